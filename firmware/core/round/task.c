/* Arithmetic on words. One copy of each keeps the MSP430's code short. */
#include "round/task.h"

MM_OUT_OF_LINE int32_t mm_round_sum(const mm_round_scratch_t *turn, uint16_t index)
{
    return mm_round_narrow(turn->work.scan.sums + index);
}

MM_OUT_OF_LINE int16_t mm_round_word(int32_t x)
{
    return mm_round_limit(mm_sat16(x), MM_ROUND_WORD_MAX);
}

MM_OUT_OF_LINE int16_t mm_round_times(int16_t a, int16_t b, int16_t shift)
{
    return mm_round_word(mm_shift(mm_mul16(a, b), shift));
}

MM_OUT_OF_LINE int16_t mm_round_share(int16_t word, int16_t share)
{
    int32_t product = mm_mul16((int16_t)(word * 2), share);
    return (int16_t)mm_high_word((uint32_t)mm_plus(mm_plus(product, 0x8000L), product));
}

MM_OUT_OF_LINE int16_t mm_round_over(int32_t a, int32_t b, int16_t shift)
{
    return mm_round_word(mm_div(a, b, shift));
}

MM_OUT_OF_LINE int16_t mm_round_exp2(int16_t x)
{
    return mm_round_word(mm_exp2(x));
}

MM_OUT_OF_LINE void mm_round_count_terms(mm_round_scratch_t *turn, uint16_t terms)
{
    turn->share = mm_div(1, terms, 22);
}

MM_OUT_OF_LINE int16_t mm_round_mean(const mm_round_scratch_t *turn, uint16_t index, int16_t shift)
{
    return mm_round_word(mm_mul32(mm_round_sum(turn, index), turn->share, (int16_t)(shift + 22)));
}

MM_OUT_OF_LINE int16_t mm_round_root(int16_t x, int16_t shift)
{
    return x <= 0 ? 0 : (int16_t)mm_sqrt((uint32_t)mm_shift(x, (int16_t)-shift));
}

MM_OUT_OF_LINE int16_t mm_round_ramp(int16_t x, int16_t from)
{
    return (int16_t)(mm_round_clamp((int16_t)(x - from), 0, 1023) * 16);
}
