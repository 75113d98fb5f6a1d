#include "round/hops.h"

#include "round/model.h"

#define MM_HOPS_SINK MM_ROUND_Q(0.875, 14)       /* the share of its height that a node keeps */
#define MM_HOPS_GOSSIP MM_ROUND_Q(0.875, 14)     /* the share of the means heard in those sent */
#define MM_HOPS_GOSSIP_HEAT MM_ROUND_Q(0.75, 14) /* that share rises once it is cooler */
/* An outer node that starts too far in can stay mirrored there, so the descent errs outwards. */
#define OVERSHOOT_LOG (MM_LOG2_ONE / 8)
#define TRACKING_TURNS 100 /* routes do not follow a moving node, so they serve the start only */
#define STRETCH_LOG (10 * MM_LOG2_ONE)

/* The sums of a descent: three coordinates, then these. */
enum { HEIGHT = 3, WEIGHT };

/* Half as many again as doMDS has, because routes take time to spread. */
static int16_t descent_rounds(const mm_round_scratch_t *turn)
{
    uint16_t mds = turn->settings->round.mds;
    return (int16_t)(mds + (mds >> 1));
}

static void prepare_descent(mm_round_scratch_t *turn)
{
    const mm_round_route_t *route = turn->state->hops.routes;
    turn->most = MM_ROUND_WORD_MAX;
    for (uint16_t left = MM_ROUND_ROUTES; left != 0 && route->anchor != 0; left--, route++) {
        turn->most = mm_round_clamp(route->cost, 0, turn->most);
    }
}

static void skip_link(mm_round_scratch_t *turn, const mm_round_entry_t *entry, int16_t level)
{
    (void)turn;
    (void)entry;
    (void)level;
}

/* Stress majorization with one more dimension, the height, through which the node can pass to the
 * far side of a row of anchors. The first step comes from infinitely high up. */
static void add_to_descent(mm_round_scratch_t *turn, const mm_round_route_t *route, int16_t log)
{
    const mm_round_state_t *state = turn->state;
    mm_round_sum_t *sum = turn->work.scan.sums;
    int16_t weight = mm_round_over(turn->most, route->cost, 11); /* 1 / cost */
    int16_t height = state->hops.height;
    int16_t stretch = 0; /* the route's length over the distance, Q10 */
    if (height == 0) {
        height = mm_round_exp2(log);
    } else {
        uint32_t square = mm_round_square_to(state, route->position);
        square = mm_uplus(square, (uint32_t)mm_mul16(height, height));
        stretch = mm_round_exp2((int16_t)(log - (mm_log2(square) >> 1) + STRETCH_LOG));
        height = mm_round_times(height, stretch, 10);
    }
    for (uint16_t axis = 0; axis < 3; axis++, sum++) {
        int16_t anchor = route->position[axis];
        int16_t offset = (int16_t)(state->words[MM_ROUND_POSITION + axis] - anchor);
        mm_round_add_product(sum, weight, (int16_t)(anchor + mm_round_times(offset, stretch, 10)));
    }
    mm_round_add_product(sum, weight, height);
    mm_round_add(sum + 1, weight);
}

static bool finish_descent(mm_round_scratch_t *turn)
{
    mm_round_state_t *state = turn->state;
    int32_t weight = mm_round_sum(turn, WEIGHT);
    if (weight == 0) {
        return false;
    }
    for (uint16_t axis = 0; axis < turn->dims; axis++) {
        mm_round_move(turn, axis, mm_round_over(mm_round_sum(turn, axis), weight, 8));
    }
    int16_t height = mm_round_over(mm_round_sum(turn, HEIGHT), weight, 8);
    if (turn->rounds_left <= 0) {
        state->flags |= MM_ROUND_PLACED;
        state->hops.height = 0;
    } else if (turn->rounds_left <= descent_rounds(turn) >> 1) {
        /* Until now, routes were still arriving. */
        state->hops.height = (int16_t)(mm_round_share(height, MM_HOPS_SINK) | 1);
    }
    return false;
}

const mm_round_task_t mm_round_descend = {prepare_descent, skip_link, finish_descent};

bool mm_round_descends(mm_round_scratch_t *turn, uint32_t round)
{
    turn->rounds_left = mm_round_word(mm_minus(descent_rounds(turn), (int32_t)round));
    return mm_round_is_sparse(turn->state) &&
           (turn->rounds_left > 0 || turn->state->hops.height != 0);
}

bool mm_round_visit_routes(mm_round_scratch_t *turn)
{
    const mm_round_state_t *state = turn->state;
    if (!mm_round_is_sparse(state) || turn->route > MM_ROUND_ROUTES) {
        return false;
    }
    if (turn->route++ == 0) {
        if (!turn->is_shadow) { /* an anchor's rate needs its given position */
            mm_round_update_rate(turn);
        }
        return true;
    }
    const mm_round_route_t *route = state->hops.routes + (turn->route - 2U);
    if (route->anchor != 0 && state->hops.rate != 0 && (state->flags & MM_ROUND_ANCHOR) == 0) {
        int16_t log = mm_round_route_log(state, route);
        if (turn->task == &mm_round_descend) {
            add_to_descent(turn, route, (int16_t)(log + OVERSHOOT_LOG));
        } else if (state->stage == MM_ROUND_MLE &&
                   (turn->settings->round.track == 0 || state->turns < TRACKING_TURNS)) {
            mm_round_add_range(turn, route->position, (int16_t)(log * 2));
        }
    }
    return true;
}

/* The slope s that equals sd(y) / sd(l) solves s^2 - b s = mean(r^2) / (2 var(l)), for the
 * regression's slope b and the residuals r about s. */
int16_t mm_round_uncensor(const mm_round_scratch_t *turn, int16_t slope)
{
    if (!mm_round_is_sparse(turn->state)) {
        return slope;
    }
    int16_t half = (int16_t)(slope / 2);
    int16_t excess = mm_round_over(turn->average[MM_ROUND_VARIANCE],
                                   turn->average[MM_ROUND_LOG_VARIANCE], 11); /* Q9 */
    int16_t square = (int16_t)(mm_round_times(half, half, 15) + excess);
    return mm_sat16(mm_plus(half, mm_round_root(mm_round_limit(square, MM_ROUND_WORD_MAX), 15)));
}

void mm_round_gossip(mm_round_scratch_t *turn)
{
    if (!mm_round_is_sparse(turn->state) || turn->work.scan.model.slope == 0) {
        return;
    }
    /* The first means describe a map that is soon gone, so they are not held on to. */
    int16_t share = mm_round_times((int16_t)(MM_HOPS_GOSSIP_HEAT - turn->heat), 8, 0);
    share = mm_round_clamp(share, 0, MM_HOPS_GOSSIP);
    int16_t *words = turn->state->words;
    for (uint16_t index = MM_ROUND_MEAN_LOG; index <= MM_ROUND_VARIANCE; index++) {
        int16_t gap = (int16_t)(turn->average[index] - words[index]);
        words[index] = (int16_t)(words[index] + mm_round_times(gap, share, 14));
    }
}
