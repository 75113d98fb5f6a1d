/* The CC2420 at register level, on the simulator's medium. Times are nanoseconds. */
#ifndef MM_CC2420_MODEL_H
#define MM_CC2420_MODEL_H

#include "../sim/medium.h"
#include "cpu.h"

/* Its output lines, at their bits of port 1. */
#define MM_LINE_FIFO 0x08U
#define MM_LINE_FIFOP 0x10U
#define MM_LINE_SFD 0x20U

#define MM_FIFO_SIZE 128
#define MM_BYTE_NS 32000
#define MM_TURNAROUND_NS 192000
#define MM_PREAMBLE_NS (5 * MM_BYTE_NS) /* with the delimiter */

typedef struct {
    int64_t sent;
    int64_t received; /* with a good CRC, and read to their last byte */
    int64_t lost;     /* with a good CRC, but lost to an overflow or a flush */
    double charge;    /* coulombs, up to `charged_until` */
} mm_chip_counts_t;

typedef struct {
    mm_cpu_t *cpu; /* stopped when the chip is misused */
    mm_medium_t *medium;
    int32_t node;
    mm_chip_counts_t counts;
    double current; /* amperes */
    int64_t charged_until;

    /* When each of these begins, or MM_MEDIUM_NEVER. */
    int64_t powered;
    int64_t crystal_stable;
    int64_t listening;
    int64_t send_start;
    int64_t send_end;

    bool in_reset;
    int32_t channel;
    uint16_t registers[0x40];
    uint8_t command;
    int position; /* bytes of this SPI access so far */
    uint8_t high_byte;

    uint8_t to_send[MM_FIFO_SIZE];
    int to_send_length;
    uint8_t received[MM_FIFO_SIZE];
    bool ends_good_frame[MM_FIFO_SIZE];
    int received_first;
    int received_length;
    bool frame_waiting;
    bool overflowed;
    uint8_t edges; /* FIFOP has risen or SFD has fallen; the port clears these */
} mm_chip_t;

/* Follows the regulator's and the reset's input lines. */
void mm_chip_supply(mm_chip_t *chip, int64_t now, bool power, bool reset);
void mm_chip_deselect(mm_chip_t *chip);
uint8_t mm_chip_exchange(mm_chip_t *chip, int64_t now, uint8_t byte);
uint8_t mm_chip_lines(const mm_chip_t *chip, int64_t now);
void mm_chip_receive(mm_chip_t *chip, const mm_arrival_t *arrival);
/* Must be called once `send_end` has come. */
void mm_chip_end_sending(mm_chip_t *chip);
/* Brings counts.charge up to date. */
void mm_chip_charge(mm_chip_t *chip, int64_t now);

#endif
