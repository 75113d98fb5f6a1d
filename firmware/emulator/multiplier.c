/* The 16 x 16 hardware multiplier. */
#include "cpu.h"

enum { MPY = 0x130, MPYS = 0x132, MAC = 0x134, MACS = 0x136 };
enum { OP2 = 0x138, RESLO = 0x13A, RESHI = 0x13C, SUMEXT = 0x13E };

static void multiply(mm_multiplier_t *multiplier, uint16_t second)
{
    bool is_signed = multiplier->mode == MPYS || multiplier->mode == MACS;
    uint32_t product = is_signed ? (uint32_t)((int16_t)multiplier->first * (int16_t)second)
                                 : (uint32_t)multiplier->first * second;
    multiplier->result = product + (multiplier->mode >= MAC ? multiplier->result : 0);
    if (is_signed) {
        multiplier->extension = multiplier->result >> 31 != 0 ? 0xFFFF : 0;
    } else {
        multiplier->extension = multiplier->result < product;
    }
    multiplier->products++;
}

void mm_multiplier_write(mm_cpu_t *cpu, uint16_t address, uint16_t value)
{
    mm_multiplier_t *multiplier = &cpu->multiplier;
    if (cpu->handlers > 0) {
        mm_cpu_stop(cpu, "an interrupt handler uses the multiplier");
    } else if (address < OP2) {
        multiplier->mode = address;
        multiplier->first = value;
    } else if (address == OP2) {
        multiply(multiplier, value);
        multiplier->started = cpu->cycles;
    } else if (address == RESLO) {
        multiplier->result = (multiplier->result & 0xFFFF0000) | value;
    } else if (address == RESHI) {
        multiplier->result = (multiplier->result & 0xFFFF) | (uint32_t)value << 16;
    } else {
        mm_cpu_stop(cpu, "write to the multiplier's SUMEXT, which is read-only");
    }
}

uint16_t mm_multiplier_read(mm_cpu_t *cpu, uint16_t address)
{
    const mm_multiplier_t *multiplier = &cpu->multiplier;
    const mm_instruction_t *reader = &cpu->program->instructions[cpu->registers[MM_PC] / 2];
    if (reader->indirect && cpu->cycles - reader->cycles == multiplier->started) {
        mm_cpu_stop(cpu, "indirect read of the multiplier before its result is ready");
    }
    switch (address) {
    case RESLO:
        return (uint16_t)multiplier->result;
    case RESHI:
        return (uint16_t)(multiplier->result >> 16);
    case SUMEXT:
        return multiplier->extension;
    default:
        mm_cpu_stop(cpu, "read of the multiplier's operand 0x%04X, which is not modelled", address);
        return 0;
    }
}
