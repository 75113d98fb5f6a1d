#include "transcript.h"

#include <stdlib.h>
#include <string.h>

#define STAMP_MAX 24
#define DECIMALS 6

static void append(mm_transcript_t *transcript, const char *text, size_t length)
{
    memcpy(transcript->text + transcript->length, text, length);
    transcript->length += length;
}

/* By hand, because snprintf would take a tenth of a simulation's time. */
static void append_stamp(mm_transcript_t *transcript, int64_t microseconds)
{
    char stamp[STAMP_MAX];
    size_t first = STAMP_MAX;
    stamp[--first] = ';';
    for (int32_t place = 0; place <= DECIMALS || microseconds > 0; place++) {
        if (place == DECIMALS) {
            stamp[--first] = '.';
        }
        stamp[--first] = (char)('0' + microseconds % 10);
        microseconds /= 10;
    }
    append(transcript, stamp + first, STAMP_MAX - first);
}

void mm_transcript_add(mm_transcript_t *transcript, int64_t time, const char *name,
                       const char *line, size_t length)
{
    size_t name_length = strlen(name);
    size_t needed = transcript->length + STAMP_MAX + name_length + 1 + length;
    if (needed > transcript->size) {
        char *larger = realloc(transcript->text, 2 * needed);
        if (!larger) {
            transcript->failed = true;
            return;
        }
        transcript->text = larger;
        transcript->size = 2 * needed;
    }
    append_stamp(transcript, time / 1000);
    append(transcript, name, name_length);
    append(transcript, ";", 1);
    append(transcript, line, length);
}

void mm_transcript_free(mm_transcript_t *transcript)
{
    free(transcript->text);
}
