/* A node's first position: from its row of the relative map, or failing that, its neighbours. */
#include "round/model.h"

#define TURNS_TO_SEED 3 /* a latecomer first measures its links on a few channels */

static void settle(mm_round_scratch_t *turn, const int16_t *position)
{
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        mm_round_move(turn, axis, position[axis]);
    }
    turn->state->flags |= MM_ROUND_PLACED;
}

/* Point = U sqrt(Lambda) in Q12, whose axes share one scale. turn->average holds sqrt(Lambda). */
static void to_point(const mm_round_scratch_t *turn, const int16_t *row, int16_t *point)
{
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        point[axis] = mm_round_times(row[axis], turn->average[axis], 14);
    }
}

static void prepare_alignment(mm_round_scratch_t *turn)
{
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int16_t lambda = mm_round_clamp(turn->state->lambda[axis], 16, MM_ROUND_WORD_MAX);
        turn->average[axis] = mm_round_root(lambda, 14);
    }
    mm_align_begin(&turn->work.align, turn->dims, MM_ALIGN_ROUNDNESS);
}

static void add_anchor(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level)
{
    (void)level;
    const uint16_t wanted = MM_ROUND_ANCHOR | MM_ROUND_KEPT_ROW;
    if ((entry->flags & wanted) == wanted) {
        int16_t point[3] = {0, 0, 0};
        to_point(turn, entry->words + MM_ROUND_ROW, point);
        mm_align_add(&turn->work.align, point, entry->words + MM_ROUND_POSITION);
    }
}

/* Without anchors, the points' mean square distance of about 1 becomes the range of a link whose S
 * is the mean. */
static void scale_point(const mm_round_scratch_t *turn, int16_t *point)
{
    int16_t level = (int16_t)(turn->average[MM_ROUND_MEAN_LEVEL] -
                              mm_round_root(turn->average[MM_ROUND_LOSS], 10));
    int16_t range = mm_round_given_range(turn->settings, level);
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        point[axis] = mm_round_times(point[axis], range, 12);
    }
}

static bool finish_alignment(mm_round_scratch_t *turn)
{
    int16_t point[3] = {0, 0, 0};
    int16_t position[3] = {0, 0, 0};
    if (turn->settings->anchors != 0 && mm_align_step(&turn->work.align)) {
        return true;
    }
    to_point(turn, turn->state->words + MM_ROUND_ROW, point);
    if (turn->settings->anchors == 0) {
        scale_point(turn, point);
        settle(turn, point);
    } else if (turn->work.align.kind != MM_ALIGN_NONE) {
        mm_align_apply(&turn->work.align, point, position);
        settle(turn, position);
    }
    return false;
}

const mm_round_task_t mm_round_align = {prepare_alignment, add_anchor, finish_alignment};

static void prepare_seed(mm_round_scratch_t *turn)
{
    turn->state->heat = MM_ROUND_ONE;
    turn->state->flags |= MM_ROUND_SETTLING;
}

static void add_neighbour(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level)
{
    (void)level;
    if (mm_round_is_placed(entry)) {
        for (uint16_t axis = 0; axis < turn->dims; axis++) {
            mm_round_add(turn->work.scan.sums + axis, entry->words[MM_ROUND_POSITION + axis]);
        }
        turn->links++;
    }
}

static bool finish_seed(mm_round_scratch_t *turn)
{
    if (turn->links != 0 && turn->state->turns >= TURNS_TO_SEED) {
        int16_t centre[3] = {0, 0, 0};
        for (uint16_t axis = 0; axis < turn->dims; axis++) {
            centre[axis] = mm_round_over(mm_round_sum(turn, axis), turn->links, 0);
        }
        settle(turn, centre);
    }
    return false;
}

const mm_round_task_t mm_round_seed = {prepare_seed, add_neighbour, finish_seed};
