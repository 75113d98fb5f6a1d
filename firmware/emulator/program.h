/* A flash image, decoded once for all the processors that run it, and what they spent where. */
#ifndef MM_PROGRAM_H
#define MM_PROGRAM_H

#include <stdbool.h>
#include <stdint.h>

#define MM_ADDRESSES 0x10000
#define MM_RAM_START 0x1100
#define MM_RAM_END 0x3900
#define MM_FLASH_START 0x4000
#define MM_VECTORS 0xFFE0

enum { MM_PC, MM_SP, MM_SR, MM_ZERO };

/* The two-operand instructions keep their opcodes, and the one-operand ones fill the gap below. */
enum {
    MM_RRC,
    MM_SWPB,
    MM_RRA,
    MM_SXT,
    MM_MOV,
    MM_ADD,
    MM_ADDC,
    MM_SUBC,
    MM_SUB,
    MM_CMP,
    MM_DADD,
    MM_BIT,
    MM_BIC,
    MM_BIS,
    MM_XOR,
    MM_AND,
    MM_OPERATIONS
};

/* A form is an operation times MM_VARIANTS plus these bits. */
enum { MM_TO_MEMORY = 1, MM_FROM_MEMORY = 2, MM_BYTE = 4, MM_VARIANTS = 8 };

/* An instruction's kind is its form, or one of these. */
enum {
    MM_TO_SPECIAL = MM_OPERATIONS * MM_VARIANTS, /* its form, writing to R0, R1, R2 or R3 */
    MM_PUSH,
    MM_CALL,
    MM_RETI,
    MM_JUMP,
    MM_ILLEGAL
};

/* Every operand is a register plus an offset: the value itself, or its address. Constants and fixed
 * addresses are offsets from MM_ZERO. */
typedef struct {
    uint64_t spent; /* cycles, by all processors together */
    uint16_t source_offset;
    uint16_t destination_offset; /* a jump's target */
    uint16_t next;
    uint16_t taken; /* for a jump, bit (V N Z C) is set if those flags take it */
    uint8_t kind;
    uint8_t form;
    uint8_t source;
    uint8_t destination;
    uint8_t increment; /* added to the source register afterwards */
    uint8_t cycles;
    bool indirect; /* the source is @Rn or @Rn+ */
    bool watched;  /* calls to this address are recorded */
} mm_instruction_t;

typedef struct {
    mm_instruction_t instructions[MM_ADDRESSES / 2]; /* by half their address */
    uint8_t memory[MM_ADDRESSES];                    /* only the flash is used */
    uint16_t stack_limit;                            /* the first address above the variables */
} mm_program_t;

/* `memory` holds all MM_ADDRESSES bytes. */
void mm_program_load(mm_program_t *program, const uint8_t *memory, uint16_t stack_limit);

uint16_t mm_program_word(const mm_program_t *program, uint16_t address);

#endif
