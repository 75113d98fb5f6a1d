/* Unfolding (stress majorization) and doMLE (Morral and Bianchi, section 5): the node moves only
 * itself, by one step on the sums over its links. */
#include "round/hops.h"
#include "round/model.h"
#include "round/tuning.h"

#define OCTAVES_MOST (3 * 256) /* between a link's length and its range, Q8 */

/* A link as it lies on the map. */
typedef struct {
    int16_t direction[3]; /* from the neighbour, over the smoothed length, Q14 */
    int16_t nearness;     /* h over the smoothed length, Q14 */
    int16_t log;          /* l, Q10 */
} geometry_t;

static void lay_out(const mm_round_scratch_t *turn, const int16_t *position, geometry_t *link)
{
    const int16_t *own = turn->state->words + MM_ROUND_POSITION;
    int16_t smoothing = turn->work.scan.model.smoothing;
    uint32_t square = (uint32_t)mm_mul16(smoothing, smoothing);
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int16_t offset = (int16_t)(own[axis] - position[axis]);
        link->direction[axis] = offset;
        square = mm_uplus(square, (uint32_t)mm_mul16(offset, offset));
    }
    link->log = mm_log2(square);
    /* 2^30 / length as two signed words, which spares a variable shift for each product. */
    int32_t inverse = mm_exp2((int16_t)(30 * MM_LOG2_ONE - (link->log >> 1)));
    int16_t low = (int16_t)inverse;
    int16_t high = (int16_t)mm_high_word((uint32_t)mm_plus(inverse, 0x8000L));
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int16_t offset = link->direction[axis];
        link->direction[axis] = (int16_t)(mm_mul16(offset, high) + mm_mul_q16(offset, low));
    }
    link->nearness = (int16_t)(mm_mul16(smoothing, high) + mm_mul_q16(smoothing, low));
}

/* Adds the link to the regression, and returns r clipped, in Q8. `level` is y. */
static int16_t add_to_fit(mm_round_scratch_t *turn, int16_t log, int16_t level)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int32_t *sums = turn->work.scan.sums;
    log = (int16_t)(log - model->log);
    level = (int16_t)(level - model->level);
    mm_round_add(sums + MM_ROUND_SUM_LOG, log);
    mm_round_add(sums + MM_ROUND_SUM_LEVEL, level);
    mm_round_add_product(sums + MM_ROUND_SUM_LOG_SQUARE, log, log);
    mm_round_add_product(sums + MM_ROUND_SUM_LOG_LEVEL, log, level);
    turn->links++;
    if (model->slope == 0) {
        return 0;
    }
    int16_t residual = (int16_t)(level + mm_mul_q16(log, model->slope));
    residual = (int16_t)(mm_round_limit(residual, 127 * 64) * 4);
    mm_round_add_product(sums + MM_ROUND_SUM_SQUARE, residual, residual);
    return mm_round_limit(residual, (int16_t)(model->deviation * MM_TUNE_CLIP));
}

/* The link draws the node to where its length would equal its range, with the weight 1 / range. */
static void add_stress(mm_round_scratch_t *turn, const geometry_t *link, int16_t residual,
                       uint16_t flags)
{
    int32_t *sums = turn->work.scan.sums;
    int16_t octaves = mm_mul_q16(residual, turn->work.scan.model.per_db);
    octaves = (int16_t)(mm_round_limit(octaves, OCTAVES_MOST) * 4);
    int16_t stretch = (int16_t)mm_exp2((int16_t)(octaves + 10 * MM_LOG2_ONE)); /* Q10 */
    int16_t pull = (int16_t)(stretch - 1024);
    if ((flags & MM_ROUND_ANCHOR) != 0) { /* only anchors hold the whole map in place */
        stretch = (int16_t)(stretch * 2);
        pull = (int16_t)(pull * 2);
    }
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        mm_round_add_product(sums + MM_ROUND_SUM_FORCE + axis, link->direction[axis], pull);
    }
    mm_round_add_product(sums + MM_ROUND_SUM_STIFFNESS, link->nearness, stretch);
}

