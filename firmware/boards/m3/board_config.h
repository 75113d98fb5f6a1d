/* The sizes of the M3 and, with MM_BOARD_A8 defined, of the A8-M3; see ../board.h. */
#ifndef MM_BOARD_CONFIG_H
#define MM_BOARD_CONFIG_H

#ifdef MM_BOARD_A8
#define MM_BOARD_NAME "a8-m3"
#else
#define MM_BOARD_NAME "m3"
#endif
#define MM_BOARD_NEIGHBOURS 400
#define MM_SERIAL_OUT_SIZE 8192U
/* The testbed does not pace its input, so this holds all of a node's settings at once. */
#define MM_SERIAL_IN_SIZE 4096U

#endif
