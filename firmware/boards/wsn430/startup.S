/* Reset, the vector table, and the entries of the handlers that wake the main loop. */

#define WDTCTL 0x0120
#define WATCHDOG_HELD 0x5A80
#define CPUOFF 0x10

    .section .text.mm_reset, "ax", @progbits
    .p2align 1
    .global mm_reset
    .type mm_reset, @function
mm_reset:
    mov #__stack_top, r1
    mov #WATCHDOG_HELD, &WDTCTL /* it would fire before RAM is clear */
    mov #__data_load, r12
    mov #__data_start, r13
    jmp 2f
1:  mov @r12+, r14
    mov r14, 0(r13)
    incd r13
2:  cmp #__data_end, r13
    jlo 1b
    jmp 4f
3:  clr 0(r13)
    incd r13
4:  cmp #__bss_end, r13
    jlo 3b
    call #main
unexpected:
    clr &WDTCTL /* a write without the password resets the chip */
    jmp unexpected
    .size mm_reset, . - mm_reset

/* C cannot reach the saved status register, whose CPUOFF bit decides whether sleep goes on. */
    .type wake, @function
wake:
timer:
    bic #CPUOFF, 0(r1)
    reti
uart_input:
    bic #CPUOFF, 0(r1)
    br #mm_on_uart_input
radio:
    bic #CPUOFF, 0(r1)
    br #mm_on_radio
    .size wake, . - wake

    .section .vectors, "a", @progbits
    .p2align 1
    .short unexpected, unexpected, unexpected, unexpected
    .short radio             /* 4: port 1 */
    .short unexpected
    .short timer             /* 6: timer A, compare 0 */
    .short unexpected
    .short mm_on_uart_output /* 8: USART0 can take a byte */
    .short uart_input        /* 9: USART0 has received one */
    .short unexpected, unexpected, unexpected, unexpected, unexpected
    .short mm_reset
