/* A checkpoint is too long for the output buffer, so it goes out over most of a round while beacons
 * keep arriving. Each line is exact at its own place in the log, and the table's membership is
 * frozen meanwhile, so a replay that applies the lines in order ends with the node's very memory.
 */
#include "run_log.h"

#include <stddef.h>

#define STATE_LINES ((MM_STATE_MAX + MM_RECORD_MAX - 1) / MM_RECORD_MAX)

typedef struct {
    uint32_t round;
    uint16_t count;
    uint16_t state_size;
    uint16_t entry_size;
} header_t;

#define HEADER_SIZE 10

/* The header and the state go out at one instant. */
#define ROOM_FOR_STATE                                                                             \
    (MM_LINE_LENGTH(HEADER_SIZE) + MM_LINE_LENGTH(MM_STATE_MAX) + STATE_LINES * MM_LINE_LENGTH(1))
/* Entries leave room for the beacon that may follow at any time. */
#define ROOM_FOR_ENTRIES                                                                           \
    (MM_LINE_LENGTH(MM_RECORD_MAX) + MM_LINE_LENGTH(sizeof(mm_turn_record_t)) +                    \
     MM_LINE_LENGTH(sizeof(mm_receptions_t)))

MM_STATIC_ASSERT(state_fits_the_buffer, ROOM_FOR_STATE <= MM_PRINT_BUFFER_MIN);
MM_STATIC_ASSERT(entries_fit_the_buffer, ROOM_FOR_ENTRIES <= MM_PRINT_BUFFER_MIN);

static bool has_room(const mm_log_t *log, uint16_t needed)
{
    const mm_port_t *port = log->printer->port;
    return port->print_room(port->context) >= needed;
}

static void print_state(mm_log_t *log)
{
    mm_job_t *job = log->job;
    const uint8_t *state = (const uint8_t *)&job->state;
    header_t header = {log->stretch, job->estimator.count, job->schedule->state_size,
                       job->schedule->entry_size};
    mm_print_record(log->printer, 'C', &header, HEADER_SIZE);
    for (uint16_t done = 0; done < header.state_size; done += MM_RECORD_MAX) {
        uint16_t left = header.state_size - done;
        mm_print_record(log->printer, 'D', state + done,
                        left < MM_RECORD_MAX ? left : MM_RECORD_MAX);
    }
    job->estimator.frozen = true;
    log->next_entry = 0;
    log->checkpoint = MM_CHECKPOINT_PRINTING;
}

static void print_entries(mm_log_t *log)
{
    const mm_estimator_t *estimator = &log->job->estimator;
    uint16_t entry_size = log->job->schedule->entry_size;
    const uint8_t *first = (const uint8_t *)estimator->table + (size_t)log->next_entry * entry_size;
    uint16_t size = 0;
    while (log->next_entry < estimator->count && size + entry_size <= MM_RECORD_MAX) {
        log->next_entry++;
        size += entry_size;
    }
    mm_print_record(log->printer, 'D', first, size);
}

bool mm_checkpoint_continue(mm_log_t *log)
{
    bool opening = log->checkpoint == MM_CHECKPOINT_DUE;
    uint16_t needed = opening ? ROOM_FOR_STATE : ROOM_FOR_ENTRIES;
    if (log->checkpoint == MM_CHECKPOINT_NONE || !has_room(log, needed)) {
        return false;
    }
    if (log->pending_size > 0) {
        mm_log_flush(log); /* a line is a whole piece of work */
        return true;
    }
    if (opening) {
        print_state(log);
    } else {
        print_entries(log);
    }
    if (log->next_entry >= log->job->estimator.count) {
        mm_checkpoint_end(log);
    }
    return true;
}

void mm_checkpoint_end(mm_log_t *log)
{
    log->checkpoint = MM_CHECKPOINT_NONE;
    log->job->estimator.frozen = false;
}
