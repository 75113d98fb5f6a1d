/* Settings of the default schedule. host/motemap/schedules/round chooses them. */
#ifndef MM_ROUND_SETTINGS_H
#define MM_ROUND_SETTINGS_H

/* X(type, name, least, most) */
#define MM_ROUND_SETTINGS(X)                                                                       \
    X(uint16_t, length, 10, 65535)   /* rounds that the stages share */                            \
    X(uint16_t, track, 0, 1)         /* whether old readings are forgotten */                      \
    X(uint16_t, span, 256, 16383)    /* diagonal of the anchors' bounding box, in `unit` */        \
    X(int16_t, level, -16000, 16000) /* a given path loss: RSSI at 1,024 units, in 1/64 dBm */     \
    X(uint16_t, eta, 0, 2560)        /* its exponent, in 1/256; 0 lets the nodes calibrate */      \
    X(int16_t, min_x, -16383, 16383) /* the area that estimates keep within, in `unit` */          \
    X(int16_t, min_y, -16383, 16383)                                                               \
    X(int16_t, max_x, -16383, 16383)                                                               \
    X(int16_t, max_y, -16383, 16383)

#endif
