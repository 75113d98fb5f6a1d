#include "frame.h"

#include "beacon.h"
#include "bytes.h"

#include <stddef.h>

enum { SEQUENCE = 2, SOURCE = 7 };

/* Frame control 0x8841 (data, one PAN id, short addresses), sequence number, PAN id, broadcast. */
static const uint8_t fixed_part[SOURCE] = {
    0x41, 0x88, 0, MM_PAN_ID & 0xFFU, MM_PAN_ID >> 8, 0xFF, 0xFF,
};

void mm_frame_write_header(uint8_t header[MM_FRAME_HEADER], const uint8_t *payload)
{
    mm_copy(header, fixed_part, SOURCE);
    header[SEQUENCE] = payload[offsetof(mm_beacon_header_t, round)];
    mm_copy(header + SOURCE, payload + offsetof(mm_beacon_header_t, sender), sizeof(uint16_t));
}

bool mm_frame_is_ours(const uint8_t *frame, uint16_t length)
{
    if (length < MM_FRAME_HEADER) {
        return false;
    }
    for (uint16_t index = 0; index < SOURCE; index++) {
        if (index != SEQUENCE && frame[index] != fixed_part[index]) {
            return false;
        }
    }
    return true;
}
