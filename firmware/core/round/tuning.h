/* The schedule's constants. docs/algorithms.md says what each does and how they were chosen, and
 * host/motemap/reference/round/tuning.py repeats them. */
#ifndef MM_ROUND_TUNING_H
#define MM_ROUND_TUNING_H

#include "round/task.h"

#define MM_ROUND_HALF_LN2 MM_ROUND_Q(0.346574, 15)

/* Sequence. */
#define MM_TUNE_SILENCE_MOST 10                      /* turns for which a neighbour counts */
#define MM_TUNE_UNFOLD_HEAT MM_ROUND_Q(0.5, 14)      /* unfolding lasts while it is hotter */
#define MM_TUNE_LATE_COOLING MM_ROUND_Q(0.09375, 14) /* per turn */
#define MM_TUNE_ENDING 8                             /* last rounds, which take short steps */

/* h, as a share of a typical link's length. */
#define MM_TUNE_SMOOTHING_LOG (-MM_ROUND_Q(1.5, 10)) /* log2 of the first */
#define MM_TUNE_SMOOTHING_LEAST MM_ROUND_Q(0.02, 14)
#define MM_TUNE_SMOOTHING_BLUR MM_ROUND_Q(0.22, 14)
#define MM_TUNE_SMOOTHING_STRUCTURE MM_ROUND_Q(0.25, 14)

/* Steps. */
#define MM_TUNE_STEP_MOST MM_ROUND_Q(0.35, 14) /* of a typical link's length */
#define MM_TUNE_UNFOLD_MOMENTUM MM_ROUND_Q(0.75, 14)
#define MM_TUNE_MLE_MOMENTUM MM_ROUND_Q(0.5, 14)
#define MM_TUNE_CLIP 3 /* deviations of r */

/* The prior on positions. */
#define MM_TUNE_OVERFLOW                                                                           \
    MM_ROUND_Q(1.85, 12)            /* the nodes' spread over the anchors' that ends it            \
                                     */
#define MM_TUNE_OVERFLOW_FALL 2048U /* while the map anneals, Q12 */
#define MM_TUNE_PRIOR_LEAST MM_ROUND_Q(0.4, 13)
#define MM_TUNE_CENTRE_PULL MM_ROUND_Q(0.5, 8)
#define MM_TUNE_WALL_PULL MM_ROUND_Q(20.0, 8)
#define MM_TUNE_WALL MM_ROUND_Q(0.88, 14) /* of the anchors' box */

/* Gains and patterns. Variances are the prior's over one link's. */
#define MM_TUNE_PATTERN_HEAT MM_ROUND_Q(0.3, 14) /* patterns are learnt below it */
#define MM_TUNE_GAIN_FROM MM_ROUND_Q(1.5, 10)
#define MM_TUNE_GAIN_MOST MM_ROUND_Q(5.0, 10)
#define MM_TUNE_GAIN_PER_POWER MM_ROUND_Q(0.04, 14)
#define MM_TUNE_GAIN_LEAST MM_ROUND_Q(0.004, 14)
#define MM_TUNE_GAIN_OPEN MM_ROUND_Q(0.2, 13) /* added to the enclosure */
#define MM_TUNE_STRUCTURE_FROM MM_ROUND_Q(1.15, 10)
#define MM_TUNE_PATTERN_LEAST MM_ROUND_Q(0.004, 14)
#define MM_TUNE_PATTERN_STRUCTURE MM_ROUND_Q(0.015, 14)
#define MM_TUNE_PATTERN_SHARED MM_ROUND_Q(0.98, 14)

/* Errors and faults. */
#define MM_TUNE_ERROR_STRUCTURE MM_ROUND_Q(0.99, 14)
#define MM_TUNE_GAIN_OUTLIER MM_ROUND_Q(5.0, 9) /* dB; beyond it a gain is hardly shrunk */
#define MM_TUNE_GAIN_SUSPECT MM_ROUND_Q(9.0, 9)
#define MM_TUNE_IMBALANCE_SUSPECT MM_ROUND_Q(10.0, 8)
#define MM_TUNE_AUDIT_HEAT MM_ROUND_Q(0.3, 14)
#define MM_TUNE_AUDIT_ROUNDS 16 /* that a trial needs */
#define MM_TUNE_STRAIN MM_ROUND_Q(12.0, 4)
#define MM_TUNE_ERRORS_AWAY 3U

#endif
