#include "cpu.h"

#include "alu.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define PERIPHERALS_END 0x0200
#define INTERRUPT_CYCLES 6

void mm_cpu_stop(mm_cpu_t *cpu, const char *format, ...)
{
    cpu->deadline = 0;
    if (cpu->fault[0] == '\0') {
        va_list arguments;
        va_start(arguments, format);
        (void)vsnprintf(cpu->fault, sizeof cpu->fault, format, arguments);
        va_end(arguments);
    }
}

MM_INLINE bool is_in_ram(uint16_t address, bool byte)
{
    return address >= MM_RAM_START && address < MM_RAM_END && (byte || address % 2 == 0);
}

static bool is_in_multiplier(uint16_t address, bool byte)
{
    return address >= MM_MULTIPLIER_START && address < MM_MULTIPLIER_END && !byte;
}

static uint16_t read_outside_ram(mm_cpu_t *cpu, uint16_t address, bool byte)
{
    if (!byte && address % 2 != 0) {
        mm_cpu_stop(cpu, "word read from the odd address 0x%04X", address);
    } else if (address >= MM_FLASH_START) {
        return byte ? cpu->program->memory[address] : mm_program_word(cpu->program, address);
    } else if (is_in_multiplier(address, byte)) {
        return mm_multiplier_read(cpu, address);
    } else if (address < PERIPHERALS_END) {
        return mm_peripheral_read(cpu, address, byte);
    } else {
        mm_cpu_stop(cpu, "read from 0x%04X, which is neither RAM nor flash", address);
    }
    return 0;
}

static void write_outside_ram(mm_cpu_t *cpu, uint16_t address, uint16_t value, bool byte)
{
    if (!byte && address % 2 != 0) {
        mm_cpu_stop(cpu, "word write to the odd address 0x%04X", address);
    } else if (is_in_multiplier(address, byte)) {
        mm_multiplier_write(cpu, address, value);
    } else if (address < PERIPHERALS_END) {
        mm_peripheral_write(cpu, address, value, byte);
    } else {
        mm_cpu_stop(cpu, "write to 0x%04X, which is not RAM", address);
    }
}

MM_INLINE uint16_t load(mm_cpu_t *cpu, uint16_t address, bool byte)
{
    if (!is_in_ram(address, byte)) {
        return read_outside_ram(cpu, address, byte);
    }
    const uint8_t *cell = &cpu->ram[address - MM_RAM_START];
    return byte ? cell[0] : (uint16_t)(cell[0] | cell[1] << 8);
}

MM_INLINE void store(mm_cpu_t *cpu, uint16_t address, uint16_t value, bool byte)
{
    if (!is_in_ram(address, byte)) {
        write_outside_ram(cpu, address, byte ? value & 0xFF : value, byte);
        return;
    }
    uint8_t *cell = &cpu->ram[address - MM_RAM_START];
    cell[0] = (uint8_t)value;
    if (!byte) {
        cell[1] = (uint8_t)(value >> 8);
    }
}

MM_INLINE uint16_t read_source(mm_cpu_t *cpu, const mm_instruction_t *instruction, int form)
{
    bool byte = (form & MM_BYTE) != 0;
    uint16_t operand = cpu->registers[instruction->source] + instruction->source_offset;
    if ((form & MM_FROM_MEMORY) == 0) {
        return byte ? operand & 0xFF : operand;
    }
    cpu->registers[instruction->source] += instruction->increment;
    return load(cpu, operand, byte);
}

MM_INLINE void execute(mm_cpu_t *cpu, const mm_instruction_t *instruction, int form)
{
    int operation = form / MM_VARIANTS;
    bool byte = (form & MM_BYTE) != 0;
    bool to_memory = (form & MM_TO_MEMORY) != 0;
    uint16_t source = read_source(cpu, instruction, form);

    uint16_t *destination = &cpu->registers[instruction->destination];
    uint16_t address = *destination + instruction->destination_offset;
    uint16_t before = byte ? *destination & 0xFF : *destination;
    if (to_memory && operation > MM_MOV) {
        before = load(cpu, address, byte);
    }
    uint16_t result =
        (uint16_t)mm_alu(operation, &cpu->registers[MM_SR], byte ? 0x80 : 0x8000, source, before);
    if (operation == MM_CMP || operation == MM_BIT) {
        return;
    }
    if (to_memory) {
        store(cpu, address, result, byte);
    } else {
        *destination = result;
    }
}

MM_INLINE void check_stack(mm_cpu_t *cpu)
{
    uint16_t top = cpu->registers[MM_SP];
    if (top < cpu->lowest_stack) {
        cpu->lowest_stack = top;
        if (top < cpu->program->stack_limit) {
            mm_cpu_stop(cpu, "stack overflow: it reached 0x%04X, and variables end at 0x%04X", top,
                        cpu->program->stack_limit);
        }
    }
}

MM_INLINE void push(mm_cpu_t *cpu, uint16_t value, bool byte)
{
    cpu->registers[MM_SP] -= 2;
    check_stack(cpu);
    store(cpu, cpu->registers[MM_SP], value, byte);
}

static uint16_t pop(mm_cpu_t *cpu)
{
    cpu->registers[MM_SP] += 2;
    return load(cpu, cpu->registers[MM_SP] - 2, false);
}

