/* doMDS: the paper's Algorithm 2, with the corrections in docs/paper.md.
 *
 * An iteration is measured in a round's slots and broadcast in its turns 1 and 2. Each node
 * finishes it in its own slot of the next round. No measurement outlives its iteration. */
#include "paper/parts.h"

#if MM_WITH_PAPER

#define AREA_BITS 6
#define ROW_BITS 23
#define LOG_LARGEST_AREA (26 * MM_LOG2_ONE) /* a freak reading leaves the sums room */
#define MEMORY 16384                        /* a running mean's gain stops falling at 1 / MEMORY */

static int32_t times_row(int32_t x, int32_t row)
{
    return mm_mul32(x, row, ROW_BITS);
}

static int32_t over_q(const mm_estimator_t *estimator, int32_t x)
{
    return mm_mul32(x, estimator->settings->paper.inverse_q, 16);
}

static int32_t over_nodes(const mm_paper_scratch_t *scratch, int32_t x)
{
    return mm_mul32(x, scratch->work.mds.per_node, 30);
}

static mm_paper_iteration_t *iteration_by_parity(mm_paper_state_t *state, uint32_t round)
{
    return (round & 1U) != 0 ? &state->iterations[1] : &state->iterations[0];
}

void mm_domds_start(mm_estimator_t *estimator)
{
    mm_paper_state_t *state = estimator->state;
    uint32_t random = mm_paper_lottery(estimator->settings, UINT32_MAX);
    for (uint16_t k = 0; k < estimator->settings->dims; k++) {
        random = mm_hash(random);
        state->row[k] = (int32_t)random >> (31 - ROW_BITS);
    }
}

MM_OUT_OF_LINE static mm_paper_iteration_t *open_iteration(mm_estimator_t *estimator,
                                                           uint32_t round)
{
    mm_paper_iteration_t *iteration = iteration_by_parity(estimator->state, round);
    uint32_t number = mm_uplus(round, 1);
    if (iteration->number != number) {
        mm_zero(iteration, sizeof *iteration);
        iteration->number = number;
        iteration->lottery = mm_paper_lottery(estimator->settings, round);
        iteration->first_sender =
            mm_paper_sender(estimator->settings, round, MM_PAPER_FIRST_SENDER);
    }
    return iteration;
}

static void measure(const mm_settings_t *settings, mm_paper_iteration_t *iteration,
                    const mm_heard_t *heard)
{
    int16_t log_area = mm_paper_log_square(settings, heard->rssi, settings->paper.log_bias);
    int32_t area = mm_exp2(log_area < LOG_LARGEST_AREA ? log_area : LOG_LARGEST_AREA);
    iteration->total = mm_add32(iteration->total, area);
    if (heard->sender == iteration->first_sender) {
        iteration->to_first = area;
    }
}

void mm_domds_hear(mm_estimator_t *estimator, const mm_heard_t *heard)
{
    const mm_settings_t *settings = estimator->settings;
    mm_paper_iteration_t *iteration = open_iteration(estimator, heard->round);
    uint16_t lot =
        mm_high_word(mm_hash(iteration->lottery ^ mm_join_words(heard->turn, heard->sender)));
    if (lot > (heard->turn == 0 ? settings->paper.keep_link : settings->paper.keep_broadcast)) {
        return;
    }
    if (heard->turn == 0) {
        measure(settings, iteration, heard);
    } else if (heard->turn == MM_PAPER_FIRST_SENDER) {
        iteration->first_heard = mm_paper_read(heard, &iteration->first, sizeof iteration->first);
    } else if (heard->turn == MM_PAPER_SECOND_SENDER) {
        mm_paper_read(heard, &iteration->second, sizeof iteration->second);
    }
}

/* The iteration that this turn works on, or NULL. */
static const mm_paper_iteration_t *due_iteration(mm_estimator_t *estimator)
{
    const mm_paper_scratch_t *scratch = estimator->scratch;
    if (scratch->turn != 0) {
        return open_iteration(estimator, scratch->round);
    }
    const mm_paper_iteration_t *last = iteration_by_parity(estimator->state, ~scratch->round);
    return last->number == scratch->round && last->number != 0 ? last : NULL;
}

