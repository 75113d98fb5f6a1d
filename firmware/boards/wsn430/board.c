/* The WSN430 v1.4: its pins, UART, SPI bus and radio interrupt. No handler here may multiply. */
#include "../../radios/cc2420.h"
#include "../serial.h"
#include "wsn430.h"

#define P1_FLASH_WRITABLE 0x04U
#define P1_RADIO_RUNS 0x80U
#define P3_RADIO_POWER 0x01U
#define P3_UART 0x30U
#define P4_RADIO_DESELECT 0x04U
#define P4_THERMOMETER_SELECT 0x08U
#define P4_FLASH_DESELECT 0x10U
#define P4_FLASH_RUNS 0x80U
#define P5_SPI 0x0EU
#define P5_SPI_OUTPUTS 0x0AU
#define P5_LEDS 0x70U /* low lights them */
#define P5_FIRST_LED 4

/* The radio's lines are on port 1, at the bits that cc2420.h gives them. Either edge marks the end
 * of a frame, and some boards are said to lose the first. */
#define P1_RISING_EDGE MM_CC2420_FIFOP
#define P1_FALLING_EDGE MM_CC2420_SFD

/* The longest sleep, in ticks. Without interrupts, a poll is what dates a frame. */
#define POLL_WITH_INTERRUPTS 128
#define POLL_WITHOUT_INTERRUPTS 16

static volatile bool sending;
static volatile bool radio_interrupted;
static volatile uint16_t radio_count; /* the timer at the last radio interrupt */
static bool last_frame_interrupted;

/* Levels come before directions, so that no chip is ever selected by accident. */
static void init_pins(void)
{
    P1OUT = 0;
    P1DIR = P1_FLASH_WRITABLE | P1_RADIO_RUNS;
    P3OUT = 0;
    P3DIR = P3_RADIO_POWER;
    P4OUT = P4_RADIO_DESELECT | P4_FLASH_DESELECT | P4_FLASH_RUNS;
    P4DIR = P4_RADIO_DESELECT | P4_THERMOMETER_SELECT | P4_FLASH_DESELECT | P4_FLASH_RUNS;
    P5OUT = P5_LEDS;
    P5DIR = P5_LEDS | P5_SPI_OUTPUTS;

    P1IES = P1_FALLING_EDGE;
    P1IFG = 0;
    P1IE = P1_RISING_EDGE | P1_FALLING_EDGE;
}

static void init_uart(uint16_t baud_eighths)
{
    /* Each set bit lengthens one bit of a character by a cycle. */
    static const uint8_t modulation[8] = {0x00, 0x10, 0x44, 0x52, 0xAA, 0x5B, 0xDD, 0xEF};
    P3SEL = P3_UART;
    U0CTL = USART_8_BITS | USART_RESET;
    U0TCTL = USART_FROM_SMCLK;
    U0BR0 = (uint8_t)(baud_eighths / 8);
    U0BR1 = 0;
    U0MCTL = modulation[baud_eighths % 8];
    SET_BITS(ME1, UART_RX | UART_TX);
    U0CTL = USART_8_BITS;
    CLEAR_BITS(IFG1, UART_RX | UART_TX);
    SET_IE1(UART_RX | UART_TX);
}

/* 4 MHz, sampled on the rising edge. */
static void init_spi(void)
{
    P5SEL = P5_SPI;
    U1CTL = USART_8_BITS | USART_SPI_MASTER | USART_RESET;
    U1TCTL = USART_CLOCK_PHASE | USART_FROM_SMCLK | USART_3_WIRES;
    U1BR0 = 2;
    U1BR1 = 0;
    U1MCTL = 0;
    SET_BITS(ME2, SPI_RX);
    U1CTL = USART_8_BITS | USART_SPI_MASTER;
}

