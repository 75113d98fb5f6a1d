/* The MSP430's arithmetic and flags. Inlined, so that each form of instruction keeps only its own
 * lines. */
#ifndef MM_ALU_H
#define MM_ALU_H

#include "cpu.h"

#define MM_INLINE __attribute__((always_inline)) static inline

/* `sign` is the operands' highest bit: 0x80 or 0x8000. */
MM_INLINE uint32_t mm_alu_flag(uint16_t *status, uint32_t sign, uint32_t result, bool carry,
                               bool overflow)
{
    result &= 2 * sign - 1;
    *status = (uint16_t)((*status & ~(MM_CARRY | MM_IS_ZERO | MM_NEGATIVE | MM_OVERFLOW)) |
                         carry * MM_CARRY | (result == 0) * MM_IS_ZERO |
                         (result >= sign) * MM_NEGATIVE | overflow * MM_OVERFLOW);
    return result;
}

MM_INLINE uint32_t mm_alu_add(uint16_t *status, uint32_t sign, uint32_t a, uint32_t b,
                              uint32_t carry)
{
    uint32_t sum = a + b + carry;
    return mm_alu_flag(status, sign, sum, sum >= 2 * sign, ((a ^ sum) & (b ^ sum) & sign) != 0);
}

static inline uint32_t mm_alu_add_decimal(uint16_t *status, uint32_t sign, uint32_t a, uint32_t b)
{
    uint32_t sum = 0;
    bool carry = (*status & MM_CARRY) != 0;
    for (uint32_t shift = 0; sign >> shift != 0; shift += 4) {
        uint32_t digit = (a >> shift & 15) + (b >> shift & 15) + carry;
        carry = digit > 9;
        sum |= ((carry ? digit - 10 : digit) & 15) << shift;
    }
    return mm_alu_flag(status, sign, sum, carry, false);
}

/* One-operand instructions use `source` alone. */
MM_INLINE uint32_t mm_alu(int operation, uint16_t *status, uint32_t sign, uint32_t source,
                          uint32_t destination)
{
    uint32_t carry = *status & MM_CARRY;
    uint32_t inverse = source ^ (2 * sign - 1);
    uint32_t both = source & destination;
    switch (operation) {
    case MM_RRC:
        return mm_alu_flag(status, sign, source >> 1 | carry * sign, source & 1, false);
    case MM_RRA:
        return mm_alu_flag(status, sign, source >> 1 | (source & sign), source & 1, false);
    case MM_SWPB:
        return (source >> 8 | source << 8) & 0xFFFF;
    case MM_SXT:
        return mm_alu_flag(status, sign, ((source & 0xFF) ^ 0x80) - 0x80, source & 0xFF, false);
    case MM_ADD:
        return mm_alu_add(status, sign, source, destination, 0);
    case MM_ADDC:
        return mm_alu_add(status, sign, source, destination, carry);
    case MM_SUBC:
        return mm_alu_add(status, sign, inverse, destination, carry);
    case MM_SUB:
    case MM_CMP:
        return mm_alu_add(status, sign, inverse, destination, 1);
    case MM_DADD:
        return mm_alu_add_decimal(status, sign, source, destination);
    case MM_BIT:
    case MM_AND:
        return mm_alu_flag(status, sign, both, both != 0, false);
    case MM_BIC:
        return destination & inverse;
    case MM_BIS:
        return destination | source;
    case MM_XOR:
        return mm_alu_flag(status, sign, source ^ destination, source != destination, both >= sign);
    default:
        return source;
    }
}

#endif
