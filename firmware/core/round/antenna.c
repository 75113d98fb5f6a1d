/* A node's own gain and antenna pattern. Each is the least-squares value shrunk to a prior, whose
 * width follows from how far the whole network's values stand out from noise. */
#include "round/model.h"
#include "round/tuning.h"

/* The weight of the node's own links against the prior, Q14. `variance` is the prior's over that of
 * one link, in Q14. */
MM_OUT_OF_LINE static int16_t trust_of(const mm_round_scratch_t *turn, int16_t variance)
{
    int32_t evidence = mm_mul16((int16_t)turn->links, variance);
    return mm_round_over(evidence, mm_plus(evidence, MM_ROUND_ONE), 14);
}

MM_OUT_OF_LINE static void approach(int16_t *word, int16_t raw, int16_t prior, int16_t trust)
{
    int16_t target = (int16_t)(mm_round_share(raw, trust) +
                               mm_round_share(prior, (int16_t)(MM_ROUND_ONE - trust)));
    *word = (int16_t)((*word + mm_round_limit(target, MM_ROUND_WORD_MAX) + 1) >> 1);
}

/* links square / (2^shift variance), for a square in Q18. Q10. */
MM_OUT_OF_LINE static int16_t power_of(const mm_round_scratch_t *turn, int32_t square,
                                       int16_t shift)
{
    int16_t deviation = turn->work.scan.model.deviation;
    return mm_round_over(mm_mul32(square, turn->links, (int16_t)(shift + 2)),
                         mm_mul16(deviation, deviation), 10);
}

static int16_t size_of(int16_t word)
{
    return word < 0 ? (int16_t)-word : word;
}

static int16_t gain_variance(const mm_round_scratch_t *turn)
{
    int16_t excess = (int16_t)(turn->average[MM_ROUND_GAIN_POWER] - MM_TUNE_GAIN_FROM);
    excess = mm_round_clamp(excess, 0, MM_TUNE_GAIN_MOST);
    return (int16_t)(mm_round_times(excess, MM_TUNE_GAIN_PER_POWER, 10) + MM_TUNE_GAIN_LEAST);
}

void mm_round_learn_gain(mm_round_scratch_t *turn)
{
    int16_t *words = turn->state->words;
    int16_t raw =
        mm_round_word(words[MM_ROUND_GAIN] + mm_round_mean(turn, MM_ROUND_SUM_RESIDUAL, -1));
    /* A fault in one direction shifts a link by half the imbalance, which is this in Q9. */
    int16_t imbalance = size_of(mm_round_mean(turn, MM_ROUND_SUM_IMBALANCE, 0));
    int16_t evidence = mm_round_clamp(size_of(raw), imbalance, MM_ROUND_WORD_MAX);
    int16_t outlier = mm_round_ramp(evidence, MM_TUNE_GAIN_OUTLIER);
    int16_t variance =
        mm_round_word(mm_plus(gain_variance(turn) + outlier, turn->work.scan.model.misfit));
    approach(words + MM_ROUND_GAIN, raw, 0, trust_of(turn, variance));
    words[MM_ROUND_GAIN_POWER] = power_of(turn, mm_mul16(raw, raw), 0);
    turn->state->suspicions &= (uint16_t)~MM_SUSPECT_GAIN;
    if (imbalance > MM_TUNE_IMBALANCE_SUSPECT ||
        size_of(words[MM_ROUND_GAIN]) > MM_TUNE_GAIN_SUSPECT) {
        turn->state->suspicions |= MM_SUSPECT_GAIN;
    }
}

/* Nodes that are mounted alike share much of their pattern, so its prior is the average heard. */
void mm_round_learn_pattern(mm_round_scratch_t *turn)
{
    const mm_round_model_t *model = &turn->work.scan.model;
    int16_t *pattern = turn->state->words + MM_ROUND_PATTERN;
    int16_t variance = (int16_t)(MM_TUNE_PATTERN_LEAST +
                                 mm_round_share(MM_TUNE_PATTERN_STRUCTURE, model->structure));
    int16_t trust = trust_of(turn, mm_round_share(variance, model->enclosure));
    int32_t square = 0;
    for (uint16_t k = 0; k < 2; k++) {
        int16_t raw = mm_round_word(pattern[k] + mm_round_mean(turn, MM_ROUND_SUM_HARMONIC + k, 1));
        square = mm_mac16(square, raw, raw);
        if (turn->heat < MM_TUNE_PATTERN_HEAT) {
            approach(pattern + k, raw,
                     mm_round_share(turn->average[MM_ROUND_PATTERN + k], MM_TUNE_PATTERN_SHARED),
                     trust);
        }
    }
    turn->state->words[MM_ROUND_PATTERN_POWER] = power_of(turn, square, 4);
}
