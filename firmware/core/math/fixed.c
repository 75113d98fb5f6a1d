/* Sums, scaled products, division and hashing. */
#include "math/fixed.h"

#define TOP_BIT 0x8000U
#define TOO_LARGE UINT32_MAX /* a magnitude that saturates */

static uint16_t has_top_bit(uint32_t x)
{
    return mm_high_word(x) & TOP_BIT;
}

/* The magnitude, saturated, with the sign of `sign`. */
MM_OUT_OF_LINE static int32_t with_sign(uint32_t magnitude, uint16_t sign)
{
    int32_t value = has_top_bit(magnitude) ? INT32_MAX : (int32_t)magnitude;
    return (sign & TOP_BIT) != 0 ? mm_minus(0, value) : value;
}

static uint16_t sign_of_product(int32_t a, int32_t b)
{
    return mm_high_word((uint32_t)(a ^ b));
}

/* (2^32 high + low) / 2^shift. The MSP430 shifts one bit at a time, so whole words are moved, and
 * a multiplication does the rest. */
static uint32_t scale(uint32_t high, uint32_t low, int16_t shift)
{
    static const uint16_t factors[16] = {32768, 16384, 8192, 4096, 2048, 1024, 512, 256,
                                         128,   64,    32,   16,   8,    4,    2,   1};
    for (; shift > 16; shift = (int16_t)(shift - 16)) {
        low = mm_join_words((uint16_t)high, mm_high_word(low));
        high >>= 16;
    }
    if (mm_high_word(high) != 0) {
        return TOO_LARGE;
    }
    uint16_t top = (uint16_t)high;
    for (; shift < 1; shift = (int16_t)(shift + 16)) {
        if (top != 0) {
            return TOO_LARGE;
        }
        top = mm_high_word(low);
        low <<= 16;
    }
    uint16_t factor = factors[shift - 1];
    uint32_t lower =
        mm_uplus(mm_umul16(mm_high_word(low), factor), mm_umul_q16((uint16_t)low, factor));
    uint32_t upper = mm_uplus(mm_umul16(top, factor), mm_high_word(lower));
    return mm_high_word(upper) != 0 ? TOO_LARGE : mm_join_words((uint16_t)upper, (uint16_t)lower);
}

MM_OUT_OF_LINE uint32_t mm_abs32(int32_t x)
{
    return x < 0 ? mm_uminus(0, (uint32_t)x) : (uint32_t)x;
}

int32_t mm_clamp32(int32_t x, int32_t least, int32_t most)
{
    if (x < least) {
        return least;
    }
    return x > most ? most : x;
}

int16_t mm_sat16(int32_t x)
{
    if (mm_high_word((uint32_t)mm_plus(x, 0x8000L)) == 0 && (int16_t)x != INT16_MIN) {
        return (int16_t)x;
    }
    return x < 0 ? -INT16_MAX : INT16_MAX;
}

int16_t mm_mul_q15(int16_t a, int16_t b)
{
    uint32_t product = (uint32_t)mm_mac16(0x4000, a, b);
    int16_t rounded = (int16_t)mm_high_word(mm_uplus(product, product));
    return rounded == INT16_MIN ? INT16_MAX : rounded; /* only -1 times -1 wraps */
}

/* `wrapped` is a + b modulo 2^32, and `a` and `b` are the terms' high words. */
MM_OUT_OF_LINE static int32_t saturate_sum(int32_t wrapped, uint16_t a, uint16_t b)
{
    uint16_t sum = mm_high_word((uint32_t)wrapped);
    if (((a ^ sum) & (b ^ sum) & TOP_BIT) != 0) {
        return with_sign(TOO_LARGE, a);
    }
    return wrapped == INT32_MIN ? -INT32_MAX : wrapped;
}

int32_t mm_add32(int32_t a, int32_t b)
{
    return saturate_sum(mm_plus(a, b), mm_high_word((uint32_t)a), mm_high_word((uint32_t)b));
}

int32_t mm_sub32(int32_t a, int32_t b)
{
    return saturate_sum(mm_minus(a, b), mm_high_word((uint32_t)a), mm_high_word(~(uint32_t)b));
}

int32_t mm_shift(int32_t x, int16_t shift)
{
    return with_sign(scale(0, mm_abs32(x), shift), mm_high_word((uint32_t)x));
}

int32_t mm_mul32x16(int32_t a, int16_t b, int16_t shift)
{
    return mm_mul32(a, b, shift);
}

MM_OUT_OF_LINE int32_t mm_mul32(int32_t a, int32_t b, int16_t shift)
{
    uint32_t x = mm_abs32(a);
    uint32_t y = mm_abs32(b);
    uint32_t low = mm_umul16((uint16_t)x, (uint16_t)y);
    uint32_t middle = mm_uplus(mm_umul16(mm_high_word(x), (uint16_t)y), mm_high_word(low));
    /* Neither magnitude exceeds 2^31, so this sum fits. */
    middle = mm_uplus(middle, mm_umul16((uint16_t)x, mm_high_word(y)));
    uint32_t high = mm_uplus(mm_umul16(mm_high_word(x), mm_high_word(y)), mm_high_word(middle));
    low = mm_join_words((uint16_t)middle, (uint16_t)low);
    return with_sign(scale(high, low, shift), sign_of_product(a, b));
}

/* 2^shift rest / divisor, by long division. Both are 1 to 2^31. */
static uint32_t divide(uint32_t rest, uint32_t divisor, int16_t shift)
{
    uint32_t quotient = 0;
    /* Every difference here fits 32 bits with its sign, which is the quickest comparison. */
    for (; !has_top_bit(mm_uminus(rest >> 1, divisor)); shift++) {
        divisor = mm_uplus(divisor, divisor);
    }
    for (; shift >= -1; shift--) {
        if (has_top_bit(quotient)) {
            return TOO_LARGE;
        }
        if (shift >= 0) { /* the last bit is the half that rounds */
            quotient = mm_uplus(quotient, quotient);
        }
        uint32_t less = mm_uminus(rest, divisor);
        if (!has_top_bit(less)) {
            rest = less;
            quotient = mm_uplus(quotient, 1);
        }
        rest = mm_uplus(rest, rest);
    }
    return quotient;
}

int32_t mm_div(int32_t a, int32_t b, int16_t shift)
{
    if (a == 0) {
        return 0;
    }
    uint32_t magnitude = b == 0 ? TOO_LARGE : divide(mm_abs32(a), mm_abs32(b), shift);
    return with_sign(magnitude, sign_of_product(a, b));
}

uint16_t mm_sqrt(uint32_t x)
{
    uint16_t root = 0;
    for (uint16_t bit = TOP_BIT; bit != 0; bit >>= 1) {
        uint16_t trial = root | bit;
        if (mm_umul16(trial, (uint16_t)(trial - 1U)) < x) { /* (trial - 1/2)^2 < x */
            root = trial;
        }
    }
    return root;
}

/* MurmurHash3's finaliser. */
uint32_t mm_hash(uint32_t x)
{
    x = (x ^ x >> 16) * UINT32_C(0x85EBCA6B);
    x = (x ^ x >> 13) * UINT32_C(0xC2B2AE35);
    return x ^ x >> 16;
}

uint16_t mm_random_below(uint32_t random, uint16_t limit)
{
    uint16_t carry = mm_high_word(mm_umul16((uint16_t)random, limit));
    return mm_high_word(mm_uplus(mm_umul16(mm_high_word(random), limit), carry));
}
