/* The start of every payload. The schedule's body follows it. */
#ifndef MM_BEACON_H
#define MM_BEACON_H

#include "config.h"
#include "port.h"
#include "schedule.h"

/* 6LoWPAN ignores payloads whose first byte is below 0x40, so other people's stacks drop ours. */
#define MM_BEACON_MARK (0x30U + MM_PROTOCOL_VERSION)

typedef struct {
    uint8_t mark;
    uint8_t turn;
    uint16_t run;
    uint16_t sender; /* repeated here because Contiki's addresses differ in only 8 bits */
    uint16_t slot;   /* of the round, counting those of the later turns */
    uint32_t round;
} mm_beacon_header_t;

typedef struct {
    mm_beacon_header_t header;
    uint8_t body[MM_BODY_MAX];
} mm_beacon_t;

MM_STATIC_ASSERT(beacon_fills_a_payload, sizeof(mm_beacon_t) == MM_PAYLOAD_MAX);

#endif
