/* USART0 as a UART wired to a host at 115200 baud, 8N1, and USART1 as the SPI master. */
#include "mote.h"

#define NEVER MM_MEDIUM_NEVER
#define HOST_BYTE_NS 86806
#define IN_RESET 0x01U
#define UART_8N1 0x10U
#define FROM_SMCLK 0x20U
#define SPI_MASTER 0x16U
#define SPI_RISING_EDGE 0xA2U

/* Ten bits, which the modulation lengthens by a cycle where its own bits are set. */
static int64_t byte_time(mm_mote_t *mote, uint8_t direction, uint8_t pin)
{
    const uint8_t *bytes = mote->bytes;
    int divider = bytes[U0BR1] << 8 | bytes[U0BR0];
    int extra = __builtin_popcount(bytes[U0MCTL]) + __builtin_popcount(bytes[U0MCTL] & 3U);
    int64_t time = (10 * divider + extra) * mote->clocks.period;
    if (bytes[U0CTL] != UART_8N1 || bytes[U0TCTL] != FROM_SMCLK || (bytes[ME1] & direction) == 0 ||
        (bytes[P3SEL] & pin) == 0) {
        mm_cpu_stop(&mote->cpu, "the UART is used without being set up for 8N1 on its pins");
    } else if (time < HOST_BYTE_NS * 98 / 100 || time > HOST_BYTE_NS * 102 / 100) {
        mm_cpu_stop(&mote->cpu, "the UART runs at %.0f baud, not 115200", 1e10 / (double)time);
    }
    return time;
}

void mm_uart_reset(mm_mote_t *mote, int64_t now)
{
    mm_uart_t *uart = &mote->uart;
    uart->next_input = uart->input.length > 0 ? now + HOST_BYTE_NS : NEVER;
    uart->shifted = NEVER;
    uart->buffered = false;
    uart->line_length = 0;
}

bool mm_uart_queue(mm_mote_t *mote, int64_t now, const uint8_t *bytes, size_t length)
{
    if (!mote->powered || length == 0) {
        return true;
    }
    if (!mm_buffer_append(&mote->uart.input, bytes, length)) {
        return false;
    }
    if (mote->uart.next_input == NEVER) {
        mote->uart.next_input = now + HOST_BYTE_NS;
    }
    return true;
}

static void receive(mm_mote_t *mote)
{
    mm_uart_t *uart = &mote->uart;
    uint8_t byte = uart->input.bytes[uart->input.taken++];
    uart->next_input += HOST_BYTE_NS;
    if (uart->input.taken == uart->input.length) {
        uart->input.taken = uart->input.length = 0;
        uart->next_input = NEVER;
    }
    if ((mote->bytes[U0CTL] & IN_RESET) == 0) {
        byte_time(mote, MM_UART_RX, 0x20);
        uart->overruns += (mote->bytes[IFG1] & MM_UART_RX) != 0;
        mote->bytes[U0RXBUF] = byte;
        mote->bytes[IFG1] |= MM_UART_RX;
    }
}

static void start_shifting(mm_mote_t *mote, int64_t now)
{
    mote->uart.shifting = mote->bytes[U0TXBUF];
    mote->uart.shifted = now + byte_time(mote, MM_UART_TX, 0x10);
    mote->uart.buffered = false;
    mote->bytes[IFG1] |= MM_UART_TX;
}

void mm_uart_send(mm_mote_t *mote)
{
    if (mote->uart.buffered) {
        mm_cpu_stop(&mote->cpu, "write to the UART while its transmit buffer is full");
    } else if (mote->uart.shifted == NEVER) {
        start_shifting(mote, mm_mote_now(mote));
    } else {
        mote->uart.buffered = true;
        mote->bytes[IFG1] &= (uint8_t)~MM_UART_TX;
    }
}

static void log_byte(mm_mote_t *mote, int64_t time, uint8_t byte)
{
    mm_uart_t *uart = &mote->uart;
    if (uart->line_length == MM_LINE_MAX) {
        mm_cpu_stop(&mote->cpu, "a serial line is longer than %d bytes", MM_LINE_MAX);
        return;
    }
    uart->line[uart->line_length++] = (char)byte;
    if (byte == '\n') {
        mm_transcript_add(mote->log, time, mote->name, uart->line, (size_t)uart->line_length);
        uart->line_length = 0;
        if (mote->log->failed) {
            mm_cpu_stop(&mote->cpu, "the emulator ran out of memory");
        }
    }
}

int64_t mm_uart_update(mm_mote_t *mote, int64_t now)
{
    mm_uart_t *uart = &mote->uart;
    if (now >= uart->next_input) {
        receive(mote);
    }
    if (now >= uart->shifted) {
        log_byte(mote, uart->shifted, uart->shifting);
        if (uart->buffered) {
            start_shifting(mote, uart->shifted);
        } else {
            uart->shifted = NEVER;
        }
    }
    return uart->next_input < uart->shifted ? uart->next_input : uart->shifted;
}

void mm_spi_send(mm_mote_t *mote)
{
    uint8_t *bytes = mote->bytes;
    int divider = bytes[U1BR1] << 8 | bytes[U1BR0];
    if (bytes[U1CTL] != SPI_MASTER || bytes[U1TCTL] != SPI_RISING_EDGE || divider < 2 ||
        (bytes[ME2] & MM_SPI_RX) == 0 || (bytes[P5SEL] & 0x0E) != 0x0E ||
        (bytes[P5DIR] & 0x0E) != 0x0A) {
        mm_cpu_stop(&mote->cpu, "SPI is used without being set up for the radio");
    } else if (mote->spi_done != NEVER) {
        mm_cpu_stop(&mote->cpu, "SPI byte sent before the last reply was read");
    } else if (mm_pins_select_radio(mote)) {
        mote->spi_done = mote->cpu.cycles + 8 * divider + 2;
        int64_t arrival = mm_mote_now(mote) + 8 * divider * mote->clocks.period;
        int64_t send_end = mote->radio.send_end;
        bool present = (mote->defects & MM_NO_RADIO) == 0;
        bytes[U1RXBUF] = present ? mm_chip_exchange(&mote->radio, arrival, bytes[U1TXBUF]) : 0;
        if (mote->radio.send_end != send_end) {
            mote->cpu.deadline = 0;
        }
    }
}
