/* What a node does differently where most nodes cannot hear each other. */
#ifndef MM_ROUND_HOPS_H
#define MM_ROUND_HOPS_H

#include "round/routes.h"
#include "round/task.h"

#define MM_HOPS_HOLD MM_ROUND_Q(0.4, 14)
#define MM_HOPS_SINK MM_ROUND_Q(0.9, 14)
#define MM_HOPS_UNC MM_ROUND_Q(1.0, 12)
#define MM_HOPS_GOSSIP MM_ROUND_Q(0.9, 14)
#define MM_HOPS_GOSSIP_RISE 8

/* In place of doMDS and the alignment: one step of multilateration on the routes. */
extern const mm_round_task_t mm_round_descend;

/* Makes that the task of a turn in the rounds of doMDS. */
void mm_round_choose_descent(mm_round_scratch_t *turn, uint16_t round);

/* Does one piece of the turn's work on routes, after its pass over the table. False once all is
 * done, and at once in a network that is not sparse. */
bool mm_round_visit_routes(mm_round_scratch_t *turn);

/* Corrects a regression's slope (dB per unit of l, Q12) for the weak links that go unheard. */
int16_t mm_round_uncensor(const mm_round_scratch_t *turn, int16_t slope);

/* Blends the means that the node's beacon carries with those it heard, so that they spread. */
void mm_round_gossip(mm_round_scratch_t *turn);

#endif
