#include "emulator.h"

#include <stdlib.h>

/* Motes run in turn for this long. Nothing that one does can show on another's pins any sooner. */
#define TURN_NS (MM_TURNAROUND_NS + MM_PREAMBLE_NS)

struct mm_emulator {
    mm_program_t program;
    mm_medium_t *medium;
    mm_transcript_t log;
    mm_buffer_t calls;
    int64_t now;
    int32_t count;
    mm_mote_t motes[];
};

mm_emulator_t *mm_emulator_create(mm_medium_t *medium, int32_t motes, const uint8_t *memory,
                                  uint16_t stack_limit)
{
    mm_emulator_t *emulator = calloc(1, sizeof *emulator + (size_t)motes * sizeof(mm_mote_t));
    if (emulator != NULL) {
        emulator->medium = medium;
        emulator->count = motes;
        mm_program_load(&emulator->program, memory, stack_limit);
    }
    return emulator;
}

void mm_emulator_destroy(mm_emulator_t *emulator)
{
    for (int32_t node = 0; node < emulator->count; node++) {
        free(emulator->motes[node].uart.input.bytes);
    }
    mm_transcript_free(&emulator->log);
    free(emulator->calls.bytes);
    free(emulator);
}

void mm_emulator_add(mm_emulator_t *emulator, int32_t node, const char *name, uint16_t uid,
                     double drift)
{
    mm_mote_t *mote = &emulator->motes[node];
    mote->name = name;
    mote->log = &emulator->log;
    mote->calls = &emulator->calls;
    mote->cpu.program = &emulator->program;
    mote->cpu.lowest_stack = MM_RAM_END;
    mote->cpu.call.node = (uint16_t)node;
    mote->radio = (mm_chip_t){.cpu = &mote->cpu, .medium = emulator->medium, .node = node};
    mote->clocks.slow_rate = 32768e-9 * (1 + drift);
    mm_serial_number_init(&mote->serial_number, uid);
    mm_mote_power_on(mote, emulator->now);
}

void mm_emulator_power(mm_emulator_t *emulator, int32_t node, bool on)
{
    (on ? mm_mote_power_on : mm_mote_power_off)(&emulator->motes[node], emulator->now);
}

bool mm_emulator_write(mm_emulator_t *emulator, int32_t node, const uint8_t *bytes, size_t length)
{
    return mm_uart_queue(&emulator->motes[node], emulator->now, bytes, length);
}

static void arrive(void *context, const mm_arrival_t *arrival)
{
    mm_chip_t *radio = &((mm_emulator_t *)context)->motes[arrival->receiver].radio;
    if (radio->listening <= arrival->end) {
        mm_chip_receive(radio, arrival);
    }
}

int32_t mm_emulator_run(mm_emulator_t *emulator, int64_t until)
{
    while (emulator->now < until) {
        int64_t next = mm_medium_next_end(emulator->medium);
        next = next < until ? next : until;
        next = next < emulator->now + TURN_NS ? next : emulator->now + TURN_NS;
        for (int32_t node = 0; node < emulator->count; node++) {
            mm_mote_t *mote = &emulator->motes[node];
            if (mote->powered) {
                mm_mote_run(mote, next);
            }
            if (mote->cpu.fault[0] != '\0') {
                return node;
            }
        }
        emulator->now = next;
        mm_medium_deliver(emulator->medium, next, arrive, emulator);
    }
    return -1;
}

const char *mm_emulator_fault(const mm_emulator_t *emulator, int32_t node, uint16_t *address)
{
    *address = emulator->motes[node].cpu.registers[MM_PC];
    return emulator->motes[node].cpu.fault;
}

const char *mm_emulator_take_log(mm_emulator_t *emulator, size_t *length)
{
    *length = emulator->log.length;
    emulator->log.length = 0;
    return emulator->log.text;
}

const uint8_t *mm_emulator_calls(const mm_emulator_t *emulator, size_t *length)
{
    *length = emulator->calls.length;
    return emulator->calls.bytes;
}

void mm_emulator_watch(mm_emulator_t *emulator, uint16_t function)
{
    emulator->program.instructions[function / 2].watched = true;
}

void mm_emulator_profile(const mm_emulator_t *emulator, uint64_t cycles[MM_ADDRESSES / 2])
{
    for (int index = 0; index < MM_ADDRESSES / 2; index++) {
        cycles[index] = emulator->program.instructions[index].spent;
    }
}

void mm_emulator_usage(mm_emulator_t *emulator, int32_t node, mm_mote_usage_t *usage)
{
    mm_mote_t *mote = &emulator->motes[node];
    const mm_cpu_t *cpu = &mote->cpu;
    mm_chip_charge(&mote->radio, emulator->now);
    *usage = (mm_mote_usage_t){
        .active_cycles = cpu->cycles - mote->sleep_cycles,
        .handler_cycles = cpu->handler_cycles + (cpu->handlers > 0 ? cpu->cycles : 0),
        .sleep_time = mote->sleep_time,
        .deepest_stack = MM_RAM_END - cpu->lowest_stack,
        .serial_overruns = mote->uart.overruns,
        .radio = mote->radio.counts,
    };
}

const uint8_t *mm_emulator_ram(const mm_emulator_t *emulator, int32_t node)
{
    return emulator->motes[node].cpu.ram;
}

void mm_emulator_damage(mm_emulator_t *emulator, int32_t node, uint32_t defects)
{
    emulator->motes[node].defects = defects;
}

void mm_emulator_inject(mm_emulator_t *emulator, int32_t node, const uint8_t *frame, int32_t length,
                        int32_t rssi, bool intact)
{
    mm_arrival_t arrival = {.frame = frame,
                            .end = emulator->now,
                            .length = length,
                            .receiver = node,
                            .rssi = rssi,
                            .intact = intact};
    arrive(emulator, &arrival);
}