uint16_t mm_board_init(uint16_t *uid)
{
    uint16_t baud_eighths;
    init_pins();
    uint16_t faults = mm_clock_init(&baud_eighths);
    if (!mm_ds2411_read(uid)) {
        faults |= MM_FAULT_UID;
    }
    init_spi();
    init_uart(baud_eighths);
    mm_board_feed_watchdog();
    ALLOW_INTERRUPTS();
    return faults;
}

void mm_board_feed_watchdog(void)
{
    WDTCTL = WATCHDOG_RESTART_1_S;
}

void mm_board_sleep(uint16_t ticks)
{
    uint16_t longest = last_frame_interrupted ? POLL_WITH_INTERRUPTS : POLL_WITHOUT_INTERRUPTS;
    mm_clock_sleep(ticks < longest ? ticks : longest);
}

void mm_board_show(uint16_t leds)
{
    P5OUT = (uint8_t)(~(leds << P5_FIRST_LED) & P5_LEDS);
}

MM_ALWAYS_INLINE void send_next_byte(void)
{
    uint16_t byte;
    if (mm_serial_next_output(&byte)) {
        U0TXBUF = (uint8_t)byte;
    } else {
        sending = false;
    }
}

/* While `sending` is false the transmit buffer is empty, and no interrupt is on its way. */
void mm_board_start_output(void)
{
    if (!sending) {
        MASK_INTERRUPTS();
        sending = true;
        send_next_byte();
        ALLOW_INTERRUPTS();
    }
}

__attribute__((interrupt(8))) void mm_on_uart_output(void)
{
    send_next_byte();
}

__attribute__((interrupt(9))) void mm_on_uart_input(void)
{
    mm_serial_store_input(U0RXBUF);
    mm_woken = true;
}

__attribute__((interrupt(4))) void mm_on_radio(void)
{
    P1IFG = 0;
    radio_count = mm_clock_count();
    radio_interrupted = true;
    mm_woken = true;
}

bool mm_board_radio_interrupted(mm_ticks_t *time)
{
    MASK_INTERRUPTS();
    uint16_t count = radio_count;
    last_frame_interrupted = radio_interrupted;
    radio_interrupted = false;
    ALLOW_INTERRUPTS();

    mm_ticks_t now = mm_board_now();
    *time = now - (uint16_t)((uint16_t)now - count);
    return last_frame_interrupted;
}

uint16_t mm_board_radio_lines(void)
{
    return P1IN;
}

void mm_board_radio_reset(void)
{
    SET_BITS(P1OUT, P1_RADIO_RUNS);
    SET_BITS(P3OUT, P3_RADIO_POWER);
    mm_delay_us(2000);
    CLEAR_BITS(P1OUT, P1_RADIO_RUNS);
    mm_delay_us(100);
    SET_BITS(P1OUT, P1_RADIO_RUNS);
    mm_delay_us(1000);
}

void mm_board_radio_select(bool selected)
{
    if (selected) {
        CLEAR_BITS(P4OUT, P4_RADIO_DESELECT);
    } else {
        SET_BITS(P4OUT, P4_RADIO_DESELECT);
    }
}

/* A byte takes 16 cycles. The limit is for emulators, where a silent chip can leave the flag clear.
 */
MM_ALWAYS_INLINE uint8_t exchange(uint8_t byte)
{
    U1TXBUF = byte;
    for (uint16_t polls = 32; (IFG2 & SPI_RX) == 0 && --polls != 0;) {
    }
    return U1RXBUF;
}

uint16_t mm_board_spi_exchange(uint16_t byte)
{
    return exchange((uint8_t)byte);
}

void mm_board_spi_write(const uint8_t *bytes, uint16_t length)
{
    for (const uint8_t *end = bytes + length; bytes != end; bytes++) {
        exchange(*bytes);
    }
}

void mm_board_spi_read(uint8_t *bytes, uint16_t length)
{
    for (const uint8_t *end = bytes + length; bytes != end; bytes++) {
        *bytes = exchange(0);
    }
}
