/* The CC2420's output lines, as mm_board_radio_lines() reports them. */
#ifndef MM_CC2420_H
#define MM_CC2420_H

#define MM_CC2420_FIFO 0x08U  /* the receive FIFO holds a byte */
#define MM_CC2420_FIFOP 0x10U /* it holds a whole frame; with FIFO low, it has overflowed */
#define MM_CC2420_SFD 0x20U   /* a frame is coming in or going out */

#endif
