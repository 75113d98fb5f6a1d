/* Self-calibration: the path loss, a node's gain and antenna pattern, and the trust they earn. */
#ifndef MM_ROUND_MODEL_H
#define MM_ROUND_MODEL_H

#include "round/task.h"

/* The sums of a refining turn, as mm_round_sum() reads them. dl and dy are l and y less the
 * model's point, and J is a link's direction times h over its smoothed length. */
enum {
    MM_ROUND_SUM_LOG,           /* dl, Q10 */
    MM_ROUND_SUM_LEVEL,         /* dy, Q6 */
    MM_ROUND_SUM_LOG_SQUARE,    /* dl^2, Q12 */
    MM_ROUND_SUM_LOG_LEVEL,     /* dl dy, Q8 */
    MM_ROUND_SUM_SQUARE,        /* r^2, Q8 */
    MM_ROUND_SUM_RESIDUAL,      /* r clipped, Q8 */
    MM_ROUND_SUM_HARMONIC,      /* that times cos and sin of twice the bearing; 2 sums, Q12 */
    MM_ROUND_SUM_IMBALANCE = 8, /* heard less reported RSSI, Q8 */
    MM_ROUND_SUM_FORCE,         /* 3 sums. doMLE: r J, Q13; unfolding: Q16 */
    MM_ROUND_SUM_STIFFNESS = 12 /* 3 sums. doMLE: J^2, Q18; unfolding: one sum, Q16 */
};

/* Fills turn->work.scan.model from the averages heard. */
void mm_round_fit_model(mm_round_scratch_t *turn);

/* Adds one link to the sums. `level` is its RSSI in dBm, Q6. */
void mm_round_add_link(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level);

/* Adds to doMLE's step a point that the node should lie from at a distance whose l is `log`. */
void mm_round_add_range(mm_round_scratch_t *turn, const int16_t *position, int16_t log);

/* Turns the sums into the means that the node's beacon carries. */
void mm_round_summarise(mm_round_scratch_t *turn);

void mm_round_learn_gain(mm_round_scratch_t *turn);
void mm_round_learn_pattern(mm_round_scratch_t *turn);

/* Before and after a refining turn, these test an anchor's given position against its links. */
void mm_round_open_audit(mm_round_scratch_t *turn);
void mm_round_close_audit(mm_round_scratch_t *turn, bool has_moved);

/* The distance in `unit` at which the given path loss predicts `level` (dBm, Q6). */
int16_t mm_round_given_range(const mm_settings_t *settings, int16_t level);

/* Sets one coordinate of the node, within the area. */
void mm_round_move(mm_round_scratch_t *turn, uint16_t axis, int32_t coordinate);

/* Puts an anchor where it was told it is. */
void mm_round_drop_anchor(mm_round_state_t *state, const mm_settings_t *settings);

MM_INLINE bool mm_round_is_placed(const mm_round_entry_t *entry)
{
    return (entry->flags & (MM_ROUND_PLACED | MM_ROUND_SETTLING)) == MM_ROUND_PLACED;
}

#endif
