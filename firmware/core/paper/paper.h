/* Morral and Bianchi's schedule: doMDS, alignment to the anchors, then doMLE with gossip. */
#ifndef MM_PAPER_H
#define MM_PAPER_H

#include "schedule.h"

typedef struct {
    int32_t row[3];
} mm_paper_state_t;

typedef struct {
    int32_t copy[3];
    uint16_t id;
    uint16_t flags;
} mm_paper_entry_t;

typedef struct {
    uint32_t round;
} mm_paper_scratch_t;

extern const mm_schedule_t mm_paper_schedule;

#endif
