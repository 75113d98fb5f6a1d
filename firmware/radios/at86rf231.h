/* What the AT86RF231's driver needs from its board, beyond boards/board.h. */
#ifndef MM_AT86RF231_H
#define MM_AT86RF231_H

/* For mm_board_radio_lines(). */
#define MM_AT86RF231_IRQ 0x01U

/* The board calls this from its handler for the rising edge of IRQ, but never while the chip is
 * selected. It takes two SPI accesses of two bytes each. */
void mm_at86rf231_hold_frame(void);

#endif
