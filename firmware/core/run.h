/* A run from start to end: when the node tunes, computes and sends. */
#ifndef MM_RUN_H
#define MM_RUN_H

#include "node_state.h"

static inline bool mm_run_is_active(const mm_node_t *node)
{
    return node->mode == MM_JOINING || node->mode == MM_RUNNING;
}

/* With the job started: round 0 begins after `delay` ticks, unless a neighbour's begins sooner. */
void mm_run_start(mm_node_t *node, mm_ticks_t delay);
/* With the job started: stay silent until a beacon is heard. The network is near `round`. */
void mm_run_join(mm_node_t *node, uint32_t round);
/* Ends the run if it is active, and prints its summary. */
void mm_run_stop(mm_node_t *node);

/* Keeps time by a beacon of `round`, by whose timing that round began at `start`. */
void mm_run_follow(mm_node_t *node, uint32_t round, mm_ticks_t start);
/* Does what has fallen due, and asks to be woken for what comes next. */
void mm_run_poll(mm_node_t *node);
/* Does one piece of the turn that is due or computing. */
void mm_run_compute(mm_node_t *node);

#endif
