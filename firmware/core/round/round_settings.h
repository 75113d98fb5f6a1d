/* Settings of the default schedule. host/motemap/schedules/round chooses them. */
#ifndef MM_ROUND_SETTINGS_H
#define MM_ROUND_SETTINGS_H

/* X(type, name, least, most) */
#define MM_ROUND_SETTINGS(X)                                                                       \
    X(uint16_t, mds, 1, 16000)       /* rounds of doMDS */                                         \
    X(uint16_t, anneal, 1, 16000)    /* rounds after them in which the smoothing falls */          \
    X(uint16_t, window, 2, 255)      /* readings that a link's mean remembers */                   \
    X(uint16_t, track, 0, 1)         /* whether nodes may move */                                  \
    X(uint16_t, eta, 0, 1280)        /* a given exponent, in 1/256; 0 lets the nodes calibrate */  \
    X(int16_t, level, -16383, 16383) /* with it, the RSSI at 1,024 units, in 1/64 dBm */           \
    X(uint16_t, half_x, 0, 16383)    /* half the sides of the anchors' box, in `unit` */           \
    X(uint16_t, half_y, 0, 16383)                                                                  \
    X(uint16_t, half_z, 0, 16383)                                                                  \
    X(int16_t, min_x, -16383, 16383) /* the area that estimates keep within, in `unit` */          \
    X(int16_t, min_y, -16383, 16383)                                                               \
    X(int16_t, max_x, -16383, 16383)                                                               \
    X(int16_t, max_y, -16383, 16383)

#endif
