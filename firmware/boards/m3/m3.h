/* What the files of the M3 board share. */
#ifndef MM_M3_H
#define MM_M3_H

#include "../board.h"
#include "stm32f103.h"

/* Set by a handler to end mm_board_sleep(). */
extern volatile bool mm_m3_woken;

/* `mode` is a GPIO_* value. The level is set first, so that an output never glitches. */
void mm_m3_set_up_pin(uint32_t pin, uint32_t mode, bool high);

static inline void mm_m3_set_pin(uint32_t pin, bool high)
{
    GPIO_BSRR(pin) = 1U << (pin % 16U + (high ? 0U : 16U));
}

/* Switches to 72 MHz. False if that failed, and the chip stays on its internal 8 MHz. */
bool mm_m3_start_clock(void);
uint32_t mm_m3_clock_hz(void);

void mm_m3_start_timer(void);
/* The time at which TIM3_CNT read `count`, at most a second ago. Not for handlers. */
mm_ticks_t mm_m3_time_of(uint16_t count);
void mm_m3_on_timer(void);

void mm_m3_start_uart(void);
/* Needs neither interrupts nor the output buffer, and returns once the text has left. */
void mm_m3_print_now(const char *text, uint16_t length);
void mm_m3_on_uart(void);

void mm_m3_start_radio_bus(void);
void mm_m3_on_radio(void);

/* The handler of every exception that has no other: prints the cause and restarts. */
void mm_m3_on_fault(void);
/* Says so if the watchdog caused this start. */
void mm_m3_report_watchdog(void);

#endif
