/* Collects the nodes' lines as `time;node;text`. */
#ifndef MM_TRANSCRIPT_H
#define MM_TRANSCRIPT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    char *text;
    size_t length;
    size_t size;
    bool failed; /* memory ran out, and a line was lost */
} mm_transcript_t;

/* `time` is in ns, and `line` ends in its newline. */
void mm_transcript_add(mm_transcript_t *transcript, int64_t time, const char *name,
                       const char *line, size_t length);
void mm_transcript_free(mm_transcript_t *transcript);

#endif
