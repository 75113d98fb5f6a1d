/* The IEEE 802.15.4 header, for ports whose system adds none: a broadcast data frame with short
 * addresses. The radio adds the length and the CRC. */
#ifndef MM_FRAME_H
#define MM_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define MM_FRAME_HEADER 9
#define MM_PAN_ID 0x4D4DU

/* Writes the header that goes before a payload which the core asked to send. */
void mm_frame_write_header(uint8_t header[MM_FRAME_HEADER], const uint8_t *payload);

/* True if a frame of `length` bytes, without its CRC, starts with our header. */
bool mm_frame_is_ours(const uint8_t *frame, uint16_t length);

#endif
