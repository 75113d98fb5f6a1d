/* Arithmetic on words. One copy of each keeps the MSP430's code short. */
#include "round/task.h"

MM_OUT_OF_LINE int16_t mm_round_clamp(int16_t x, int16_t least, int16_t most)
{
    if (x < least) {
        return least;
    }
    return x > most ? most : x;
}

MM_OUT_OF_LINE int16_t mm_round_limit(int16_t x, int16_t most)
{
    return mm_round_clamp(x, (int16_t)-most, most);
}

MM_OUT_OF_LINE int16_t mm_round_word(int32_t x)
{
    return mm_round_limit(mm_sat16(x), MM_ROUND_WORD_MAX);
}

MM_OUT_OF_LINE int16_t mm_round_times(int16_t a, int16_t b, int16_t shift)
{
    return mm_round_word(mm_shift(mm_mul16(a, b), shift));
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

MM_OUT_OF_LINE int16_t mm_round_mean(const mm_round_scratch_t *turn, int32_t sum, int16_t shift)
{
    return mm_round_word(mm_mul32(sum, turn->share, (int16_t)(shift + 22)));
}

MM_OUT_OF_LINE int16_t mm_round_root(int16_t x, int16_t shift)
{
    return x <= 0 ? 0 : (int16_t)mm_sqrt((uint32_t)mm_shift(x, (int16_t)-shift));
}

MM_OUT_OF_LINE void mm_round_add(int32_t *sum, int16_t x)
{
    *sum = mm_plus(*sum, x);
}

MM_OUT_OF_LINE void mm_round_add_product(int32_t *sum, int16_t a, int16_t b)
{
    *sum = mm_plus(*sum, mm_mac16(128, a, b) >> 8);
}
