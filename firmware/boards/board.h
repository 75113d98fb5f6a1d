/* What a bare board gives the main loop and its radio's driver.
 *
 * A board's folder also holds board_config.h, which defines:
 *   MM_BOARD_NAME       as in `motemap build --board`
 *   MM_BOARD_NEIGHBOURS entries in the node's table
 *   MM_SERIAL_OUT_SIZE  bytes in the UART's buffers (serial.h), each a power of two
 *   MM_SERIAL_IN_SIZE */
#ifndef MM_BOARD_H
#define MM_BOARD_H

#include "../core/port.h"

/* Where a call would cost too much time, even in a build for size. */
#define MM_ALWAYS_INLINE __attribute__((always_inline)) static inline

/* Starts the clocks, timer, watchdog, UART and SPI, enables interrupts, and reads the serial
 * number. Returns MM_FAULT_CLOCK and MM_FAULT_UID as found; it never hangs. */
uint16_t mm_board_init(uint16_t *uid);

mm_ticks_t mm_board_now(void);

/* Sleeps for at most `ticks` (1 or more). Returns at once if a byte or a radio interrupt came since
 * it last returned, and soon enough in any case that a radio with no interrupt is still polled. */
void mm_board_sleep(uint16_t ticks);

/* The main loop calls this on every pass; the board restarts if it stops doing so. */
void mm_board_feed_watchdog(void);

/* Output is waiting: send what mm_serial_next_output() gives, by interrupt, until it runs dry. */
void mm_board_start_output(void);

#define MM_LED_FAULT 0x01U  /* red: start-up found a fault */
#define MM_LED_RADIO 0x02U  /* green: the radio is on */
#define MM_LED_BEACON 0x04U /* the third: changes with each beacon sent */
/* Lights these LEDs and no others. */
void mm_board_show(uint16_t leds);

/* Powers the radio, pulses its reset line, and waits until it can take SPI commands. */
void mm_board_radio_reset(void);
void mm_board_radio_select(bool selected);
/* Sends one byte, and returns the byte that came back. */
uint16_t mm_board_spi_exchange(uint16_t byte);
void mm_board_spi_write(const uint8_t *bytes, uint16_t length);
void mm_board_spi_read(uint8_t *bytes, uint16_t length);

/* The radio's output lines that are high, as bits which its driver's header defines. */
uint16_t mm_board_radio_lines(void);

/* Whether the radio interrupted since the last call, and if so when it last did. */
bool mm_board_radio_interrupted(mm_ticks_t *time);

#endif
