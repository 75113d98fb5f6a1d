/* The mote's register map, its interrupts, and the passing of its time. */
#include "mote.h"

#include <stdlib.h>
#include <string.h>

#define NEVER MM_MEDIUM_NEVER
#define WORD_REGISTERS 0x100
#define OSCILLATOR_FAULT 0x02U
#define USART_IN_RESET 0x01U

enum { PORT_1_VECTOR = 4, TIMER_VECTOR = 6, UART_TX_VECTOR = 8, UART_RX_VECTOR, RESET_VECTOR = 15 };

/* Registers that read back what was written. */
static const bool is_stored[BYTE_REGISTERS] = {
    [IE1] = true,     [IFG1] = true,    [ME1] = true,     [ME2] = true,     [P1OUT] = true,
    [P1DIR] = true,   [P1IFG] = true,   [P1IES] = true,   [P1IE] = true,    [P2OUT] = true,
    [P2DIR] = true,   [P3OUT] = true,   [P3DIR] = true,   [P3SEL] = true,   [P4OUT] = true,
    [P4DIR] = true,   [P5OUT] = true,   [P5DIR] = true,   [P5SEL] = true,   [DCOCTL] = true,
    [BCSCTL1] = true, [BCSCTL2] = true, [U0CTL] = true,   [U0TCTL] = true,  [U0MCTL] = true,
    [U0BR0] = true,   [U0BR1] = true,   [U0TXBUF] = true, [U1CTL] = true,   [U1TCTL] = true,
    [U1MCTL] = true,  [U1BR0] = true,   [U1BR1] = true,   [U1TXBUF] = true,
};

bool mm_buffer_append(mm_buffer_t *buffer, const void *bytes, size_t length)
{
    if (buffer->length + length > buffer->capacity) {
        size_t capacity = 2 * (buffer->length + length);
        uint8_t *larger = realloc(buffer->bytes, capacity);
        if (larger == NULL) {
            return false;
        }
        buffer->bytes = larger;
        buffer->capacity = capacity;
    }
    memcpy(buffer->bytes + buffer->length, bytes, length);
    buffer->length += length;
    return true;
}

void mm_record_call(mm_cpu_t *cpu, const mm_call_t *call)
{
    if (!mm_buffer_append(((mm_mote_t *)cpu)->calls, call, sizeof *call)) {
        mm_cpu_stop(cpu, "the emulator ran out of memory");
    }
}

static bool has_right_width(mm_cpu_t *cpu, uint16_t address, bool byte)
{
    if (byte != (address < WORD_REGISTERS)) {
        mm_cpu_stop(cpu, "%s access to the %s register 0x%04X", byte ? "byte" : "word",
                    byte ? "word" : "byte", address);
        return false;
    }
    return true;
}

static uint8_t read_byte(mm_mote_t *mote, uint16_t address)
{
    switch (address) {
    case IFG2:
        return mote->cpu.cycles >= mote->spi_done ? MM_SPI_RX : 0;
    case U1RXBUF:
        if (mote->cpu.cycles < mote->spi_done) {
            mm_cpu_stop(&mote->cpu, "the SPI reply is read before it has arrived");
        }
        mote->spi_done = NEVER;
        break;
    case U0RXBUF:
        mote->bytes[IFG1] &= (uint8_t)~MM_UART_RX;
        break;
    case P1IN:
    case P2IN:
        return mm_pins_read(mote, address);
    default:
        if (address >= BYTE_REGISTERS || !is_stored[address]) {
            mm_cpu_stop(&mote->cpu, "read of the unmodelled register 0x%04X", address);
            return 0;
        }
    }
    return mote->bytes[address];
}

uint16_t mm_peripheral_read(mm_cpu_t *cpu, uint16_t address, bool byte)
{
    mm_mote_t *mote = (mm_mote_t *)cpu;
    if (!has_right_width(cpu, address, byte)) {
        return 0;
    }
    return byte ? read_byte(mote, address) : mm_clocks_read(mote, address);
}

static void settle_special_function_bytes(mm_mote_t *mote)
{
    uint8_t *bytes = mote->bytes;
    if ((bytes[U0CTL] & USART_IN_RESET) != 0) {
        bytes[IE1] &= (uint8_t)~(MM_UART_RX | MM_UART_TX);
        bytes[IFG1] = (uint8_t)((bytes[IFG1] & ~MM_UART_RX) | MM_UART_TX);
    }
    if ((bytes[BCSCTL1] & 0x80) == 0 && !mm_clocks_fast_crystal_runs(mote)) {
        bytes[IFG1] |= OSCILLATOR_FAULT;
    }
    if ((bytes[IE1] & ~(MM_UART_RX | MM_UART_TX)) != 0) {
        mm_cpu_stop(&mote->cpu, "IE1 enables an interrupt that is not modelled");
    }
}

