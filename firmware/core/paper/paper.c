/* The published schedule: which of its parts hears each frame and works in each turn. */
#include "paper/parts.h"

#if MM_WITH_PAPER

MM_STATIC_ASSERT(paper_state_has_no_padding, sizeof(mm_paper_state_t) == 272);
MM_STATIC_ASSERT(paper_entry_has_no_padding, sizeof(mm_paper_entry_t) == 24);
MM_STATIC_ASSERT(piece_fits_a_body, 1 + sizeof(mm_paper_piece_t) <= MM_BODY_MAX);

typedef bool (*task_t)(mm_estimator_t *estimator);

static bool write_bare_beacon(mm_estimator_t *estimator)
{
    ((mm_paper_scratch_t *)estimator->scratch)->length = 1;
    return false;
}

static const task_t *tasks_of(uint16_t stage, uint16_t turn)
{
    static const task_t measuring[] = {mm_domds_estimate, mm_domds_move, mm_domds_average,
                                       write_bare_beacon, NULL};
    static const task_t broadcasting[] = {mm_domds_estimate, mm_domds_broadcast, NULL};
    /* Its first round finishes the last iteration of doMDS. */
    static const task_t aligning[] = {mm_domds_estimate,
                                      mm_domds_move,
                                      mm_domds_average,
                                      mm_paper_gather_anchors,
                                      mm_paper_align,
                                      mm_paper_write_beacon,
                                      NULL};
    static const task_t refining[] = {mm_gossip_settle, mm_domle_prepare, mm_domle_descend,
                                      mm_paper_write_beacon, NULL};
    static const task_t offering[] = {mm_gossip_settle, mm_gossip_offer, NULL};
    static const task_t replying[] = {mm_gossip_reply, NULL};
    if (stage == MM_PAPER_MDS) {
        return turn == 0 ? measuring : broadcasting;
    }
    if (stage == MM_PAPER_ALIGN) {
        return aligning;
    }
    if (turn == 0) {
        return refining;
    }
    return (turn & 1U) != 0 ? offering : replying;
}

static void start(mm_estimator_t *estimator)
{
    const mm_settings_t *settings = estimator->settings;
    mm_paper_state_t *state = estimator->state;
    mm_domds_start(estimator);
    if (settings->anchor) {
        int16_t position[3] = {settings->x, settings->y, settings->z};
        mm_paper_place(state->position, position);
        state->flags = MM_PAPER_PLACED | MM_PAPER_ANCHOR;
    }
}

static void hear(mm_estimator_t *estimator, const mm_heard_t *heard)
{
    uint16_t stage = mm_paper_stage(estimator->settings, heard->round);
    if (heard->length == 0 || heard->body[0] != stage) {
        return;
    }
    if (stage == MM_PAPER_MDS) {
        mm_domds_hear(estimator, heard);
    } else if (heard->turn == 0) {
        mm_paper_hear_beacon(estimator, heard, stage);
    } else {
        mm_gossip_hear(estimator, heard);
    }
}

static bool claims(const mm_settings_t *settings, uint32_t round, uint16_t turn)
{
    return mm_paper_sender(settings, round, turn) == settings->id;
}

static void begin(mm_estimator_t *estimator, uint32_t round, uint16_t turn)
{
    mm_paper_scratch_t *scratch = estimator->scratch;
    mm_zero(scratch, sizeof *scratch);
    scratch->round = round;
    scratch->turn = turn;
    scratch->stage = mm_paper_stage(estimator->settings, round);
    ((mm_paper_state_t *)estimator->state)->past_mds = scratch->stage != MM_PAPER_MDS;
}

static bool step(mm_estimator_t *estimator)
{
    mm_paper_scratch_t *scratch = estimator->scratch;
    const task_t *task = tasks_of(scratch->stage, scratch->turn) + scratch->task;
    if ((*task)(estimator)) {
        return true;
    }
    scratch->task++;
    scratch->next = 0;
    return task[1] != NULL;
}

static uint16_t compose(mm_estimator_t *estimator, uint8_t body[MM_BODY_MAX])
{
    const mm_paper_scratch_t *scratch = estimator->scratch;
    if (scratch->length != 0) {
        body[0] = (uint8_t)scratch->stage;
        mm_copy(body + 1, &scratch->message, scratch->length - 1U);
    }
    return scratch->length;
}

/* Until it has been aligned, a node reports where it lies in the relative map. */
static void estimate(const mm_estimator_t *estimator, mm_estimate_t *result)
{
    const mm_paper_state_t *state = estimator->state;
    bool aligned = state->flags != 0 && state->past_mds;
    for (uint16_t k = 0; k < 3; k++) {
        result->position[k] =
            aligned ? mm_paper_whole_units(state->position[k]) : state->relative[k];
    }
    if (aligned || state->samples != 0) {
        result->flags =
            aligned && estimator->settings->anchors != 0 ? MM_PLACED : MM_PLACED | MM_RELATIVE;
    }
}

const mm_schedule_t mm_paper_schedule = {sizeof(mm_paper_state_t),
                                         sizeof(mm_paper_entry_t),
                                         start,
                                         hear,
                                         claims,
                                         begin,
                                         step,
                                         compose,
                                         estimate};

#endif