static void add_likelihood(mm_round_scratch_t *turn, const geometry_t *link, int16_t residual)
{
    int32_t *sums = turn->work.scan.sums;
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int16_t slope = mm_mul_q15(link->direction[axis], link->nearness); /* J, Q13 */
        mm_round_add_product(sums + MM_ROUND_SUM_FORCE + axis, slope, residual);
        mm_round_add_product(sums + MM_ROUND_SUM_STIFFNESS + axis, slope, slope);
    }
}

void mm_round_add_range(mm_round_scratch_t *turn, const int16_t *position, int16_t log)
{
    geometry_t link = {{0, 0, 0}, 0, 0};
    lay_out(turn, position, &link);
    add_likelihood(turn, &link,
                   mm_round_times((int16_t)(link.log - log), turn->work.scan.model.slope, 14));
}

static void visit(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level)
{
    if (!mm_round_is_placed(entry)) {
        return;
    }
    const int16_t *own = turn->state->words;
    const int16_t *other = entry->words;
    int32_t *sums = turn->work.scan.sums;
    geometry_t link = {{0, 0, 0}, 0, 0};
    lay_out(turn, other + MM_ROUND_POSITION, &link);
    level = (int16_t)(level - ((own[MM_ROUND_GAIN] + other[MM_ROUND_GAIN]) >> 3));
    if (turn->state->stage == MM_ROUND_UNFOLD) {
        add_stress(turn, &link, add_to_fit(turn, link.log, level), entry->flags);
        return;
    }
    int16_t x = link.direction[0];
    int16_t y = link.direction[1];
    int16_t cosine = mm_mul_q16((int16_t)(x + y), (int16_t)(x - y)); /* Q12 */
    int16_t sine = (int16_t)(mm_mul_q16(x, y) * 2);
    level -= mm_mul_q16((int16_t)(own[MM_ROUND_PATTERN] + other[MM_ROUND_PATTERN]), cosine);
    level -= mm_mul_q16((int16_t)(own[MM_ROUND_PATTERN + 1] + other[MM_ROUND_PATTERN + 1]), sine);
    int16_t residual = add_to_fit(turn, link.log, level);
    mm_round_add(sums + MM_ROUND_SUM_RESIDUAL, residual);
    mm_round_add_product(sums + MM_ROUND_SUM_HARMONIC, residual, cosine);
    mm_round_add_product(sums + MM_ROUND_SUM_HARMONIC + 1, residual, sine);
    add_likelihood(turn, &link, residual);
}

MM_OUT_OF_LINE void mm_round_move(mm_round_scratch_t *turn, uint16_t axis, int32_t coordinate)
{
    const mm_settings_t *settings = turn->settings;
    int16_t word = mm_round_word(coordinate);
    if (axis == 0) {
        word = mm_round_clamp(word, settings->round.min_x, settings->round.max_x);
    } else if (axis == 1) {
        word = mm_round_clamp(word, settings->round.min_y, settings->round.max_y);
    }
    turn->state->words[MM_ROUND_POSITION + axis] = word;
}

static int16_t unfolding_step(const mm_round_scratch_t *turn, uint16_t axis)
{
    const int32_t *sums = turn->work.scan.sums;
    int32_t share = mm_div(sums[MM_ROUND_SUM_FORCE + axis], sums[MM_ROUND_SUM_STIFFNESS], 10);
    return mm_round_word(mm_mul32(share, -turn->work.scan.model.smoothing, 10));
}

/* The prior's stiffness, in the units of J^2: Q18. */
static int32_t prior_stiffness(const mm_round_scratch_t *turn, uint16_t axis)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int16_t weight =
        mm_round_times((int16_t)(MM_TUNE_PRIOR_LEAST + model->structure / 2), model->enclosure, 14);
    int16_t width = mm_round_over(mm_mul16(model->blur, model->smoothing),
                                  turn->average[MM_ROUND_POSITION + axis], -1);
    return mm_mul32(mm_mul16(width, width), weight, 21);
}

