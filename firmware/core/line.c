#include "line.h"

#define SEQUENCE_DIGITS 3
#define CHECKSUM_DIGITS 4
#define PREFIX_LENGTH (1 + SEQUENCE_DIGITS + 1)
#define SUFFIX_LENGTH (1 + CHECKSUM_DIGITS + 1)

static const char hex_digits[] = "0123456789ABCDEF";
static const char base64_digits[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/* CRC-16/CCITT-FALSE, a byte at a time without a table. */
static uint16_t checksum(const char *text, uint16_t length)
{
    const uint8_t *byte = (const uint8_t *)text;
    uint16_t crc = 0xFFFF;
    while (length-- > 0) {
        uint16_t mix = (crc >> 8) ^ *byte++;
        mix ^= mix >> 4;
        crc = (uint16_t)(((crc ^ (uint16_t)(mix << 4)) << 8) ^ (mix << 5) ^ mix);
    }
    return crc;
}

static void write_hex(char *text, uint16_t value, uint16_t digits)
{
    while (digits-- > 0) {
        text[digits] = hex_digits[value & 15U];
        value >>= 4;
    }
}

void mm_line_open(mm_line_t *line, char kind)
{
    line->text[0] = kind;
    line->text[PREFIX_LENGTH - 1] = ' ';
    line->length = PREFIX_LENGTH;
}

void mm_line_add_text(mm_line_t *line, const char *text)
{
    while (*text != '\0' && line->length < sizeof line->text - SUFFIX_LENGTH) {
        line->text[line->length++] = *text++;
    }
}

void mm_line_add_number(mm_line_t *line, const char *label, uint32_t value)
{
    char digits[9];
    const char *first = digits;
    write_hex(digits, (uint16_t)(value >> 16), 4);
    write_hex(digits + 4, (uint16_t)value, 4);
    digits[8] = '\0';
    while (first[0] == '0' && first[1] != '\0') {
        first++;
    }
    mm_line_add_text(line, label);
    mm_line_add_text(line, first);
}

void mm_line_print(mm_line_t *line, mm_printer_t *printer)
{
    const mm_port_t *port = printer->port;
    char *suffix = line->text + line->length;
    uint16_t length = line->length + SUFFIX_LENGTH;
    write_hex(line->text + 1, printer->sequence++, SEQUENCE_DIGITS);
    suffix[0] = '*';
    write_hex(suffix + 1, checksum(line->text, line->length), CHECKSUM_DIGITS);
    suffix[SUFFIX_LENGTH - 1] = '\n';
    if (port->print_room(port->context) >= length) {
        port->print(port->context, line->text, length);
    } else {
        mm_count_up(&printer->dropped);
    }
}

void mm_print_text(mm_printer_t *printer, char kind, const char *text, const char *more)
{
    mm_line_t line;
    mm_line_open(&line, kind);
    mm_line_add_text(&line, text);
    mm_line_add_text(&line, more);
    mm_line_print(&line, printer);
}

/* Base64 without padding. */
void mm_print_record(mm_printer_t *printer, char kind, const void *record, uint16_t size)
{
    const uint8_t *bytes = record;
    mm_line_t line;
    mm_line_open(&line, kind);
    char *digit = line.text + PREFIX_LENGTH;
    for (int16_t left = (int16_t)size; left > 0; left -= 3, bytes += 3) {
        uint16_t first = bytes[0];
        uint16_t second = left > 1 ? bytes[1] : 0U;
        uint16_t third = left > 2 ? bytes[2] : 0U;
        *digit++ = base64_digits[first >> 2];
        *digit++ = base64_digits[(first << 4 | second >> 4) & 63U];
        *digit++ = base64_digits[(second << 2 | third >> 6) & 63U];
        *digit++ = base64_digits[third & 63U];
        if (left < 3) {
            digit -= 3 - left;
            break;
        }
    }
    line.length = (uint16_t)(digit - line.text);
    mm_line_print(&line, printer);
}

bool mm_line_verify(char *text, uint16_t length)
{
    char expected[1 + CHECKSUM_DIGITS] = {'*'};
    if (length < sizeof expected) {
        return false;
    }
    length -= (uint16_t)sizeof expected;
    write_hex(expected + 1, checksum(text, length), CHECKSUM_DIGITS);
    for (uint16_t index = 0; index < sizeof expected; index++) {
        if (text[length + index] != expected[index]) {
            return false;
        }
    }
    text[length] = '\0';
    return true;
}
