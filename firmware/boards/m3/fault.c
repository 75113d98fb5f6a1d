/* Says why the node restarts, in a line of kind F. Nothing here trusts the contents of RAM. */
#include "../../core/line.h"
#include "m3.h"

#define NMI 2U
#define FRAME_WORDS 8U
#define FRAME_PC 6U

/* From stm32f103.ld. */
extern const uint32_t mm_stack_bottom[], mm_stack_top[];

void mm_m3_report_fault(const uint32_t *frame);

static uint16_t endless_room(void *context)
{
    (void)context;
    return UINT16_MAX;
}

static void print_now(void *context, const char *line, uint16_t length)
{
    (void)context;
    mm_m3_print_now("\n", 1); /* ends whatever line was under way */
    mm_m3_print_now(line, length);
}

static void print(mm_line_t *line)
{
    static const mm_port_t port = {.print_room = endless_room, .print = print_now};
    mm_printer_t printer = {.port = &port};
    mm_line_print(line, &printer);
}

/* `frame` is where the CPU tried to save its registers. */
void mm_m3_report_fault(const uint32_t *frame)
{
    mm_line_t line;
    bool saved = (uintptr_t)frame >= (uintptr_t)mm_stack_bottom &&
                 (uintptr_t)(frame + FRAME_WORDS) <= (uintptr_t)mm_stack_top;
    mm_line_open(&line, 'F');
    if (saved) {
        mm_line_add_text(&line, (SCB_ICSR & SCB_ICSR_VECTACTIVE) == NMI ? "nmi" : "hard-fault");
        mm_line_add_number(&line, " pc=", frame[FRAME_PC]);
    } else {
        mm_line_add_text(&line, "stack-overflow");
    }
    mm_line_add_number(&line, " cfsr=", SCB_CFSR);
    print(&line);
    SCB_AIRCR = SCB_AIRCR_RESET;
    for (;;) {
    }
}

/* Moves to a stack of its own, because the main one may have overflowed. */
__attribute__((naked)) void mm_m3_on_fault(void)
{
    __asm__ volatile("mov r0, sp\n"
                     "ldr r1, =mm_fault_stack_top\n"
                     "mov sp, r1\n"
                     "b mm_m3_report_fault\n"
                     ".ltorg");
}

void mm_m3_report_watchdog(void)
{
    if ((RCC_CSR & RCC_CSR_IWDGRSTF) != 0) {
        mm_line_t line;
        mm_line_open(&line, 'F');
        mm_line_add_text(&line, "watchdog");
        print(&line);
    }
    RCC_CSR |= RCC_CSR_RMVF;
}
