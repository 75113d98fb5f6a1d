/* The MSP430's processor, its memory and its multiplier. */
#ifndef MM_CPU_H
#define MM_CPU_H

#include "program.h"

#define MM_CARRY 0x001U
#define MM_IS_ZERO 0x002U
#define MM_NEGATIVE 0x004U
#define MM_GIE 0x008U
#define MM_CPUOFF 0x010U
#define MM_CLOCKS_OFF 0x0E0U
#define MM_OVERFLOW 0x100U

#define MM_MULTIPLIER_START 0x0130
#define MM_MULTIPLIER_END 0x0140

#define MM_FAULT_TEXT 160

typedef struct {
    int64_t products;
    int64_t started; /* the cycle at which the last product's instruction ended */
    uint32_t result;
    uint16_t first;
    uint16_t mode; /* the register that `first` was written to */
    uint16_t extension;
} mm_multiplier_t;

/* One call to a watched function, with all that it calls. */
typedef struct {
    int64_t cycles; /* without those of interrupt handlers */
    int64_t products;
    uint16_t function;
    uint16_t arguments[4]; /* R12 to R15 */
    uint16_t node;
} mm_call_t;

typedef struct {
    uint16_t registers[16];
    int64_t cycles;   /* since power-up, asleep or not */
    int64_t deadline; /* mm_cpu_run() returns at this cycle; a peripheral may bring it forward */
    mm_program_t *program;
    mm_multiplier_t multiplier;
    int64_t handler_cycles;
    int handlers;      /* entered and not yet left */
    mm_call_t call;    /* the watched call in progress */
    uint16_t call_top; /* the stack pointer that ends it, or 0 */
    uint16_t lowest_stack;
    char fault[MM_FAULT_TEXT]; /* empty while the processor may run */
    uint8_t ram[MM_RAM_END - MM_RAM_START];
} mm_cpu_t;

/* Runs until the deadline, a fault, or a change of the status register's control bits. */
void mm_cpu_run(mm_cpu_t *cpu);
void mm_cpu_interrupt(mm_cpu_t *cpu, int vector);

/* Records the first fault, and ends the run. */
__attribute__((format(printf, 2, 3))) void mm_cpu_stop(mm_cpu_t *cpu, const char *format, ...);

uint16_t mm_multiplier_read(mm_cpu_t *cpu, uint16_t address);
void mm_multiplier_write(mm_cpu_t *cpu, uint16_t address, uint16_t value);

/* The board around the processor provides these. */
uint16_t mm_peripheral_read(mm_cpu_t *cpu, uint16_t address, bool byte);
void mm_peripheral_write(mm_cpu_t *cpu, uint16_t address, uint16_t value, bool byte);
void mm_record_call(mm_cpu_t *cpu, const mm_call_t *call);

#endif