static void call(mm_cpu_t *cpu, const mm_instruction_t *instruction)
{
    uint16_t function = read_source(cpu, instruction, instruction->form) & 0xFFFE;
    if (cpu->program->instructions[function / 2].watched && cpu->call_top == 0) {
        cpu->call_top = cpu->registers[MM_SP];
        cpu->call.function = function;
        cpu->call.cycles = cpu->cycles - instruction->cycles - cpu->handler_cycles;
        cpu->call.products = cpu->multiplier.products;
        memcpy(cpu->call.arguments, &cpu->registers[12], sizeof cpu->call.arguments);
    }
    push(cpu, instruction->next, false);
    cpu->registers[MM_PC] = function;
}

static void end_watched_call(mm_cpu_t *cpu)
{
    cpu->call_top = 0;
    cpu->call.cycles = cpu->cycles - cpu->handler_cycles - cpu->call.cycles;
    cpu->call.products = cpu->multiplier.products - cpu->call.products;
    mm_record_call(cpu, &cpu->call);
}

/* The instruction after EINT runs before any interrupt. */
static void notice_status(mm_cpu_t *cpu, uint16_t before)
{
    uint16_t status = cpu->registers[MM_SR];
    if ((status & MM_CLOCKS_OFF) != 0) {
        mm_cpu_stop(cpu, "status 0x%04X stops a clock; only low-power mode 0 is modelled", status);
    } else if ((status & MM_CPUOFF) != 0) {
        cpu->deadline = 0;
    } else if ((status & ~before & MM_GIE) != 0 && cpu->fault[0] == '\0') {
        cpu->deadline = cpu->cycles + 1;
    }
}

static void execute_special(mm_cpu_t *cpu, const mm_instruction_t *instruction)
{
    uint16_t status = cpu->registers[MM_SR];
    cpu->registers[MM_PC] = instruction->next;
    execute(cpu, instruction, instruction->form);
    switch (instruction->destination) {
    case MM_PC:
        cpu->registers[MM_PC] &= 0xFFFE;
        if (cpu->call_top != 0 && cpu->registers[MM_SP] == cpu->call_top) {
            end_watched_call(cpu);
        }
        break;
    case MM_SP:
        cpu->registers[MM_SP] &= 0xFFFE;
        check_stack(cpu);
        break;
    case MM_SR:
        notice_status(cpu, status);
        break;
    default:
        cpu->registers[MM_ZERO] = 0;
    }
}

void mm_cpu_interrupt(mm_cpu_t *cpu, int vector)
{
    if (cpu->handlers++ == 0) {
        cpu->handler_cycles -= cpu->cycles;
    }
    cpu->cycles += INTERRUPT_CYCLES;
    push(cpu, cpu->registers[MM_PC], false);
    push(cpu, cpu->registers[MM_SR], false);
    cpu->registers[MM_SR] = 0;
    cpu->registers[MM_PC] = mm_program_word(cpu->program, (uint16_t)(MM_VECTORS + 2 * vector));
    cpu->program->instructions[cpu->registers[MM_PC] / 2].spent += INTERRUPT_CYCLES;
}

static void return_from_interrupt(mm_cpu_t *cpu)
{
    cpu->registers[MM_SR] = pop(cpu);
    cpu->registers[MM_PC] = pop(cpu) & 0xFFFE;
    if (cpu->handlers > 0) {
        cpu->handlers--;
        cpu->handler_cycles += cpu->handlers == 0 ? cpu->cycles : 0;
    }
    notice_status(cpu, MM_GIE);
    cpu->deadline = 0;
}

MM_INLINE uint16_t jump(const mm_cpu_t *cpu, const mm_instruction_t *instruction)
{
    uint16_t status = cpu->registers[MM_SR];
    int flags = (status & 7) | (status >> 5 & 8);
    return (instruction->taken >> flags & 1) != 0 ? instruction->destination_offset
                                                  : instruction->next;
}

/* One case for each of the 128 forms, so that an instruction costs one indirect branch. */
#define FORM(form)                                                                                 \
    case form:                                                                                     \
        execute(cpu, instruction, form);                                                           \
        return instruction->next;
#define FORMS_4(form) FORM(form) FORM((form) + 1) FORM((form) + 2) FORM((form) + 3)
#define FORMS_16(form) FORMS_4(form) FORMS_4((form) + 4) FORMS_4((form) + 8) FORMS_4((form) + 12)
#define FORMS_64(form)                                                                             \
    FORMS_16(form) FORMS_16((form) + 16) FORMS_16((form) + 32) FORMS_16((form) + 48)

/* Returns the address of the instruction to follow. */
MM_INLINE uint16_t step(mm_cpu_t *cpu, const mm_instruction_t *instruction)
{
    switch (instruction->kind) {
        FORMS_64(0)
        FORMS_64(64)
    case MM_JUMP:
        return jump(cpu, instruction);
    case MM_PUSH:
        push(cpu, read_source(cpu, instruction, instruction->form),
             (instruction->form & MM_BYTE) != 0);
        return instruction->next;
    case MM_TO_SPECIAL:
        execute_special(cpu, instruction);
        break;
    case MM_CALL:
        call(cpu, instruction);
        break;
    case MM_RETI:
        return_from_interrupt(cpu);
        break;
    default:
        mm_cpu_stop(cpu, "no valid instruction in flash here");
    }
    return cpu->registers[MM_PC];
}

void mm_cpu_run(mm_cpu_t *cpu)
{
    mm_instruction_t *instructions = cpu->program->instructions;
    uint16_t address = cpu->registers[MM_PC];
    while (cpu->cycles < cpu->deadline) {
        mm_instruction_t *instruction = &instructions[address / 2];
        cpu->registers[MM_PC] = address;
        cpu->cycles += instruction->cycles;
        instruction->spent += instruction->cycles;
        address = step(cpu, instruction);
    }
    if (cpu->fault[0] == '\0') {
        cpu->registers[MM_PC] = address;
    }
}
