#include "jobs.h"

#include "bytes.h"
#include "survey.h"

#include <stddef.h>

static const mm_schedule_t *const schedules[MM_JOB_PAPER + 1] = {
    [MM_JOB_TEST] = &mm_survey_schedule,
    [MM_JOB_SURVEY] = &mm_survey_schedule,
#if MM_WITH_ROUND
    [MM_JOB_ROUND] = &mm_round_schedule,
#endif
#if MM_WITH_PAPER
    [MM_JOB_PAPER] = &mm_paper_schedule,
#endif
};

bool mm_job_start(mm_job_t *job, const mm_settings_t *settings, mm_entry_t *table,
                  uint16_t capacity)
{
    const mm_schedule_t *schedule = schedules[settings->job];
    if (!schedule) {
        return false;
    }
    mm_zero(job, sizeof *job);
    mm_zero(table, capacity * sizeof *table);
    job->schedule = schedule;
    job->estimator.settings = settings;
    job->estimator.state = &job->state;
    job->estimator.table = table;
    job->estimator.scratch = &job->scratch;
    job->estimator.capacity = settings->table < capacity ? settings->table : capacity;
    schedule->start(&job->estimator);
    return true;
}

void mm_job_estimate(const mm_job_t *job, mm_estimate_t *estimate)
{
    mm_zero(estimate, sizeof *estimate);
    job->schedule->estimate(&job->estimator, estimate);
}
