/* What one link adds to the sums of unfolding and doMLE. A turn spends most of its cycles here. */
#include "round/model.h"

#define OCTAVES_MOST (3 * 256) /* between a link's length and its range, Q8 */
#define RESIDUAL_MOST (127 * 64)
#define LOG_MOST (30 * MM_LOG2_ONE - 1)

/* A link as it lies on the map. */
typedef struct {
    int16_t x, y, z;  /* its direction from the neighbour, over the smoothed length; Q14 */
    int16_t nearness; /* h over the smoothed length, Q14 */
    int16_t log;      /* l, Q10 */
} geometry_t;

/* 2^(-(k + 1/2) / 64) - 1 in Q16. It is 0.6% off at worst, but only sets a link's weight. */
static const int16_t shortfalls[64] = {
    -354,   -1056,  -1751,  -2438,  -3117,  -3790,  -4455,  -5113,  -5764,  -6408,  -7045,
    -7675,  -8298,  -8914,  -9524,  -10128, -10725, -11315, -11899, -12477, -13048, -13614,
    -14173, -14726, -15274, -15815, -16351, -16881, -17405, -17923, -18436, -18943, -19445,
    -19942, -20433, -20919, -21399, -21875, -22345, -22810, -23271, -23726, -24176, -24622,
    -25063, -25499, -25930, -26356, -26779, -27196, -27609, -28018, -28422, -28821, -29217,
    -29608, -29995, -30378, -30757, -31131, -31502, -31869, -32231, -32590};
static const int16_t powers[15] = {16384, 8192, 4096, 2048, 1024, 512, 256, 128,
                                   64,    32,   16,   8,    4,    2,   1};

/* x over the link's length, in Q14. A product takes the place of a variable shift. */
MM_INLINE int16_t over_length(int16_t x, int16_t power, int16_t shortfall)
{
    int16_t shifted = (int16_t)mm_mul16(x, power);
    return (int16_t)(shifted + mm_mul_q16(shifted, shortfall));
}

MM_INLINE void lay_out(const int16_t *own, const int16_t *other, int16_t smoothing,
                       geometry_t *link)
{
    int16_t x = (int16_t)(own[0] - other[0]);
    int16_t y = (int16_t)(own[1] - other[1]);
    int16_t z = (int16_t)(own[2] - other[2]); /* 0 in two dimensions */
    int32_t square = mm_mac16(mm_mac16(mm_mul16(smoothing, smoothing), x, x), y, y);
    int16_t log = mm_log2((uint32_t)(z == 0 ? square : mm_mac16(square, z, z)));
    link->log = log;
    if (log > LOG_MOST) { /* longer than half the grid, so half of the link is measured */
        log = (int16_t)(log - 2 * MM_LOG2_ONE);
        x >>= 1;
        y >>= 1;
        z >>= 1;
        smoothing >>= 1;
    }
    int16_t power = powers[(uint16_t)log >> 11];
    int16_t shortfall = shortfalls[(uint16_t)log >> 5 & 63U];
    link->x = over_length(x, power, shortfall);
    link->y = over_length(y, power, shortfall);
    link->z = z == 0 ? 0 : over_length(z, power, shortfall);
    link->nearness = over_length(smoothing, power, shortfall);
}

/* Adds the link to the regression, and returns r clipped, in Q8. `level` is y. */
MM_INLINE int16_t add_to_fit(mm_round_scratch_t *turn, int16_t log, int16_t level)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    mm_round_sum_t *sums = turn->work.scan.sums;
    log = (int16_t)(log - model->log);
    level = (int16_t)(level - model->level);
    mm_round_add(sums + MM_ROUND_SUM_LOG, log);
    mm_round_add(sums + MM_ROUND_SUM_LEVEL, level);
    mm_round_add_product(sums + MM_ROUND_SUM_LOG_SQUARE, log, log);
    mm_round_add_product(sums + MM_ROUND_SUM_LOG_LEVEL, log, level);
    turn->links++;
    int16_t residual = (int16_t)(level + mm_mul_q16(log, model->slope));
    residual = (int16_t)(mm_round_limit(residual, RESIDUAL_MOST) * 4);
    mm_round_add_product(sums + MM_ROUND_SUM_SQUARE, residual, residual);
    return mm_round_limit(residual, model->clip);
}

