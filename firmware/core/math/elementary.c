/* Logarithm, exponential and reciprocals, each a table over one octave. */
#include "math/fixed.h"

#define STEPS 64 /* a table's entries are at t = 0, 1/64, .. 1 */
#define RSQRT_2_Q16 46341U

/* 2^15 log2(1 + t) */
static const uint16_t LOG2[STEPS + 1] = {
    0,     733,   1455,  2166,  2866,  3556,  4236,  4907,  5568,  6220,  6863,  7498,  8124,
    8742,  9352,  9954,  10549, 11136, 11716, 12289, 12855, 13415, 13968, 14514, 15055, 15589,
    16117, 16639, 17156, 17667, 18173, 18673, 19168, 19658, 20143, 20623, 21098, 21568, 22034,
    22495, 22952, 23404, 23852, 24296, 24736, 25172, 25604, 26031, 26455, 26876, 27292, 27705,
    28114, 28520, 28922, 29321, 29717, 30109, 30498, 30884, 31267, 31647, 32024, 32397, 32768};

/* 2^15 (2^t - 1) */
static const uint16_t EXP2[STEPS + 1] = {
    0,     357,   718,   1082,  1451,  1823,  2200,  2581,  2966,  3355,  3748,  4146,  4548,
    4954,  5365,  5780,  6200,  6624,  7053,  7487,  7925,  8368,  8816,  9269,  9727,  10190,
    10657, 11130, 11608, 12091, 12580, 13074, 13573, 14078, 14588, 15103, 15625, 16152, 16684,
    17223, 17767, 18317, 18874, 19436, 20005, 20579, 21160, 21747, 22341, 22941, 23548, 24161,
    24781, 25408, 26041, 26681, 27329, 27983, 28645, 29313, 29989, 30673, 31364, 32062, 32768};

/* 2^15 / (1 + t) */
static const uint16_t RECIPROCAL[STEPS + 1] = {
    32768, 32264, 31775, 31301, 30840, 30394, 29959, 29537, 29127, 28728, 28340, 27962, 27594,
    27236, 26887, 26546, 26214, 25891, 25575, 25267, 24966, 24672, 24385, 24105, 23831, 23564,
    23302, 23046, 22795, 22550, 22310, 22075, 21845, 21620, 21400, 21183, 20972, 20764, 20560,
    20361, 20165, 19973, 19784, 19600, 19418, 19240, 19065, 18893, 18725, 18559, 18396, 18236,
    18079, 17924, 17772, 17623, 17476, 17332, 17190, 17050, 16913, 16777, 16644, 16513, 16384};

/* 2^15 / sqrt(1 + t) */
static const uint16_t RSQRT[STEPS + 1] = {
    32768, 32515, 32268, 32026, 31790, 31558, 31332, 31111, 30894, 30682, 30474, 30270, 30070,
    29874, 29682, 29494, 29309, 29127, 28949, 28774, 28602, 28434, 28268, 28105, 27945, 27787,
    27632, 27480, 27330, 27183, 27038, 26895, 26755, 26617, 26481, 26346, 26214, 26084, 25956,
    25830, 25705, 25583, 25462, 25342, 25225, 25109, 24994, 24882, 24770, 24660, 24552, 24445,
    24339, 24235, 24132, 24031, 23930, 23831, 23733, 23637, 23541, 23447, 23354, 23262, 23170};

/* Interpolates at t, in Q15. Bit 15 is ignored, so a mantissa 1 + t can be passed as it is. */
MM_OUT_OF_LINE static uint16_t look_up(const uint16_t *table, uint16_t t)
{
    uint32_t place = mm_umul16((uint16_t)(t << 1), STEPS);
    const uint16_t *entry = table + (uint16_t)(place >> 16);
    int16_t rise = (int16_t)(uint16_t)((uint16_t)(entry[1] - entry[0]) << 1);
    return (uint16_t)(entry[0] + (uint16_t)mm_mul_q16(rise, (int16_t)((uint16_t)place >> 1)));
}

static int16_t below_one(uint16_t q15)
{
    return q15 > INT16_MAX ? INT16_MAX : (int16_t)q15;
}

MM_OUT_OF_LINE uint16_t mm_normalise(uint32_t x, int16_t *exponent)
{
    x |= x == 0;
#if defined(__GNUC__) && __SIZEOF_INT__ == 4
    int16_t zeros = (int16_t)__builtin_clz(x);
    x <<= zeros;
#else
    int16_t zeros = 0;
    if (mm_high_word(x) == 0) {
        x <<= 16;
        zeros = 16;
    }
    if (mm_high_word(x) < 0x100U) {
        x <<= 8;
        zeros = (int16_t)(zeros + 8);
    }
    for (; (int32_t)x >= 0; zeros++) {
        x = mm_uplus(x, x);
    }
#endif
    *exponent = (int16_t)(31 - zeros);
    return (uint16_t)(x >> 16);
}

int16_t mm_log2(uint32_t x)
{
    int16_t exponent;
    uint16_t fraction = look_up(LOG2, mm_normalise(x, &exponent));
    return below_one((uint16_t)(((uint16_t)exponent << 10) + ((fraction + 16U) >> 5)));
}

int32_t mm_exp2(int16_t x)
{
    uint16_t mantissa = 0x8000U | look_up(EXP2, (uint16_t)((uint16_t)x << 5));
    return mm_shift(mantissa, (int16_t)(15 - (x >> 10)));
}

int16_t mm_reciprocal(uint32_t x, int16_t *shift)
{
    uint16_t inverse = look_up(RECIPROCAL, mm_normalise(x, shift));
    *shift = (int16_t)(*shift + 15);
    return below_one(inverse);
}

int16_t mm_rsqrt(uint32_t x, int16_t *shift)
{
    uint16_t inverse = look_up(RSQRT, mm_normalise(x, shift));
    if ((*shift & 1) != 0) {
        inverse = mm_umul_q16(inverse, RSQRT_2_Q16);
    }
    *shift = (int16_t)((*shift >> 1) + 15);
    return below_one(inverse);
}
