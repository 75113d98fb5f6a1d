/* The survey: a schedule that sends a packet in every round and computes nothing. */
#ifndef MM_SURVEY_H
#define MM_SURVEY_H

#include "schedule.h"

extern const mm_schedule_t mm_survey_schedule;

#endif
