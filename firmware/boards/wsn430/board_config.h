/* The WSN430's sizes; see ../board.h. */
#ifndef MM_BOARD_CONFIG_H
#define MM_BOARD_CONFIG_H

#define MM_BOARD_NAME "wsn430"
#ifndef MM_BOARD_NEIGHBOURS
#define MM_BOARD_NEIGHBOURS 64
#endif
#define MM_SERIAL_OUT_SIZE 1024U
#define MM_SERIAL_IN_SIZE 256U

#endif
