/* Finds an anchor whose position was entered wrongly. The anchor that its links pull at hardest
 * lets go, and is located like any other node. If it ends near where it was told it is, it returns.
 */
#include "round/model.h"
#include "round/tuning.h"

MM_OUT_OF_LINE void mm_round_drop_anchor(mm_round_state_t *state, const mm_settings_t *settings)
{
    state->flags |= MM_ROUND_ANCHOR;
    state->words[MM_ROUND_POSITION] = settings->x;
    state->words[MM_ROUND_POSITION + 1] = settings->y;
    state->words[MM_ROUND_POSITION + 2] = settings->dims == 3 ? settings->z : 0;
}

/* The score test of the position: the squared gradient over its variance, Q4. */
static int16_t strain_of(const mm_round_scratch_t *turn)
{
    int32_t strain = 0;
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int32_t force = mm_round_sum(turn, MM_ROUND_SUM_FORCE + axis);
        int32_t stiffness =
            mm_plus(mm_round_sum(turn, MM_ROUND_SUM_STIFFNESS + axis), turn->damping);
        int16_t score = mm_round_over(force, turn->work.scan.model.deviation, 5); /* Q10 */
        strain = mm_plus(strain, mm_round_over(mm_mul16(score, score), stiffness, 2));
    }
    return mm_round_word(strain);
}

static void doubt(mm_round_scratch_t *turn)
{
    mm_round_state_t *state = turn->state;
    bool is_cleared = (state->flags & MM_ROUND_CLEARED) != 0;
    int16_t strain = is_cleared ? 0 : strain_of(turn);
    state->words[MM_ROUND_STRAIN] = strain;
    bool is_spare = turn->settings->anchors > turn->dims + 1U;
    bool is_time = turn->heat < MM_TUNE_AUDIT_HEAT && turn->rounds_left > MM_TUNE_AUDIT_ROUNDS;
    if (is_spare && is_time && strain > MM_TUNE_STRAIN && strain - (strain >> 2) > turn->most) {
        state->flags &= (uint16_t)~MM_ROUND_ANCHOR;
        state->words[MM_ROUND_STRAIN] = 0;
        state->heat = MM_ROUND_ONE;
    }
}

static void judge(mm_round_scratch_t *turn)
{
    mm_round_state_t *state = turn->state;
    const mm_settings_t *settings = turn->settings;
    const int16_t given[3] = {settings->x, settings->y, settings->z};
    uint32_t square = 0;
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        int16_t offset = (int16_t)(state->words[MM_ROUND_POSITION + axis] - given[axis]);
        square = mm_uplus(square, (uint32_t)mm_mul16(offset, offset));
    }
    if (mm_sqrt(square) / MM_TUNE_ERRORS_AWAY > state->error) {
        state->suspicions |= MM_SUSPECT_ANCHOR;
    } else {
        state->suspicions &= (uint16_t)~MM_SUSPECT_ANCHOR;
        state->flags |= MM_ROUND_CLEARED;
        mm_round_drop_anchor(state, settings);
    }
}

void mm_round_audit_anchor(mm_round_scratch_t *turn)
{
    if ((turn->state->flags & MM_ROUND_ANCHOR) != 0) {
        doubt(turn);
    } else if (turn->state->heat == 0) {
        judge(turn);
    }
}
