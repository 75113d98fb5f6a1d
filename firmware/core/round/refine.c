/* Unfolding (stress majorization) and doMLE (Morral and Bianchi, section 5): the node moves only
 * itself, by one step on the sums over its links. */
#include "round/hops.h"
#include "round/model.h"
#include "round/tuning.h"

#define VARIANCE_FLOOR 4 /* dB^2, Q6 */

enum { SUMMARY, ANTENNA, FIRST_AXIS };

MM_OUT_OF_LINE void mm_round_move(mm_round_scratch_t *turn, uint16_t axis, int32_t coordinate)
{
    const mm_settings_t *settings = turn->settings;
    int16_t word = mm_round_word(coordinate);
    bool is_held = settings->anchor == 0; /* an anchor may stand outside the area */
    if (is_held && axis == 0) {
        word = mm_round_clamp(word, settings->round.min_x, settings->round.max_x);
    } else if (is_held && axis == 1) {
        word = mm_round_clamp(word, settings->round.min_y, settings->round.max_y);
    }
    turn->state->words[MM_ROUND_POSITION + axis] = word;
}

static int16_t unfolding_step(const mm_round_scratch_t *turn, uint16_t axis)
{
    int32_t share = mm_div(mm_round_sum(turn, MM_ROUND_SUM_FORCE + axis),
                           mm_round_sum(turn, MM_ROUND_SUM_STIFFNESS), 12);
    return mm_round_word(mm_mul32(share, -turn->work.scan.model.smoothing, 12));
}

/* The prior's stiffness, in the units of J^2: Q18. */
static int32_t prior_stiffness(const mm_round_scratch_t *turn, uint16_t axis)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int16_t weight = (int16_t)(MM_TUNE_PRIOR_LEAST + (model->structure >> 3) +
                               mm_round_share(model->misfit, MM_TUNE_PRIOR_MISFIT));
    weight = mm_round_share(weight, model->enclosure);
    int16_t width = mm_round_over(mm_mul16(model->blur, model->smoothing),
                                  turn->average[MM_ROUND_POSITION + axis], -1);
    return mm_mul32(mm_mul16(width, width), weight, 19);
}

static int16_t wall_of(const mm_settings_t *settings, uint16_t axis)
{
    uint16_t half = axis == 0 ? settings->round.half_x : settings->round.half_y;
    return mm_round_share((int16_t)(axis == 2 ? settings->round.half_z : half), MM_TUNE_WALL);
}

/* A Gauss-Newton step on the Hessian's diagonal. Where the anchors are seen to surround the nodes,
 * a prior draws the node weakly to the middle of their box, and strongly back from its sides. */
static int16_t likelihood_step(mm_round_scratch_t *turn, uint16_t axis)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int16_t offset = turn->state->words[MM_ROUND_POSITION + axis];
    int16_t beyond = (int16_t)(offset - mm_round_limit(offset, wall_of(turn->settings, axis)));
    int16_t pull = (int16_t)(MM_TUNE_CENTRE_PULL + (beyond == 0 ? 0 : MM_TUNE_WALL_PULL));
    int32_t prior = prior_stiffness(turn, axis);

    /* Both forces are in `unit` times J^2, Q12. */
    int32_t per_db = mm_mul16(model->smoothing, mm_mul_q15(model->per_db, MM_ROUND_HALF_LN2));
    int32_t force = mm_mul32(mm_round_sum(turn, MM_ROUND_SUM_FORCE + axis), per_db, 16);
    int32_t pulled = mm_mac16(mm_mul16(offset, MM_TUNE_CENTRE_PULL), beyond, MM_TUNE_WALL_PULL);
    force = mm_add32(force, mm_mul32(prior, pulled, 14));
    int32_t stiffness = mm_plus(mm_round_sum(turn, MM_ROUND_SUM_STIFFNESS + axis), turn->damping);
    return (int16_t)-mm_round_over(force, mm_add32(stiffness, mm_mul32(prior, pull, 8)), 6);
}