static void notice_write(mm_mote_t *mote, uint16_t address)
{
    switch (address) {
    case U1TXBUF:
        mm_spi_send(mote);
        return;
    case P1OUT:
    case P1DIR:
    case P2OUT:
    case P2DIR:
    case P3OUT:
    case P3DIR:
    case P4OUT:
    case P4DIR:
        mm_pins_drive(mote, address);
        return;
    case U0TXBUF:
        mm_uart_send(mote);
        break;
    case DCOCTL:
    case BCSCTL1:
    case BCSCTL2:
        mm_clocks_configure(mote, address);
        break;
    default:
        settle_special_function_bytes(mote);
    }
    mote->cpu.deadline = 0; /* an interrupt or the next event may have moved */
}

void mm_peripheral_write(mm_cpu_t *cpu, uint16_t address, uint16_t value, bool byte)
{
    mm_mote_t *mote = (mm_mote_t *)cpu;
    if (!has_right_width(cpu, address, byte)) {
        return;
    }
    if (!byte) {
        mm_clocks_write(mote, address, value);
    } else if (address < BYTE_REGISTERS && is_stored[address]) {
        mote->bytes[address] = (uint8_t)value;
        notice_write(mote, address);
    } else {
        mm_cpu_stop(cpu, "write to the unmodelled register 0x%04X", address);
    }
}

void mm_mote_power_off(mm_mote_t *mote, int64_t now)
{
    mote->powered = false;
    mm_chip_supply(&mote->radio, now, false, false);
}

void mm_mote_power_on(mm_mote_t *mote, int64_t now)
{
    mm_cpu_t *cpu = &mote->cpu;
    mm_mote_power_off(mote, now);
    mote->powered = true;
    memset(cpu->ram, 0xA5, sizeof cpu->ram); /* anything but zeros */
    memset(cpu->registers, 0, sizeof cpu->registers);
    cpu->registers[MM_PC] = mm_program_word(cpu->program, MM_VECTORS + 2 * RESET_VECTOR);
    if (cpu->handlers > 0) {
        cpu->handler_cycles += cpu->cycles;
    }
    cpu->handlers = 0;
    cpu->call_top = 0;

    memset(mote->bytes, 0, sizeof mote->bytes);
    mote->bytes[IFG1] = MM_UART_TX | OSCILLATOR_FAULT;
    mote->bytes[DCOCTL] = 0x60;
    mote->bytes[BCSCTL1] = 0x84;
    mote->bytes[U0CTL] = mote->bytes[U1CTL] = USART_IN_RESET;
    mote->spi_done = NEVER;
    mm_chip_deselect(&mote->radio);
    mm_clocks_reset(mote, now);
    mm_uart_reset(mote, now);
}

/* The highest pending vector, or 0. Taking it clears the flag, except a port's. */
static int take_interrupt(mm_mote_t *mote)
{
    uint8_t *bytes = mote->bytes;
    uint8_t pending = bytes[IE1] & bytes[IFG1];
    if (pending != 0) {
        bool input = (pending & MM_UART_RX) != 0;
        bytes[IFG1] &= (uint8_t)~(input ? MM_UART_RX : MM_UART_TX);
        return input ? UART_RX_VECTOR : UART_TX_VECTOR;
    }
    if (mm_clocks_take_interrupt(mote)) {
        return TIMER_VECTOR;
    }
    return (bytes[P1IE] & bytes[P1IFG]) != 0 ? PORT_1_VECTOR : 0;
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* Does what is due, and returns when the next thing is. */
static int64_t update_peripherals(mm_mote_t *mote, int64_t now)
{
    if (now >= mote->radio.send_end) {
        mm_chip_end_sending(&mote->radio);
    }
    mm_pins_latch_edges(mote);
    int64_t next = earlier(mm_clocks_update(mote, now), mm_uart_update(mote, now));
    return earlier(next, mote->radio.send_end);
}

void mm_mote_run(mm_mote_t *mote, int64_t until)
{
    mm_cpu_t *cpu = &mote->cpu;
    for (int64_t now = mm_mote_now(mote); now < until; now = mm_mote_now(mote)) {
        int64_t next = earlier(until, update_peripherals(mote, now));
        int64_t period = mote->clocks.period;
        int64_t cycles = (next - now + period - 1) / period;
        int vector = (cpu->registers[MM_SR] & MM_GIE) != 0 ? take_interrupt(mote) : 0;
        cpu->deadline = cpu->cycles + cycles;
        if (vector != 0) {
            mm_cpu_interrupt(cpu, vector);
        }
        if (cpu->fault[0] != '\0') {
            return;
        }
        if ((cpu->registers[MM_SR] & MM_CPUOFF) == 0) {
            mm_cpu_run(cpu);
        } else if (cycles > 0) {
            cpu->cycles += cycles;
            mote->sleep_cycles += cycles;
            mote->sleep_time += cycles * period;
        }
    }
}
