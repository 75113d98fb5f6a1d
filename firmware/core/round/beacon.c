#include "round/beacon.h"

#include "round/routes.h"
#include "round/task.h"

#include <stddef.h>

#define HEADER 2
#define ROUTE ((int16_t)sizeof(mm_round_route_t))
#define FLAGS                                                                                      \
    (MM_ROUND_ANCHOR | MM_ROUND_HAS_ROW | MM_ROUND_PLACED | MM_ROUND_SETTLING | MM_ROUND_REMOTE |  \
     MM_ROUND_SPARSE)
#define REPORTS_LEAST 8
#define REPORTS_MOST 16
#define ID_STEP_MOST 127U

MM_STATIC_ASSERT(beacon_fits,
                 HEADER + 2 * MM_ROUND_WORDS + ROUTE + 2 + 2 * REPORTS_MOST <= MM_BODY_MAX);

/* The occasions on which a word is carried. */
#define MDS 0x01U
#define LOCATED 0x02U /* an anchor, or a node that has a place */
#define FITTING 0x04U /* unfolding and doMLE */
#define MLE 0x08U
#define MLE_ANCHOR 0x10U
#define IN_3D(occasions) ((occasions) << 8)

static const uint16_t carried[MM_ROUND_WORDS] = {
    MDS,       MDS,           IN_3D(MDS),                         /* row */
    LOCATED,   LOCATED,       IN_3D(LOCATED),                     /* position */
    MDS | MLE, MDS | MLE,     IN_3D(MDS) | MLE, MDS | MLE_ANCHOR, /* product to strain */
    FITTING,   MDS | FITTING, FITTING,          FITTING,          FITTING, MLE, MLE};

MM_OUT_OF_LINE static uint16_t occasions_of(uint16_t stage, uint16_t flags, uint16_t dims)
{
    static const uint16_t of_stage[] = {0, MDS, 0, FITTING, FITTING | MLE | MLE_ANCHOR};
    uint16_t occasions = of_stage[stage];
    if ((flags & MM_ROUND_ANCHOR) == 0) {
        occasions &= (uint16_t)~MLE_ANCHOR;
    }
    if ((flags & (MM_ROUND_ANCHOR | MM_ROUND_PLACED)) != 0) {
        occasions |= LOCATED;
    }
    return dims == 3 ? (uint16_t)(occasions | IN_3D(occasions)) : occasions;
}

static uint16_t get_word(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | (uint16_t)bytes[1] << 8);
}

static uint8_t *put_word(uint8_t *bytes, uint16_t word)
{
    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)(word >> 8);
    return bytes + 2;
}

/* Reports are an id, then words: 7 bits to add to the id, below 9 of -4 times the mean in dBm. */
static int16_t find_report(const uint8_t *bytes, const uint8_t *end, uint16_t own_id)
{
    if (end - bytes < 2) {
        return 0;
    }
    uint16_t id = get_word(bytes);
    for (bytes += 2; end - bytes >= 2; bytes += 2) {
        uint16_t report = get_word(bytes);
        id = (uint16_t)(id + (report & ID_STEP_MOST));
        if (id == own_id) {
            return (int16_t)((int16_t)(report >> 7) * -64);
        }
    }
    return 0;
}

bool mm_round_read(const mm_settings_t *settings, const mm_heard_t *heard,
                   mm_round_beacon_t *beacon)
{
    const uint8_t *bytes = heard->body;
    if (heard->length < HEADER) {
        return false;
    }
    const uint8_t *end = bytes + heard->length;
    beacon->stage = bytes[0];
    beacon->flags = bytes[1] & FLAGS;
    if (beacon->stage > MM_ROUND_MLE) {
        return false;
    }
    uint16_t occasions = occasions_of(beacon->stage, beacon->flags, settings->dims);
    bytes += HEADER;
    for (uint16_t index = 0; index < MM_ROUND_WORDS; index++) {
        int16_t word = 0;
        if ((carried[index] & occasions) != 0) {
            if (end - bytes < 2) {
                return false;
            }
            word = mm_round_limit((int16_t)get_word(bytes), MM_ROUND_WORD_MAX);
            bytes += 2;
        }
        beacon->words[index] = word;
    }
    beacon->route = NULL;
    if ((beacon->flags & MM_ROUND_SPARSE) != 0) {
        if (end - bytes < ROUTE) {
            return false;
        }
        beacon->route = bytes;
        bytes += ROUTE;
    }
    beacon->reverse = find_report(bytes, end, settings->id);
    return true;
}

/* The next few links in turn, so that each is reported about every eighth round. */
static uint8_t *put_reports(mm_estimator_t *estimator, uint8_t *bytes)
{
    mm_round_state_t *state = estimator->state;
    const mm_round_entry_t *table = estimator->table;
    uint16_t count = estimator->count;
    if (state->cursor >= count) {
        state->cursor = 0;
    }
    const mm_round_entry_t *entry = table + state->cursor;
    uint16_t id = entry->id;
    bytes = put_word(bytes, id);
    int16_t room = mm_round_clamp((int16_t)(count >> 3), REPORTS_LEAST, REPORTS_MOST);
    for (; room > 0 && state->cursor < count; room--, state->cursor++, entry++) {
        uint16_t step = (uint16_t)(entry->id - id);
        if (step > ID_STEP_MOST) {
            break;
        }
        id = entry->id;
        bytes = put_word(bytes, (uint16_t)(step | (uint16_t)(32 - entry->mean) >> 6 << 7));
    }
    return bytes;
}

uint16_t mm_round_write(mm_estimator_t *estimator, uint8_t body[MM_BODY_MAX])
{
    const mm_round_state_t *state = estimator->state;
    uint16_t occasions = occasions_of(state->stage, state->flags, estimator->settings->dims);
    uint8_t *bytes = put_word(body, (uint16_t)(state->stage | (state->flags & FLAGS) << 8));
    for (uint16_t index = 0; index < MM_ROUND_WORDS; index++) {
        if ((carried[index] & occasions) != 0) {
            bytes = put_word(bytes, (uint16_t)state->words[index]);
        }
    }
    if (mm_round_is_sparse(state)) {
        bytes = mm_round_offer_route(estimator, bytes);
    }
    /* A latecomer's first means would replace better ones from before its restart. */
    if (estimator->count != 0 && (state->flags & MM_ROUND_SETTLING) == 0) {
        bytes = put_reports(estimator, bytes);
    }
    return (uint16_t)(bytes - body);
}
