/* The vector table, the way from reset to main(), and the few functions that C code assumes. */
#include "board_config.h"
#include "m3.h"

#include <stddef.h>

#define FIRST_IRQ 16U
#define HARD_FAULT 3U
#define NMI 2U

/* From stm32f103.ld. */
extern uint8_t mm_stack_top[], mm_data_load[], mm_data_start[], mm_data_end[];
extern uint8_t mm_bss_start[], mm_bss_end[];

int main(void);
void mm_m3_on_reset(void);
void *memcpy(void *to, const void *from, size_t size);
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);

typedef union {
    void (*handler)(void);
    const void *stack;
} vector_t;

/* The other faults are never enabled, so they arrive as hard faults, as would an empty vector. */
__attribute__((section(".vectors"), used)) static const vector_t vectors[] = {
    {.stack = mm_stack_top},
    {mm_m3_on_reset},
    [NMI] = {mm_m3_on_fault},
    [HARD_FAULT] = {mm_m3_on_fault},
    [FIRST_IRQ + IRQ_EXTI4] = {mm_m3_on_radio},
    [FIRST_IRQ + IRQ_TIM3] = {mm_m3_on_timer},
    [FIRST_IRQ + IRQ_USART1] = {mm_m3_on_uart},
};

/* The testbed flashes any ARM image to any ARM board, so the host looks for this text first. */
__attribute__((section(".tag"), used)) static const char tag[] = "motemap-board:" MM_BOARD_NAME;

void mm_m3_on_reset(void)
{
    DISABLE_INTERRUPTS();
    memcpy(mm_data_start, mm_data_load, (uintptr_t)mm_data_end - (uintptr_t)mm_data_start);
    memset(mm_bss_start, 0, (uintptr_t)mm_bss_end - (uintptr_t)mm_bss_start);
    (void)main();
}

void *memcpy(void *to, const void *from, size_t size)
{
    return memmove(to, from, size);
}

void *memmove(void *to, const void *from, size_t size)
{
    uint8_t *target = to;
    const uint8_t *source = from;
    if ((uintptr_t)to < (uintptr_t)from) {
        for (size_t i = 0; i < size; i++) {
            target[i] = source[i];
        }
    } else {
        while (size-- > 0) {
            target[size] = source[size];
        }
    }
    return to;
}

void *memset(void *to, int value, size_t size)
{
    uint8_t *target = to;
    while (size-- > 0) {
        target[size] = (uint8_t)value;
    }
    return to;
}
