/* Seeded random numbers for the simulator (SplitMix64). */
#ifndef MM_RANDOM_H
#define MM_RANDOM_H

#include <stdint.h>

static inline uint64_t mm_random_next(uint64_t *state)
{
    uint64_t value = *state += 0x9E3779B97F4A7C15U;
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9U;
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBU;
    return value ^ (value >> 31);
}

/* In [0, 1). */
static inline double mm_random_uniform(uint64_t *state)
{
    return (double)(mm_random_next(state) >> 11) * 0x1p-53;
}

#endif
