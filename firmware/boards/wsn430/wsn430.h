/* What the WSN430's own files share. */
#ifndef MM_WSN430_H
#define MM_WSN430_H

#include "../board.h"
#include "f1611.h"

/* Set by the handlers that bring the main loop something to do. */
extern volatile bool mm_woken;

/* Spins for 1 or more microseconds at 8 MHz, and for longer on a slower clock. R2 holds the flags;
 * LLVM would ignore a clobber named "cc". */
MM_ALWAYS_INLINE void mm_delay_us(uint16_t microseconds)
{
    __asm__ volatile("1: nop\n nop\n nop\n nop\n nop\n dec %0\n jnz 1b"
                     : "+r"(microseconds)
                     :
                     : "r2");
}

/* Starts both crystals and the timer. Returns MM_FAULT_CLOCK if a crystal failed, and gives the
 * UART's clock divider for 115200 baud, in eighths. */
uint16_t mm_clock_init(uint16_t *baud_eighths);

/* The low 16 bits of the time. Safe in a handler. */
MM_ALWAYS_INLINE uint16_t mm_clock_count(void)
{
    /* The timer's clock is not the processor's, so a single reading can be torn. */
    uint16_t count;
    do {
        count = TAR;
    } while (count != TAR);
    return count;
}

/* Sleeps for at most `ticks`, unless mm_woken is set; then clears it. */
void mm_clock_sleep(uint16_t ticks);

/* The low 16 bits of the DS2411's serial number. Interrupts must be masked. */
bool mm_ds2411_read(uint16_t *uid);

#endif