/* A Gauss-Newton step on the Hessian's diagonal. Where the anchors are seen to surround the nodes,
 * a prior draws the node weakly to the middle of their box, and strongly back from its sides. */
static int16_t likelihood_step(const mm_round_scratch_t *turn, uint16_t axis, int32_t damping)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    const int32_t *sums = turn->work.scan.sums;
    const mm_settings_t *settings = turn->settings;
    const uint16_t halves[3] = {settings->round.half_x, settings->round.half_y,
                                settings->round.half_z};
    int16_t offset = turn->state->words[MM_ROUND_POSITION + axis];
    int16_t wall = mm_round_times((int16_t)halves[axis], MM_TUNE_WALL, 14);
    int16_t beyond = (int16_t)(offset - mm_round_limit(offset, wall));
    int16_t pull = beyond == 0 ? MM_TUNE_CENTRE_PULL : MM_TUNE_CENTRE_PULL + MM_TUNE_WALL_PULL;
    int32_t prior = prior_stiffness(turn, axis);

    /* Both forces are in `unit` times J^2, Q12. */
    int32_t per_db = mm_mul32(mm_mul16(model->smoothing, model->per_db), MM_ROUND_HALF_LN2, 15);
    int32_t force = mm_mul32(sums[MM_ROUND_SUM_FORCE + axis], per_db, 16);
    int32_t pulled = mm_mac16(mm_mul16(offset, MM_TUNE_CENTRE_PULL), beyond, MM_TUNE_WALL_PULL);
    force = mm_add32(force, mm_mul32(prior, pulled, 14));
    int32_t stiffness = mm_plus(sums[MM_ROUND_SUM_STIFFNESS + axis], damping);
    return (int16_t)-mm_round_over(force, mm_add32(stiffness, mm_mul32(prior, pull, 8)), 6);
}

static void step_along(mm_round_scratch_t *turn, uint16_t axis)
{
    mm_round_state_t *state = turn->state;
    const int32_t *stiffness = turn->work.scan.sums + MM_ROUND_SUM_STIFFNESS;
    int16_t momentum = MM_TUNE_UNFOLD_MOMENTUM;
    int16_t step = 0;
    if (state->stage == MM_ROUND_UNFOLD) {
        step = unfolding_step(turn, axis);
    } else {
        int32_t trace = mm_plus(mm_plus(stiffness[0], stiffness[1]), stiffness[2]);
        step = likelihood_step(turn, axis, mm_shift(trace, 4));
        momentum = MM_TUNE_MLE_MOMENTUM;
    }
    if (!turn->ending) {
        step += mm_round_times(state->velocity[axis], momentum, 14);
    }
    step = mm_round_limit(step, mm_round_times(turn->work.scan.model.scale, MM_TUNE_STEP_MOST, 14));
    state->velocity[axis] = step;
    mm_round_move(turn, axis, state->words[MM_ROUND_POSITION + axis] + step);
}

static bool finish(mm_round_scratch_t *turn)
{
    const mm_round_state_t *state = turn->state;
    if (turn->links == 0) {
        return false;
    }
    if (turn->piece == 0) {
        mm_round_summarise(turn);
        mm_round_gossip(turn);
        return turn->work.scan.model.slope != 0;
    }
    if (turn->piece == 1) {
        if (state->stage == MM_ROUND_MLE) {
            mm_round_learn_antenna(turn);
        }
        return (state->flags & MM_ROUND_ANCHOR) == 0;
    }
    uint16_t axis = (uint16_t)(turn->piece - 2U);
    step_along(turn, axis);
    return axis + 1U < turn->dims;
}

const mm_round_task_t mm_round_refine = {mm_round_fit_model, visit, finish};
