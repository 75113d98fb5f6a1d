/* The buffers between the main loop and the UART's interrupt handlers. Each index has one writer
 * and is written in one instruction, so neither side masks interrupts. */
#ifndef MM_SERIAL_H
#define MM_SERIAL_H

#include "board.h"
#include "board_config.h"

/* The indices count bytes and wrap at 65536. */
typedef struct {
    uint16_t out_head;
    uint16_t out_tail;
    uint16_t in_head;
    uint16_t in_tail;
    uint8_t out[MM_SERIAL_OUT_SIZE];
    uint8_t in[MM_SERIAL_IN_SIZE];
} mm_serial_t;

extern volatile mm_serial_t mm_serial;

/* For the main loop. mm_serial_write() takes at most mm_serial_room() bytes. */
uint16_t mm_serial_room(void);
void mm_serial_write(const char *text, uint16_t length);
bool mm_serial_read(uint16_t *byte);

/* For the transmit handler. False if there is nothing to send. */
MM_ALWAYS_INLINE bool mm_serial_next_output(uint16_t *byte)
{
    uint16_t tail = mm_serial.out_tail;
    if (tail == mm_serial.out_head) {
        return false;
    }
    *byte = mm_serial.out[tail % MM_SERIAL_OUT_SIZE];
    mm_serial.out_tail = (uint16_t)(tail + 1);
    return true;
}

/* For the receive handler. A full buffer drops the byte, and the line then fails its checksum. */
MM_ALWAYS_INLINE void mm_serial_store_input(uint16_t byte)
{
    uint16_t head = mm_serial.in_head;
    if ((uint16_t)(head - mm_serial.in_tail) < MM_SERIAL_IN_SIZE) {
        mm_serial.in[head % MM_SERIAL_IN_SIZE] = (uint8_t)byte;
        mm_serial.in_head = (uint16_t)(head + 1);
    }
}

#endif
