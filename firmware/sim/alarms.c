#include "alarms.h"

#include <stdlib.h>

bool mm_alarms_init(mm_alarms_t *alarms, int32_t nodes)
{
    int32_t leaves = 1;
    while (leaves < nodes) {
        leaves *= 2;
    }
    alarms->leaves = leaves;
    alarms->times = calloc((size_t)leaves, sizeof *alarms->times);
    alarms->winners = calloc(2 * (size_t)leaves, sizeof *alarms->winners);
    if (!alarms->times || !alarms->winners) {
        return false;
    }
    for (int32_t node = 0; node < leaves; node++) {
        alarms->times[node] = INT64_MAX;
        alarms->winners[leaves + node] = node;
    }
    for (int64_t match = leaves - 1; match > 0; match--) {
        alarms->winners[match] = alarms->winners[2 * match];
    }
    return true;
}

void mm_alarms_free(mm_alarms_t *alarms)
{
    free(alarms->times);
    free(alarms->winners);
}

void mm_alarms_set(mm_alarms_t *alarms, int32_t node, int64_t time)
{
    alarms->times[node] = time;
    for (int64_t match = (alarms->leaves + node) / 2; match > 0; match /= 2) {
        int32_t left = alarms->winners[2 * match];
        int32_t right = alarms->winners[2 * match + 1];
        alarms->winners[match] = alarms->times[right] < alarms->times[left] ? right : left;
    }
}
