/* One alarm for each node, with the earliest at hand: a tournament tree. */
#ifndef MM_ALARMS_H
#define MM_ALARMS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int64_t *times;   /* by node; INT64_MAX for none */
    int32_t *winners; /* winners[1] is the earliest node; ties go to the lowest */
    int32_t leaves;
} mm_alarms_t;

bool mm_alarms_init(mm_alarms_t *alarms, int32_t nodes);
void mm_alarms_free(mm_alarms_t *alarms);
void mm_alarms_set(mm_alarms_t *alarms, int32_t node, int64_t time);

static inline int32_t mm_alarms_earliest(const mm_alarms_t *alarms)
{
    return alarms->winners[1];
}

#endif
