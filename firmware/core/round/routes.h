/* A distance vector to the nearest anchors, kept only where most nodes cannot hear each other. */
#ifndef MM_ROUND_ROUTES_H
#define MM_ROUND_ROUTES_H

#include "round/round.h"

static inline bool mm_round_is_sparse(const mm_round_state_t *state)
{
    return (state->flags & MM_ROUND_SPARSE) != 0;
}

/* Begins a turn: sets MM_ROUND_REMOTE and MM_ROUND_SPARSE from the beacons since the last one. */
void mm_round_judge_reach(const mm_estimator_t *estimator);

/* Takes up a route, as unchecked bytes, that a neighbour offers over a link of `level`; dBm, Q6. */
void mm_round_hear_route(mm_estimator_t *estimator, const uint8_t *bytes, int16_t level);

/* Ages the routes, and sets the node's rate from them. */
void mm_round_update_rate(mm_round_scratch_t *turn);

/* Writes the next route for a beacon, and returns the end of it. */
uint8_t *mm_round_offer_route(mm_estimator_t *estimator, uint8_t *bytes);

/* log2 of the distance in `unit` that a route's cost implies, Q10, 0 to 14. Needs a rate. */
int16_t mm_round_route_log(const mm_round_state_t *state, const mm_round_route_t *route);

/* The square of the distance from the node to a point, at most 3 (2^15)^2. */
uint32_t mm_round_square_to(const mm_round_state_t *state, const int16_t *position);

#endif
