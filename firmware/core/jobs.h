/* The schedules in this build, and the memory that any of them needs. */
#ifndef MM_JOBS_H
#define MM_JOBS_H

#include "config.h"
#include "schedule.h"

#if MM_WITH_ROUND
#include "round/round.h"
#define MM_IF_ROUND(member) member
#else
#define MM_IF_ROUND(member)
#endif

#if MM_WITH_PAPER
#include "paper/paper.h"
#define MM_IF_PAPER(member) member
#else
#define MM_IF_PAPER(member)
#endif

/* clang-format off */
typedef union {
    uint16_t none;
    MM_IF_ROUND(mm_round_entry_t round;)
    MM_IF_PAPER(mm_paper_entry_t paper;)
} mm_entry_t;

typedef union {
    uint16_t none;
    MM_IF_ROUND(mm_round_state_t round;)
    MM_IF_PAPER(mm_paper_state_t paper;)
} mm_state_t;

typedef union {
    uint16_t none;
    MM_IF_ROUND(mm_round_scratch_t round;)
    MM_IF_PAPER(mm_paper_scratch_t paper;)
} mm_scratch_t;
/* clang-format on */

MM_STATIC_ASSERT(entry_fits_a_checkpoint, sizeof(mm_entry_t) <= MM_ENTRY_MAX);
MM_STATIC_ASSERT(state_fits_a_checkpoint, sizeof(mm_state_t) <= MM_STATE_MAX);

/* A bit for each job that this build can do. */
#define MM_JOBS                                                                                    \
    (1U << MM_JOB_TEST | 1U << MM_JOB_SURVEY | MM_WITH_ROUND << MM_JOB_ROUND |                     \
     MM_WITH_PAPER << MM_JOB_PAPER)

/* A schedule with its memory. */
typedef struct {
    const mm_schedule_t *schedule;
    mm_estimator_t estimator;
    mm_state_t state;
    mm_scratch_t scratch;
} mm_job_t;

/* Clears the job and starts its schedule. False if this build lacks that schedule. */
bool mm_job_start(mm_job_t *job, const mm_settings_t *settings, mm_entry_t *table,
                  uint16_t capacity);

/* The job's estimate, with zero for whatever the schedule leaves out. */
void mm_job_estimate(const mm_job_t *job, mm_estimate_t *estimate);

#endif
