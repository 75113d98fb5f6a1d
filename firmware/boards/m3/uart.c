/* The console: USART1 at 500000 baud, 8N1, with an interrupt for each byte. */
#include "../serial.h"
#include "m3.h"

#define BAUD 500000U
#define TX_PIN PIN('A', 9U)
#define RX_PIN PIN('A', 10U)
/* The register is always written whole, so the handler and the main loop cannot undo each other. */
#define CR1_IDLE (USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE)

void mm_m3_start_uart(void)
{
    RCC_APB2ENR |= RCC_APB2ENR_USART1;
    USART1_BRR = mm_m3_clock_hz() / BAUD;
    mm_m3_set_up_pin(RX_PIN, GPIO_PULLED_INPUT, true);
    mm_m3_set_up_pin(TX_PIN, GPIO_PERIPHERAL_OUTPUT, true);
    USART1_CR1 = CR1_IDLE;
    NVIC_ENABLE(IRQ_USART1);
}

void mm_board_start_output(void)
{
    USART1_CR1 = CR1_IDLE | USART_CR1_TXEIE;
}

void mm_m3_on_uart(void)
{
    uint32_t status = USART1_SR;
    /* Reading the data also clears an overrun, which would otherwise interrupt for ever. */
    if ((status & (USART_SR_RXNE | USART_SR_ORE)) != 0) {
        mm_serial_store_input((uint16_t)USART1_DR);
        mm_m3_woken = true;
    }
    if ((status & USART_SR_TXE) != 0) {
        uint16_t byte = 0;
        if (mm_serial_next_output(&byte)) {
            USART1_DR = byte;
        } else {
            USART1_CR1 = CR1_IDLE;
        }
    }
}

/* The watchdog ends these waits if the UART is not running. */
void mm_m3_print_now(const char *text, uint16_t length)
{
    for (uint16_t i = 0; i < length; i++) {
        while ((USART1_SR & USART_SR_TXE) == 0) {
        }
        USART1_DR = (uint8_t)text[i];
    }
    while ((USART1_SR & USART_SR_TC) == 0) {
    }
}
