#include "round/model.h"

#include "round/hops.h"
#include "round/tuning.h"

#define SLOPE_PER_ETA 24660 /* 5 log10(2), Q14 */
#define SLOPE_LEAST 6165    /* eta = 1, Q12 */
#define SLOPE_MOST 30825    /* eta = 5 */
#define WEAKEST (-127 * 64)
#define GIVEN_LOG (20 * MM_LOG2_ONE) /* l at the given level's 1,024 units */
#define FIRST_SMOOTHING 256          /* units, until the scale is known */

static int16_t given_slope(const mm_settings_t *settings)
{
    return (int16_t)(mm_mul_q15((int16_t)(settings->round.eta * 16U), SLOPE_PER_ETA) * 2);
}

int16_t mm_round_given_range(const mm_settings_t *settings, int16_t level)
{
    int16_t log = mm_round_over(mm_minus(settings->round.level, level), given_slope(settings), 15);
    return mm_round_exp2((int16_t)(log + GIVEN_LOG / 2));
}

/* The line of y against l: by regression over the whole network, unless it was given. */
static void fit_line(const mm_round_scratch_t *turn, mm_round_model_t *model)
{
    const int16_t *average = turn->average;
    int16_t level = average[MM_ROUND_MEAN_LEVEL];
    int16_t slope = 0;
    model->log = (int16_t)(mm_round_clamp(average[MM_ROUND_MEAN_LOG], 0, MM_ROUND_WORD_MAX) * 2);
    if (model->log != 0 && turn->settings->round.eta != 0) {
        slope = given_slope(turn->settings);
        level = (int16_t)(turn->settings->round.level -
                          mm_mul_q16((int16_t)(model->log - GIVEN_LOG), slope));
    } else if (average[MM_ROUND_LOG_VARIANCE] > 0) {
        slope = mm_sat16(mm_div(-average[MM_ROUND_COVARIANCE], average[MM_ROUND_LOG_VARIANCE], 14));
        slope = mm_round_uncensor(turn, slope);
    } else {
        model->level = mm_round_clamp(level, WEAKEST, 0);
        return;
    }
    if (mm_round_is_sparse(turn->state)) { /* only the luckier links are heard, so none is given */
        level = (int16_t)(average[MM_ROUND_MEAN_LEVEL] - MM_HOPS_TENSION);
    }
    model->level = mm_round_clamp(level, WEAKEST, 0);
    model->slope = mm_round_clamp(slope, SLOPE_LEAST, SLOPE_MOST);
    model->per_db = (int16_t)mm_div(1, model->slope, 27);
}

/* Evenly spread nodes lie on average a quarter of their box's side from its middle. Unfolding
 * shrinks a map for a while, so the spread is let fall only slowly. */
static int16_t enclosure_of(const mm_round_scratch_t *turn)
{
    const int16_t *offsets = turn->average + MM_ROUND_POSITION;
    const mm_settings_t *settings = turn->settings;
    uint16_t halves =
        (uint16_t)(settings->round.half_x + settings->round.half_y + settings->round.half_z);
    if (halves == 0 || mm_round_is_sparse(turn->state)) {
        return 0;
    }
    int16_t now = mm_round_over(mm_plus(offsets[0] + offsets[1], offsets[2]), halves, 13);
    int16_t fall = (int16_t)((uint16_t)MM_TUNE_OVERFLOW_FALL / settings->round.anneal + 1U);
    int16_t overflow =
        mm_round_clamp((int16_t)(turn->state->overflow - fall), now, MM_ROUND_WORD_MAX);
    turn->state->overflow = overflow;
    return (int16_t)(mm_round_clamp((int16_t)(MM_TUNE_OVERFLOW - overflow), 0, 4095) * 4);
}

/* h falls geometrically to a floor that grows with the ranges' errors. */
static int16_t smoothing_of(const mm_round_scratch_t *turn, const mm_round_model_t *model)
{
    int16_t per_blur = (int16_t)(MM_TUNE_SMOOTHING_BLUR +
                                 mm_round_share(model->structure, MM_TUNE_SMOOTHING_STRUCTURE));
    int16_t least = (int16_t)(MM_TUNE_SMOOTHING_LEAST + mm_round_share(model->blur, per_blur));
    int16_t log = (int16_t)(mm_log2((uint16_t)least) - 14 * MM_LOG2_ONE);
    log = (int16_t)(log + mm_round_share((int16_t)(MM_TUNE_SMOOTHING_LOG - log), turn->heat));
    return mm_round_clamp(mm_round_exp2((int16_t)((model->log >> 1) + log)), 1, MM_ROUND_WORD_MAX);
}

void mm_round_fit_model(mm_round_scratch_t *turn)
{
    mm_round_model_t *model = &turn->work.scan.model;
    fit_line(turn, model);
    int16_t variance = mm_round_clamp(turn->average[MM_ROUND_VARIANCE], 1, MM_ROUND_WORD_MAX);
    model->deviation = mm_round_root(variance, 10);
    model->clip = (int16_t)(model->deviation * MM_TUNE_CLIP);
    /* A range errs by the factor exp(r ln 2 / (2 slope)). */
    model->blur = mm_round_times(model->deviation, mm_mul_q15(model->per_db, MM_ROUND_HALF_LN2), 9);
    model->structure = mm_round_ramp(turn->average[MM_ROUND_PATTERN_POWER], MM_TUNE_STRUCTURE_FROM);
    model->enclosure = enclosure_of(turn);
    model->scale = mm_round_exp2((int16_t)(model->log >> 1));
    int16_t first = mm_round_is_sparse(turn->state) ? MM_HOPS_FIRST_SMOOTHING : FIRST_SMOOTHING;
    model->smoothing = model->log == 0 ? first : smoothing_of(turn, model);
}

void mm_round_summarise(mm_round_scratch_t *turn)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int16_t *words = turn->state->words;
    mm_round_count_terms(turn, turn->links);
    words[MM_ROUND_MEAN_LOG] =
        mm_round_word(model->log / 2 + mm_round_mean(turn, MM_ROUND_SUM_LOG, 1));
    words[MM_ROUND_MEAN_LEVEL] =
        mm_round_word(model->level + mm_round_mean(turn, MM_ROUND_SUM_LEVEL, 0));
    if (model->log != 0) { /* or there is no mean to take moments about */
        words[MM_ROUND_LOG_VARIANCE] = mm_round_mean(turn, MM_ROUND_SUM_LOG_SQUARE, 3);
        words[MM_ROUND_COVARIANCE] = mm_round_mean(turn, MM_ROUND_SUM_LOG_LEVEL, 1);
    }
    if (model->slope != 0) {
        words[MM_ROUND_VARIANCE] = mm_round_mean(turn, MM_ROUND_SUM_SQUARE, 2);
    }
}
