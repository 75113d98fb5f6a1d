/* The MSP430F1611's registers and bits that the board uses, by their names in the data sheet. */
#ifndef MM_F1611_H
#define MM_F1611_H

#include <stdint.h>

#define BYTE_REGISTER(address) (*(volatile uint8_t *)(address))
#define WORD_REGISTER(address) (*(volatile uint16_t *)(address))

/* Address 0 is a register here. The compiler takes it for a null pointer, so the assembler names
 * it. */
#define SET_IE1(bits) __asm__ volatile("bis.b %0, &0" : : "i"(bits) : "memory")
#define IFG1 BYTE_REGISTER(0x02)
#define IFG2 BYTE_REGISTER(0x03)
#define ME1 BYTE_REGISTER(0x04)
#define ME2 BYTE_REGISTER(0x05)
#define OSCILLATOR_FAULT 0x02U
#define UART_RX 0x40U /* in IE1, IFG1 and ME1 */
#define UART_TX 0x80U
#define SPI_RX 0x10U /* in IFG2; in ME2 it turns SPI on */

#define P1IN BYTE_REGISTER(0x20)
#define P1OUT BYTE_REGISTER(0x21)
#define P1DIR BYTE_REGISTER(0x22)
#define P1IFG BYTE_REGISTER(0x23)
#define P1IES BYTE_REGISTER(0x24)
#define P1IE BYTE_REGISTER(0x25)
#define P2IN BYTE_REGISTER(0x28)
#define P2OUT BYTE_REGISTER(0x29)
#define P2DIR BYTE_REGISTER(0x2A)
#define P3OUT BYTE_REGISTER(0x19)
#define P3DIR BYTE_REGISTER(0x1A)
#define P3SEL BYTE_REGISTER(0x1B)
#define P4OUT BYTE_REGISTER(0x1D)
#define P4DIR BYTE_REGISTER(0x1E)
#define P5OUT BYTE_REGISTER(0x31)
#define P5DIR BYTE_REGISTER(0x32)
#define P5SEL BYTE_REGISTER(0x33)

#define DCOCTL BYTE_REGISTER(0x56)
#define BCSCTL1 BYTE_REGISTER(0x57)
#define BCSCTL2 BYTE_REGISTER(0x58)

#define U0CTL BYTE_REGISTER(0x70)
#define U0TCTL BYTE_REGISTER(0x71)
#define U0MCTL BYTE_REGISTER(0x73)
#define U0BR0 BYTE_REGISTER(0x74)
#define U0BR1 BYTE_REGISTER(0x75)
#define U0RXBUF BYTE_REGISTER(0x76)
#define U0TXBUF BYTE_REGISTER(0x77)
#define U1CTL BYTE_REGISTER(0x78)
#define U1TCTL BYTE_REGISTER(0x79)
#define U1MCTL BYTE_REGISTER(0x7B)
#define U1BR0 BYTE_REGISTER(0x7C)
#define U1BR1 BYTE_REGISTER(0x7D)
#define U1RXBUF BYTE_REGISTER(0x7E)
#define U1TXBUF BYTE_REGISTER(0x7F)
#define USART_RESET 0x01U /* in UxCTL */
#define USART_SPI_MASTER 0x06U
#define USART_8_BITS 0x10U
#define USART_3_WIRES 0x02U /* in UxTCTL */
#define USART_FROM_SMCLK 0x20U
#define USART_CLOCK_PHASE 0x80U

#define WDTCTL WORD_REGISTER(0x0120)
#define WATCHDOG_RESTART_1_S 0x5A0CU

#define TACTL WORD_REGISTER(0x0160)
#define TACCTL0 WORD_REGISTER(0x0162)
#define TAR WORD_REGISTER(0x0170)
#define TACCR0 WORD_REGISTER(0x0172)
#define TIMER_FREE_ON_ACLK 0x0120U
#define TIMER_CLEAR 0x0004U
#define COMPARE_INTERRUPT 0x0010U

#define SET_BITS(reg, bits) ((reg) |= (uint8_t)(bits))
#define CLEAR_BITS(reg, bits) ((reg) &= (uint8_t)~(bits))

/* An interrupt can still arrive during the instruction after DINT. */
#define MASK_INTERRUPTS() __asm__ volatile("dint\n nop" : : : "memory")
#define ALLOW_INTERRUPTS() __asm__ volatile("eint" : : : "memory")
/* Low-power mode 0, which keeps the UART's clock running. One instruction also allows interrupts,
 * so none is missed in between. */
#define SLEEP() __asm__ volatile("bis #0x18, r2\n nop" : : : "memory")

#endif
