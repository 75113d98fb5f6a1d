/* Serial lines: a kind, a sequence number, text or base64, and a checksum. */
#ifndef MM_LINE_H
#define MM_LINE_H

#include "port.h"

/* The most bytes in one record. */
#define MM_RECORD_MAX 120
/* The length of the line that holds a record of `size` bytes. */
#define MM_LINE_LENGTH(size) (((size) * 4 + 2) / 3 + 11)

typedef struct {
    const mm_port_t *port;
    uint16_t sequence; /* counts dropped lines too, so that the host sees the gap */
    uint16_t dropped;  /* lines that found no room; saturates */
} mm_printer_t;

typedef struct {
    uint16_t length;
    char text[MM_LINE_LENGTH(MM_RECORD_MAX) + 1];
} mm_line_t;

void mm_line_open(mm_line_t *line, char kind);
void mm_line_add_text(mm_line_t *line, const char *text);
/* Adds `label`, then the value in hexadecimal. */
void mm_line_add_number(mm_line_t *line, const char *label, uint32_t value);
void mm_line_print(mm_line_t *line, mm_printer_t *printer);

void mm_print_text(mm_printer_t *printer, char kind, const char *text, const char *more);
void mm_print_record(mm_printer_t *printer, char kind, const void *record, uint16_t size);

/* If `text` ends in its right checksum, cuts that off with a NUL and returns true. */
bool mm_line_verify(char *text, uint16_t length);

static inline void mm_count_up(uint16_t *counter)
{
    if (*counter != UINT16_MAX) {
        ++*counter;
    }
}

#endif
