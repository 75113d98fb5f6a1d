/* Settings of the published schedule. host/motemap/schedules/paper chooses them. */
#ifndef MM_PAPER_SETTINGS_H
#define MM_PAPER_SETTINGS_H

/* X(type, name, least, most) */
#define MM_PAPER_SETTINGS(X)                                                                       \
    X(uint32_t, mds_rounds, 1, 1000000000) /* iterations of doMDS */                               \
    X(uint16_t, align_rounds, 1, 1000)     /* that follow them; the rest of the run is doMLE */    \
    X(int32_t, mds_step, 1, 1073741824)    /* the first gamma times N delta; Q30 */                \
    X(int32_t, mds_halving, 1, 10000000)   /* the iteration in which gamma has halved */           \
    X(int32_t, mle_step, 1, 1073741824)    /* the first gamma over delta; Q30 */                   \
    X(int32_t, mle_halving, 1, 10000000)                                                           \
    X(int32_t, bound, 1, 2147483647)      /* alpha sqrt(N), Q23 */                                 \
    X(int32_t, inverse_q, 65536, 6553600) /* 1 / q, Q16 */                                         \
    X(uint16_t, keep_link, 0, 65535) /* chance of using a heard beacon in doMDS: Q16, less 1 */    \
    X(uint16_t, keep_broadcast, 0, 65535)   /* the same for the two broadcasts */                  \
    X(int32_t, log_at_0, -8000000, 8000000) /* log2 of the squared distance at 0 dBm; Q14 */       \
    X(int16_t, log_per_db, 1, 32767)        /* what each dB less adds to it; Q14 */                \
    X(int32_t, log_bias, -8000000, 8000000) /* log2 of C^4 q_ij times the unit of area; Q14 */

#endif
