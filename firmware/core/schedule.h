/* What a localization schedule gives the node, which keeps time, sends and logs for it.
 *
 * A schedule sees two kinds of event and nothing else: it hears a beacon, or it takes a turn. Turn
 * 0 of a round is the node's own slot. Turns 1 to `turns` follow the slots, and go to whoever
 * claims them. The log records these events in order, so a replay repeats them exactly.
 *
 * A turn begins `lag` slots before its beacon. Beacons that arrive meanwhile wait in the node, so
 * the turn works on a snapshot. Rounds never go back, but a node can miss any number of them, and
 * its first can be any round. */
#ifndef MM_SCHEDULE_H
#define MM_SCHEDULE_H

#include "settings.h"

#include <stdbool.h>
#include <stdint.h>

/* The most that a beacon carries for its schedule, in bytes. The first byte is the stage. */
#define MM_BODY_MAX 88
/* The most state, outside the table, and the largest entry that a checkpoint holds, in bytes. */
#define MM_STATE_MAX 304
#define MM_ENTRY_MAX 40

/* Checkpoints copy `state` and `table` byte for byte. So both hold only fixed-width integers, with
 * no pointers and no padding (32-bit members first), and look alike on every target. */
typedef struct {
    const mm_settings_t *settings;
    void *state;       /* zero when a run starts */
    void *table;       /* `capacity` entries of the schedule's own type, zero when a run starts */
    void *scratch;     /* keeps its contents during one turn only */
    uint16_t capacity; /* entries */
    uint16_t count;    /* entries in use, from the first; the schedule maintains it */
    /* Set while a checkpoint is printed, between two turns. Hearing must then add, drop or move no
     * entry, and touch none but the sender's; what it does to `state` must not depend on the
     * table. */
    bool frozen;
} mm_estimator_t;

typedef struct {
    uint32_t round;
    const uint8_t *body; /* unchecked: any bytes, of any length up to MM_BODY_MAX */
    uint16_t length;
    uint16_t turn;
    uint16_t sender; /* id, 1 to 65534, never the node's own */
    int16_t rssi;    /* dBm, -127 to 0 */
    bool at_floor;
} mm_heard_t;

#define MM_PLACED 0x01U         /* `position` holds an estimate */
#define MM_RELATIVE 0x02U       /* the map is not tied to anchors */
#define MM_SUSPECT_GAIN 0x04U   /* this node's RSSI is far off its neighbours' */
#define MM_SUSPECT_ANCHOR 0x08U /* this anchor's links contradict the position it was given */

typedef struct {
    int16_t position[3]; /* in the run's `unit`, from its origin */
    uint16_t error;      /* expected distance from the truth, in `unit`; 0 if unknown */
    uint16_t flags;
} mm_estimate_t;

typedef struct {
    uint16_t state_size; /* bytes */
    uint16_t entry_size; /* bytes */
    void (*start)(mm_estimator_t *estimator);
    /* Runs for every frame, so it must be quick: about 2,000 cycles on the WSN430. */
    void (*hear)(mm_estimator_t *estimator, const mm_heard_t *heard);
    /* Whether the node takes a turn after the slots. It may depend on the settings alone, because
     * the node asks ahead of time. NULL if the schedule has none. */
    bool (*claims)(const mm_settings_t *settings, uint32_t round, uint16_t turn);
    /* A turn is begin(), then step() until it returns false, then compose(). Each call takes at
     * most about 8,000 cycles on the WSN430. */
    void (*begin)(mm_estimator_t *estimator, uint32_t round, uint16_t turn);
    bool (*step)(mm_estimator_t *estimator);
    /* Writes the body to send and returns its length; 0 sends nothing. */
    uint16_t (*compose)(mm_estimator_t *estimator, uint8_t body[MM_BODY_MAX]);
    void (*estimate)(const mm_estimator_t *estimator, mm_estimate_t *estimate);
} mm_schedule_t;

#endif