/* The link draws the node to where its length would equal its range, with the weight 1 / range. */
MM_INLINE void add_stress(mm_round_scratch_t *turn, const geometry_t *link, int16_t residual)
{
    mm_round_sum_t *sums = turn->work.scan.sums;
    int16_t octaves = mm_mul_q16(residual, turn->work.scan.model.per_db);
    octaves = (int16_t)(mm_round_limit(octaves, OCTAVES_MOST) * 4);
    int16_t stretch = (int16_t)mm_exp2((int16_t)(octaves + 10 * MM_LOG2_ONE)); /* Q10 */
    int16_t pull = (int16_t)(stretch - 1024);

    mm_round_add_product(sums + MM_ROUND_SUM_FORCE, link->x, pull);
    mm_round_add_product(sums + MM_ROUND_SUM_FORCE + 1, link->y, pull);
    mm_round_add_product(sums + MM_ROUND_SUM_FORCE + 2, link->z, pull);
    mm_round_add_product(sums + MM_ROUND_SUM_STIFFNESS, link->nearness, stretch);
}

MM_INLINE void add_gradient(mm_round_sum_t *sums, int16_t direction, int16_t nearness,
                            int16_t residual)
{
    int32_t product = mm_mac16(0x4000, direction, nearness);
    int16_t slope = (int16_t)mm_high_word((uint32_t)mm_plus(product, product)); /* J, Q13 */
    mm_round_add_product(sums + MM_ROUND_SUM_FORCE, slope, residual);
    mm_round_add_product(sums + MM_ROUND_SUM_STIFFNESS, slope, slope);
}

MM_INLINE void add_gradients(mm_round_sum_t *sums, const geometry_t *link, int16_t residual)
{
    add_gradient(sums, link->x, link->nearness, residual);
    add_gradient(sums + 1, link->y, link->nearness, residual);
    if (link->z != 0) {
        add_gradient(sums + 2, link->z, link->nearness, residual);
    }
}

MM_INLINE void add_likelihood(mm_round_scratch_t *turn, const geometry_t *link, int16_t level,
                              const int16_t *other)
{
    const int16_t *own = turn->state->words;
    mm_round_sum_t *sums = turn->work.scan.sums;
    int16_t cosine = mm_mul_q16((int16_t)(link->x + link->y), (int16_t)(link->x - link->y));
    int16_t sine = (int16_t)(mm_mul_q16(link->x, link->y) * 2); /* both Q12 */
    level = (int16_t)(level - mm_mul_q16((int16_t)(own[MM_ROUND_PATTERN] + other[MM_ROUND_PATTERN]),
                                         cosine));
    level = (int16_t)(level -
                      mm_mul_q16((int16_t)(own[MM_ROUND_PATTERN + 1] + other[MM_ROUND_PATTERN + 1]),
                                 sine));
    int16_t residual = add_to_fit(turn, link->log, level);
    mm_round_add(sums + MM_ROUND_SUM_RESIDUAL, residual);
    mm_round_add_product(sums + MM_ROUND_SUM_HARMONIC, residual, cosine);
    mm_round_add_product(sums + MM_ROUND_SUM_HARMONIC + 1, residual, sine);
    add_gradients(sums, link, residual);
}

void mm_round_add_link(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level)
{
    if (!mm_round_is_placed(entry)) {
        return;
    }
    const int16_t *own = turn->state->words;
    const int16_t *other = entry->words;
    geometry_t link;
    lay_out(own + MM_ROUND_POSITION, other + MM_ROUND_POSITION, turn->work.scan.model.smoothing,
            &link);
    level = (int16_t)(level - ((own[MM_ROUND_GAIN] + other[MM_ROUND_GAIN]) >> 3));
    if (turn->state->stage == MM_ROUND_UNFOLD) {
        add_stress(turn, &link, add_to_fit(turn, link.log, level));
        return;
    }
    add_likelihood(turn, &link, level, other);
    if (entry->reverse != 0) {
        mm_round_add(turn->work.scan.sums + MM_ROUND_SUM_IMBALANCE,
                     (int16_t)(entry->mean - entry->reverse));
    }
    if ((entry->flags & MM_ROUND_ANCHOR) != 0) {
        turn->anchors++;
        turn->most = mm_round_clamp(other[MM_ROUND_STRAIN], turn->most, MM_ROUND_WORD_MAX);
    }
}

void mm_round_add_range(mm_round_scratch_t *turn, const int16_t *position, int16_t log)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    geometry_t link;
    lay_out(turn->state->words + MM_ROUND_POSITION, position, model->smoothing, &link);
    add_gradients(turn->work.scan.sums, &link,
                  mm_round_times((int16_t)(link.log - log), model->slope, 14));
}
