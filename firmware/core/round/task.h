/* A turn does one task: a pass over the link table. Here is what all tasks share. */
#ifndef MM_ROUND_TASK_H
#define MM_ROUND_TASK_H

#include "round/round.h"

#define MM_ROUND_ONE 16384 /* in Q14 */
/* A constant from 0 up, rounded to Qn. */
#define MM_ROUND_Q(value, n) ((int16_t)(((int32_t)((value) * (2L << (n))) + 1) / 2))

struct mm_round_task {
    void (*prepare)(mm_round_scratch_t *turn);
    /* For each neighbour heard lately. `level` is the link's RSSI in dBm, Q6. */
    void (*visit)(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level);
    /* Called with turn->piece at 0, 1, ... until it returns false. */
    bool (*finish)(mm_round_scratch_t *turn);
};

extern const mm_round_task_t mm_round_mds;    /* one doMDS update */
extern const mm_round_task_t mm_round_align;  /* from the node's row to its position */
extern const mm_round_task_t mm_round_seed;   /* a first position without a row */
extern const mm_round_task_t mm_round_refine; /* one step of unfolding or doMLE */

MM_INLINE int16_t mm_round_clamp(int16_t x, int16_t least, int16_t most)
{
    if (x < least) {
        return least;
    }
    return x > most ? most : x;
}

/* Clamps to -most and most. */
MM_INLINE int16_t mm_round_limit(int16_t x, int16_t most)
{
    return mm_round_clamp(x, (int16_t)-most, most);
}

/* One of the turn's sums, over 2^8. */
int32_t mm_round_sum(const mm_round_scratch_t *turn, uint16_t index);
void mm_round_count_terms(mm_round_scratch_t *turn, uint16_t terms);

/* The results of the next six are rounded, and limited to a word's range. */
int16_t mm_round_word(int32_t x);
/* a b / 2^shift. */
int16_t mm_round_times(int16_t a, int16_t b, int16_t shift);
/* A word times a share from 0 to 1 in Q14; much the quicker. */
int16_t mm_round_share(int16_t word, int16_t share);
/* 2^shift a / b. */
int16_t mm_round_over(int32_t a, int32_t b, int16_t shift);
/* 2^x for x in Q10. */
int16_t mm_round_exp2(int16_t x);
/* mm_round_sum() / (terms 2^shift), after mm_round_count_terms(). */
int16_t mm_round_mean(const mm_round_scratch_t *turn, uint16_t index, int16_t shift);

/* Rises from 0 at `from` to 1 in Q14 at `from` + 1024. Both are words. */
int16_t mm_round_ramp(int16_t x, int16_t from);
/* sqrt(x 2^shift); 0 for a negative x. The result must fit 15 bits. */
int16_t mm_round_root(int16_t x, int16_t shift);

#endif