static void step_along(mm_round_scratch_t *turn, uint16_t axis)
{
    mm_round_state_t *state = turn->state;
    bool unfolding = state->stage == MM_ROUND_UNFOLD;
    int16_t step = unfolding ? unfolding_step(turn, axis) : likelihood_step(turn, axis);
    if (turn->rounds_left > MM_TUNE_ENDING) {
        step = (int16_t)(step + mm_round_share(state->velocity[axis], unfolding
                                                                          ? MM_TUNE_UNFOLD_MOMENTUM
                                                                          : MM_TUNE_MLE_MOMENTUM));
    }
    step = mm_round_limit(step, mm_round_share(turn->work.scan.model.scale, MM_TUNE_STEP_MOST));
    state->velocity[axis] = step;
    mm_round_move(turn, axis, state->words[MM_ROUND_POSITION + axis] + step);
}

/* Independent errors average out over the links, as the Hessian says. Those that depend on the
 * bearing do not: they move a node by about the error of one typical range. */
static void estimate_error(mm_round_scratch_t *turn, int32_t trace)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int16_t share = mm_round_share(MM_TUNE_ERROR_STRUCTURE, model->structure);
    int16_t lasting = mm_round_times(model->scale, share, 13);
    int16_t widened = mm_round_word(mm_mul16(model->smoothing, (int16_t)turn->dims));
    int32_t square = mm_div(mm_mul16(widened, widened), trace, 19);
    square = mm_add32(square, mm_mul16(lasting, lasting));
    int16_t error = mm_round_share(mm_round_word(mm_sqrt((uint32_t)square)), model->blur);
    turn->state->error = (uint16_t)(error + 1);
}

/* A node whose links fit far worse than its neighbours' may have a faulty gain. If nodes move, it
 * may have been carried to where doMLE cannot follow, so it unfolds again. */
static void judge_misfit(mm_round_scratch_t *turn)
{
    mm_round_state_t *state = turn->state;
    int16_t ratio = mm_round_over(state->words[MM_ROUND_VARIANCE],
                                  turn->average[MM_ROUND_VARIANCE] + VARIANCE_FLOOR, 10);
    turn->work.scan.model.misfit = mm_round_ramp(ratio, MM_TUNE_MISFIT_FROM);
    bool may_move = turn->settings->round.track != 0 && turn->settings->anchor == 0;
    if (may_move && turn->heat == 0 && ratio > MM_TUNE_MISFIT_LOST) {
        state->heat = MM_ROUND_ONE;
    }
}

static void learn(mm_round_scratch_t *turn)
{
    judge_misfit(turn);
    int32_t trace = 0;
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        trace = mm_plus(trace, mm_round_sum(turn, MM_ROUND_SUM_STIFFNESS + axis));
    }
    turn->damping = mm_shift(trace, 4);
    estimate_error(turn, trace);
    /* Over many hops, a gain would excuse a node that is still misplaced. */
    if (turn->heat == 0 || !mm_round_is_sparse(turn->state)) {
        mm_round_learn_gain(turn);
    }
    mm_round_learn_pattern(turn);
}

static bool finish_piece(mm_round_scratch_t *turn)
{
    const mm_round_state_t *state = turn->state;
    if (turn->links == 0) {
        return false;
    }
    if (turn->piece == SUMMARY) {
        mm_round_summarise(turn);
        mm_round_gossip(turn);
        return turn->work.scan.model.slope != 0;
    }
    if (turn->piece == ANTENNA) {
        if (state->stage == MM_ROUND_MLE) {
            learn(turn);
        }
        return (state->flags & MM_ROUND_ANCHOR) == 0;
    }
    uint16_t axis = (uint16_t)(turn->piece - FIRST_AXIS);
    step_along(turn, axis);
    return axis + 1U < turn->dims;
}

static bool finish(mm_round_scratch_t *turn)
{
    if (finish_piece(turn)) {
        return true;
    }
    mm_round_close_audit(turn, turn->piece >= FIRST_AXIS);
    return false;
}

static void prepare(mm_round_scratch_t *turn)
{
    mm_round_open_audit(turn);
    mm_round_fit_model(turn);
}

const mm_round_task_t mm_round_refine = {prepare, mm_round_add_link, finish};
