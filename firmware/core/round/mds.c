/* doMDS (Morral and Bianchi, section 4) with Sanger's rule, and sums over the table in place of
 * sampled terms. U is scaled by sqrt(N) and M by 1 / (N delta), so all sums become means. */
#include "round/task.h"

#define LOSS_MOST (63 * 64) /* its square fits a word */
#define STEP_MOST 4
#define TURNS_TO_JOIN 3 /* the strongest link, then the network's, then the mean of S */

/* The sums. S is in Q2, and the rest follow from mm_round_add_product(). */
enum {
    OWN_LOSS,  /* S(i,j) */
    MEASURED,  /* its terms */
    LOSS,      /* Sbar(j) */
    ROW,       /* U(j), 3 sums */
    PULL = 6,  /* (Sbar(j) - S(i,j)) U(j), 3 sums */
    EIGEN = 9, /* U(j)' Y(j): the upper triangle, by columns */
};

static void prepare(mm_round_scratch_t *turn)
{
    turn->most = -MM_ROUND_WORD_MAX;
}

static void add_node(mm_round_scratch_t *turn, const int16_t *words, int16_t loss)
{
    mm_round_sum_t *sums = turn->work.scan.sums;
    mm_round_sum_t *eigen = sums + EIGEN;
    int16_t excess = (int16_t)(words[MM_ROUND_LOSS] - loss);
    mm_round_add(sums + LOSS, words[MM_ROUND_LOSS]);
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        mm_round_add(sums + ROW + axis, words[MM_ROUND_ROW + axis]);
        mm_round_add_product(sums + PULL + axis, excess, words[MM_ROUND_ROW + axis]);
        for (uint16_t other = 0; other <= axis; other++) {
            mm_round_add_product(eigen++, words[MM_ROUND_ROW + other],
                                 words[MM_ROUND_PRODUCT + axis]);
        }
    }
    turn->links++;
}

static void visit(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level)
{
    if (level > turn->most) {
        turn->most = level;
    }
    int16_t below = (int16_t)(turn->average[MM_ROUND_MEAN_LEVEL] - level);
    below = (int16_t)(mm_round_clamp(below, 0, LOSS_MOST) * 8);
    int16_t loss = mm_mul_q16(below, below);
    mm_round_add(turn->work.scan.sums + OWN_LOSS, loss);
    mm_round_add(turn->work.scan.sums + MEASURED, 1);
    if ((entry->flags & MM_ROUND_HAS_ROW) != 0) {
        add_node(turn, entry->words, loss);
    }
}

/* Small, so that a latecomer's first step all but erases it: within 1/2 either way. */
static void draw_row(mm_round_scratch_t *turn)
{
    uint32_t random = mm_join_words(turn->settings->run, turn->settings->id);
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        random = mm_hash(random);
        turn->state->words[MM_ROUND_ROW + axis] = (int16_t)((int16_t)random >> 4);
    }
}

/* Y = M U, and U += step (Y - U triu(Lambda)). Lambda's diagonal is kept for the alignment. */
static void update_row(mm_round_scratch_t *turn)
{
    int16_t *words = turn->state->words;
    uint16_t eigen = EIGEN;
    const int16_t before[3] = {words[0], words[1], words[2]};
    /* A few nodes all update within the lag, as if at once, and a long step would diverge. */
    int16_t step = (int16_t)(1 + (mm_round_word(mm_round_sum(turn, MEASURED)) >> 3));
    step = mm_round_limit(step, STEP_MOST);
    int16_t delta = mm_round_mean(turn, LOSS, 0);
    int16_t excess = mm_round_limit((int16_t)(words[MM_ROUND_LOSS] - delta), MM_ROUND_WORD_MAX);
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int32_t twice = mm_add32(mm_round_sum(turn, PULL + axis),
                                 mm_mul32(mm_round_sum(turn, ROW + axis), excess, 8));
        int16_t product = mm_round_over(twice, mm_round_sum(turn, LOSS), 7);
        int32_t change = product;
        for (uint16_t other = 0; other <= axis; other++) {
            int16_t lambda = mm_round_mean(turn, eigen++, 2); /* Q14 */
            change = mm_minus(change, mm_round_times(before[other], lambda, 14));
            turn->state->lambda[axis] = lambda;
        }
        words[MM_ROUND_PRODUCT + axis] = product;
        words[MM_ROUND_ROW + axis] =
            mm_round_word(mm_mac16(before[axis], mm_round_word(change), step));
    }
}

static bool finish(mm_round_scratch_t *turn)
{
    mm_round_state_t *state = turn->state;
    if (turn->piece != 0) {
        update_row(turn);
        return false;
    }
    if (turn->most == -MM_ROUND_WORD_MAX) {
        state->flags |= MM_ROUND_SETTLING;
        return false;
    }
    state->words[MM_ROUND_MEAN_LEVEL] = turn->most;
    state->words[MM_ROUND_LOSS] =
        mm_round_over(mm_round_sum(turn, OWN_LOSS), mm_plus(mm_round_sum(turn, MEASURED), 1), 0);
    if (state->turns < TURNS_TO_JOIN) {
        return false;
    }
    if ((state->flags & MM_ROUND_HAS_ROW) == 0) {
        state->flags |= MM_ROUND_HAS_ROW;
        draw_row(turn);
    }
    add_node(turn, state->words, 0);
    mm_round_count_terms(turn, turn->links);
    return true;
}

const mm_round_task_t mm_round_mds = {prepare, visit, finish};
