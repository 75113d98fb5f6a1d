/* The default schedule: every beacon measures its links and carries its sender's state. */
#ifndef MM_ROUND_H
#define MM_ROUND_H

#include "../schedule.h"

typedef struct {
    uint16_t words[MM_STATE_MAX / 2];
} mm_round_state_t;

typedef struct {
    uint16_t words[MM_ENTRY_MAX / 2];
} mm_round_entry_t;

typedef struct {
    int32_t words[64];
} mm_round_scratch_t;

extern const mm_schedule_t mm_round_schedule;

#endif
