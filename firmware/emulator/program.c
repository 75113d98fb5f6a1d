/* Decodes the original MSP430's instruction set, with its cycle counts. */
#include "program.h"

#include <string.h>

typedef enum { REGISTER, INDEXED, INDIRECT, INCREMENTING, IMMEDIATE } addressing_t;
typedef enum { TO_REGISTER, TO_PC, TO_MEMORY, IN_PLACE, PUSHED, CALLED } use_t;

static const uint8_t cycles[5][6] = {
    [REGISTER] = {1, 2, 4, 1, 3, 4},  [INDEXED] = {3, 3, 6, 4, 5, 5},
    [INDIRECT] = {2, 2, 5, 3, 4, 4},  [INCREMENTING] = {2, 3, 5, 3, 5, 5},
    [IMMEDIATE] = {2, 3, 5, 0, 4, 5},
};

uint16_t mm_program_word(const mm_program_t *program, uint16_t address)
{
    return (uint16_t)(program->memory[address] | program->memory[address | 1] << 8);
}

static uint16_t take_word(const mm_program_t *program, mm_instruction_t *instruction)
{
    uint16_t word = mm_program_word(program, instruction->next);
    instruction->next += 2;
    return word;
}

/* X(Rn), where R0 means relative to the offset's own address and R2 means absolute. */
static void decode_indexed(const mm_program_t *program, mm_instruction_t *instruction,
                           uint8_t *base, uint16_t *offset)
{
    *offset = *base == MM_PC ? instruction->next : 0;
    *offset += take_word(program, instruction);
    if (*base == MM_PC || *base == MM_SR) {
        *base = MM_ZERO;
    }
}

static addressing_t decode_source(const mm_program_t *program, mm_instruction_t *instruction,
                                  uint16_t word, uint8_t base)
{
    addressing_t mode = word >> 4 & 3;
    instruction->source = MM_ZERO;
    if (base == MM_ZERO || (base == MM_SR && mode >= INDIRECT)) {
        static const uint16_t constants[2][4] = {{0, 0, 4, 8}, {0, 1, 2, 0xFFFF}};
        instruction->source_offset = constants[base - MM_SR][mode];
        return REGISTER;
    }
    if (base == MM_PC && mode == INCREMENTING) {
        instruction->source_offset = take_word(program, instruction);
        return IMMEDIATE;
    }
    if (base == MM_PC && mode != INDEXED) {
        instruction->source_offset = instruction->next;
    } else {
        instruction->source = base;
    }
    if (mode == INDEXED) {
        decode_indexed(program, instruction, &instruction->source, &instruction->source_offset);
    } else if (mode == INCREMENTING) {
        instruction->increment = (instruction->form & MM_BYTE) != 0 && base != MM_SP ? 1 : 2;
    }
    instruction->indirect = mode >= INDIRECT;
    instruction->form |= mode != REGISTER ? MM_FROM_MEMORY : 0;
    return mode;
}

static void choose_kind(mm_instruction_t *instruction, int operation)
{
    instruction->form |= (uint8_t)(operation * MM_VARIANTS);
    bool special = (instruction->form & MM_TO_MEMORY) == 0 && instruction->destination <= MM_ZERO;
    instruction->kind = special ? MM_TO_SPECIAL : instruction->form;
}

static void decode_two_operands(const mm_program_t *program, mm_instruction_t *instruction,
                                uint16_t word)
{
    addressing_t mode = decode_source(program, instruction, word, word >> 8 & 15);
    instruction->destination = word & 15;
    use_t use = instruction->destination == MM_PC ? TO_PC : TO_REGISTER;
    if ((word & 0x80) != 0) {
        use = TO_MEMORY;
        instruction->form |= MM_TO_MEMORY;
        decode_indexed(program, instruction, &instruction->destination,
                       &instruction->destination_offset);
    }
    instruction->cycles = cycles[mode][use];
    choose_kind(instruction, word >> 12);
}

static void decode_one_operand(const mm_program_t *program, mm_instruction_t *instruction,
                               uint16_t word)
{
    int operation = word >> 7 & 7;
    addressing_t mode = decode_source(program, instruction, word, word & 15);
    bool word_only = operation % 2 == 1;
    if (operation > 5 || (word_only && (instruction->form & MM_BYTE) != 0)) {
        return;
    }
    if (operation > MM_SXT) {
        instruction->kind = operation == 4 ? MM_PUSH : MM_CALL;
        instruction->cycles = cycles[mode][operation == 4 ? PUSHED : CALLED];
    } else if (mode != IMMEDIATE) {
        instruction->destination = instruction->source;
        instruction->destination_offset =
            (uint16_t)(instruction->source_offset - instruction->increment);
        instruction->form |= mode != REGISTER ? MM_TO_MEMORY : 0;
        instruction->cycles = cycles[mode][IN_PLACE];
        choose_kind(instruction, operation);
    }
}

static void decode_jump(mm_instruction_t *instruction, uint16_t word)
{
    for (int flags = 0; flags < 16; flags++) {
        bool c = (flags & 1) != 0;
        bool z = (flags & 2) != 0;
        bool n = (flags & 4) != 0;
        bool v = (flags & 8) != 0;
        const bool conditions[8] = {!z, z, !c, c, n, n == v, n != v, true};
        instruction->taken |= (uint16_t)(conditions[word >> 10 & 7] << flags);
    }
    int words = ((word & 0x3FF) ^ 0x200) - 0x200;
    instruction->destination_offset = (uint16_t)(instruction->next + 2 * words);
    instruction->kind = MM_JUMP;
    instruction->cycles = 2;
}

static mm_instruction_t decode(const mm_program_t *program, uint16_t address)
{
    mm_instruction_t instruction = {.kind = MM_ILLEGAL, .next = address};
    uint16_t word = take_word(program, &instruction);
    if (address < MM_FLASH_START || word == 0xFFFF) {
        return instruction; /* RAM, or erased flash */
    }
    instruction.form = (word & 0x40) != 0 ? MM_BYTE : 0;
    if (word >= 0x4000) {
        decode_two_operands(program, &instruction, word);
    } else if (word >= 0x2000) {
        decode_jump(&instruction, word);
    } else if (word == 0x1300) {
        instruction.kind = MM_RETI;
        instruction.cycles = 5;
    } else if (word >> 10 == 4) {
        decode_one_operand(program, &instruction, word);
    }
    return instruction;
}

void mm_program_load(mm_program_t *program, const uint8_t *memory, uint16_t stack_limit)
{
    memcpy(program->memory, memory, MM_ADDRESSES);
    program->stack_limit = stack_limit;
    for (int index = 0; index < MM_ADDRESSES / 2; index++) {
        program->instructions[index] = decode(program, (uint16_t)(2 * index));
    }
}
