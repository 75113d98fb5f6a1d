/* The settings of the published schedule. host/motemap/schedules/paper.py chooses them. */
#ifndef MM_PAPER_SETTINGS_H
#define MM_PAPER_SETTINGS_H

#define MM_PAPER_SETTINGS(X)                                                                       \
    X(uint32_t, mds_rounds, 0, 2147483647) /* iterations of doMDS */                               \
    X(uint16_t, align_rounds, 0, 65535)

#endif