/* Sbar(i), Y(i) and U(i)' Y(i). Both weights are twice an entry of M. */
bool mm_domds_estimate(mm_estimator_t *estimator)
{
    const mm_paper_state_t *state = estimator->state;
    mm_paper_scratch_t *scratch = estimator->scratch;
    const mm_paper_iteration_t *seen = scratch->work.mds.iteration = due_iteration(estimator);
    if (!seen) {
        return false;
    }
    scratch->work.mds.per_node = mm_div(1, estimator->settings->nodes, 30);
    int32_t mean = scratch->work.mds.mean = over_nodes(scratch, seen->total);
    int32_t excess = state->samples != 0 ? mm_sub32(mean, mm_shift(state->delta, AREA_BITS)) : 0;
    int32_t own = over_nodes(scratch, mm_add32(mean, excess));
    int32_t across =
        over_q(estimator, mm_add32(mm_sub32(seen->first.mean, seen->to_first), excess));
    int32_t *product = scratch->work.mds.lambda;
    for (uint16_t k = 0; k < estimator->settings->dims; k++) {
        int32_t y = mm_add32(mm_mul32(own, state->row[k], ROW_BITS + 1),
                             mm_mul32(across, seen->first.row[k], ROW_BITS + 1));
        scratch->work.mds.y[k] = y;
        for (uint16_t j = 0; j <= k; j++) {
            *product++ = times_row(y, state->row[j]);
        }
    }
    return false;
}

/* Lambda(i), and Sanger's rule for U(i), one column in each call. It starts from the last, which
 * leaves the entries of U(i) that the others read as they were. */
bool mm_domds_move(mm_estimator_t *estimator)
{
    const mm_settings_t *settings = estimator->settings;
    mm_paper_state_t *state = estimator->state;
    mm_paper_scratch_t *scratch = estimator->scratch;
    const mm_paper_iteration_t *seen = scratch->work.mds.iteration;
    if (!seen) {
        return false;
    }
    if (scratch->next++ == 0) {
        state->mds_steps = mm_plus(state->mds_steps, 1);
        scratch->work.mds.step = mm_paper_step_size(settings->paper.mds_step,
                                                    settings->paper.mds_halving, state->mds_steps);
    }
    uint16_t k = (uint16_t)(settings->dims - scratch->next);
    uint16_t cell = k == 2 ? 3 : k;
    int32_t direction = scratch->work.mds.y[k];
    for (uint16_t j = 0; j <= k; j++, cell++) {
        int32_t *lambda = &scratch->work.mds.lambda[cell];
        *lambda =
            mm_add32(over_nodes(scratch, *lambda), over_q(estimator, seen->second.product[cell]));
        direction = mm_sub32(direction, times_row(*lambda, state->row[j]));
    }
    int32_t ratio = state->delta > 0 ? mm_div(direction, state->delta, AREA_BITS + 16) : 0;
    int32_t moved =
        mm_add32(state->row[k], mm_mul32(ratio, scratch->work.mds.step, 16 + 30 - ROW_BITS));
    state->row[k] = mm_clamp32(moved, mm_minus(0, settings->paper.bound), settings->paper.bound);
    return k != 0;
}

/* Moves a mean in square units toward an area, by `gain` (Q30). */
MM_OUT_OF_LINE static void blend(int32_t *mean, int32_t area, int32_t gain)
{
    *mean =
        mm_add32(mm_sub32(*mean, mm_mul32(*mean, gain, 30)), mm_mul32(area, gain, 30 - AREA_BITS));
}

static void learn_delta(mm_paper_state_t *state, const mm_paper_scratch_t *scratch)
{
    int32_t theirs = scratch->work.mds.iteration->first.mean;
    int32_t sample =
        mm_add32(theirs, over_nodes(scratch, mm_sub32(scratch->work.mds.mean, theirs)));
    if (state->samples < MEMORY) {
        state->samples++;
    }
    blend(&state->delta, sample, mm_div(1, state->samples, 30));
}

/* The running means lambda(i) and delta, and the relative position. */
bool mm_domds_average(mm_estimator_t *estimator)
{
    static const uint16_t diagonal[3] = {0, 2, 5};
    mm_paper_state_t *state = estimator->state;
    const mm_paper_scratch_t *scratch = estimator->scratch;
    if (!scratch->work.mds.iteration) {
        return false;
    }
    int32_t gain = mm_div(3, mm_clamp32(mm_plus(state->mds_steps, 3), 3, 3L * MEMORY), 30);
    for (uint16_t k = 0; k < estimator->settings->dims; k++) {
        blend(&state->variance[k], scratch->work.mds.lambda[diagonal[k]], gain);
        state->relative[k] =
            mm_sat16(times_row(mm_sqrt(mm_abs32(state->variance[k])), state->row[k]));
    }
    if (scratch->work.mds.iteration->first_heard) {
        learn_delta(state, scratch);
    }
    return false;
}

bool mm_domds_broadcast(mm_estimator_t *estimator)
{
    const mm_paper_state_t *state = estimator->state;
    mm_paper_scratch_t *scratch = estimator->scratch;
    if (scratch->turn == MM_PAPER_FIRST_SENDER) {
        scratch->message.first.mean = scratch->work.mds.mean;
        mm_copy(scratch->message.first.row, state->row, sizeof state->row);
        scratch->length = 1 + sizeof(mm_paper_first_t);
    } else {
        mm_copy(&scratch->message.second, scratch->work.mds.lambda, sizeof(mm_paper_second_t));
        scratch->length = 1 + sizeof(mm_paper_second_t);
    }
    return false;
}

#endif
