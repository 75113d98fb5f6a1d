/* The medium hands a frame over when it ends, so its bytes cannot be read earlier, although the
 * lines show it arriving. */
#include "cc2420_model.h"

#include <string.h>

enum { SNOP, SXOSCON, STXCAL, SRXON, STXON, STXONCCA, SRFOFF, SXOSCOFF, SFLUSHRX, SFLUSHTX };
enum { MDMCTRL0 = 0x11, MDMCTRL1, TXCTRL = 0x15, RXCTRL1 = 0x17, FSCTRL, SECCTRL0 };
enum { FIRST_REGISTER = 0x10, IOCFG0 = 0x1C, MANFIDL = 0x1E, TXFIFO = 0x3E, RXFIFO, READ };

#define NEVER MM_MEDIUM_NEVER
#define REGULATOR_NS 600000
#define CRYSTAL_NS 1000000
#define IDLE_AMPERES 426e-6
#define POWERED_AMPERES 20e-6
#define LISTENING_AMPERES 18.8e-3

static const uint16_t reset_values[0x40] = {
    [MDMCTRL0] = 0x0AE2, [TXCTRL] = 0xA0FF, [RXCTRL1] = 0x0A56, [FSCTRL] = 0x4165,
    [SECCTRL0] = 0x03C4, [IOCFG0] = 0x0040, [MANFIDL] = 0x233D,
};

/* By amplifier level: 3, 7, ... 31. */
static const int32_t level_dbm[8] = {-25, -15, -10, -7, -5, -3, -1, 0};
static const double level_milliamperes[8] = {8.5, 9.9, 11.2, 12.5, 13.9, 15.2, 16.5, 17.4};

void mm_chip_charge(mm_chip_t *chip, int64_t now)
{
    chip->counts.charge += chip->current * (double)(now - chip->charged_until) * 1e-9;
    chip->charged_until = now;
}

static void draw(mm_chip_t *chip, int64_t now, double amperes)
{
    mm_chip_charge(chip, now);
    chip->current = amperes;
}

static bool is_sending(const mm_chip_t *chip, int64_t now)
{
    return chip->send_end != NEVER && now < chip->send_end;
}

/* Whether a frame has been coming in for at least `age`. */
static bool is_receiving(const mm_chip_t *chip, int64_t now, int64_t age)
{
    return now - age >= chip->listening && !chip->overflowed &&
           mm_medium_busy(chip->medium, chip->node, now) &&
           mm_medium_busy(chip->medium, chip->node, now - age);
}

/* Frames that begin before `since` are missed. */
static void listen(mm_chip_t *chip, int64_t since)
{
    chip->listening = since;
    mm_medium_listen(chip->medium, chip->node, 0, since);
    mm_medium_listen(chip->medium, chip->node, chip->channel, since);
}

static void store(mm_chip_t *chip, uint8_t byte, bool ends_good_frame)
{
    if (chip->received_length == MM_FIFO_SIZE) {
        chip->overflowed = true;
    }
    if (chip->overflowed) {
        chip->counts.lost += ends_good_frame;
        return;
    }
    int index = (chip->received_first + chip->received_length++) % MM_FIFO_SIZE;
    chip->received[index] = byte;
    chip->ends_good_frame[index] = ends_good_frame;
}

/* A frame that is cut short leaves its start in the FIFO. */
static void stop_listening(mm_chip_t *chip, int64_t now)
{
    if (is_receiving(chip, now, MM_PREAMBLE_NS + MM_BYTE_NS)) {
        store(chip, 40, false);
        store(chip, 0xFF, false);
    }
    chip->listening = NEVER;
    mm_medium_listen(chip->medium, chip->node, 0, now);
}

static void flush_received(mm_chip_t *chip)
{
    for (int offset = 0; offset < chip->received_length; offset++) {
        chip->counts.lost += chip->ends_good_frame[(chip->received_first + offset) % MM_FIFO_SIZE];
    }
    chip->received_length = 0;
    chip->frame_waiting = false;
    chip->overflowed = false;
}

void mm_chip_supply(mm_chip_t *chip, int64_t now, bool power, bool reset)
{
    if (!power) {
        chip->powered = NEVER;
    } else if (chip->powered == NEVER) {
        chip->powered = now + REGULATOR_NS;
    }
    chip->in_reset = reset;
    if (!power || reset) {
        chip->crystal_stable = chip->send_end = chip->listening = NEVER;
        stop_listening(chip, now);
        flush_received(chip);
        chip->to_send_length = 0;
        memcpy(chip->registers, reset_values, sizeof reset_values);
        draw(chip, now, power ? POWERED_AMPERES : 0);
    }
}

/* Takes the frequency, and refuses settings that would behave otherwise than this model. */
static void calibrate(mm_chip_t *chip)
{
    const uint16_t *registers = chip->registers;
    int megahertz = 2048 + (registers[FSCTRL] & 0x3FF);
    if (megahertz < 2405 || megahertz > 2480 || megahertz % 5 != 0) {
        mm_cpu_stop(chip->cpu, "the radio is tuned to %d MHz, which is no channel", megahertz);
        return;
    }
    chip->channel = 11 + (megahertz - 2405) / 5;
    if (registers[MDMCTRL0] != 0x02E2 || registers[MDMCTRL1] != 0x0500 ||
        (registers[RXCTRL1] & 0x2000) == 0 || (registers[SECCTRL0] & 0x0200) != 0 ||
        registers[IOCFG0] != 127 || (registers[TXCTRL] & 0x2003) != 0x2003) {
        mm_cpu_stop(chip->cpu, "the radio is turned on with settings that are not modelled");
    }
}

static void send(mm_chip_t *chip, int64_t now)
{
    int length = chip->to_send[0] - 2;
    if (length < 1 || length > MM_MEDIUM_FRAME_MAX || chip->to_send_length != 1 + length) {
        mm_cpu_stop(chip->cpu, "the radio's TX FIFO holds %d bytes, but the length byte is %d",
                    chip->to_send_length, chip->to_send[0]);
        return;
    }
    int level = (chip->registers[TXCTRL] & 31) / 4;
    chip->send_start = now + MM_TURNAROUND_NS;
    chip->send_end = mm_medium_send(chip->medium, chip->node, chip->channel, level_dbm[level],
                                    chip->send_start, chip->to_send + 1, length);
    chip->counts.sent++;
    draw(chip, now, level_milliamperes[level] * 1e-3);
}

void mm_chip_end_sending(mm_chip_t *chip)
{
    draw(chip, chip->send_end, LISTENING_AMPERES);
    listen(chip, chip->send_end + MM_TURNAROUND_NS);
    chip->send_end = NEVER;
    chip->edges |= MM_LINE_SFD;
}

static void switch_mode(mm_chip_t *chip, int64_t now, uint8_t command)
{
    stop_listening(chip, now);
    if (command == SRFOFF) {
        draw(chip, now, IDLE_AMPERES);
        return;
    }
    calibrate(chip);
    if (command == STXON) {
        send(chip, now);
    } else {
        draw(chip, now, LISTENING_AMPERES);
        listen(chip, now + MM_TURNAROUND_NS);
    }
}

static void strobe(mm_chip_t *chip, int64_t now, uint8_t command)
{
    if (command == SNOP) {
        return;
    }
    if (is_sending(chip, now)) {
        mm_cpu_stop(chip->cpu, "radio strobe 0x%02X while a frame is being sent", command);
    } else if (command == SXOSCON) {
        if (chip->crystal_stable == NEVER) {
            chip->crystal_stable = now + CRYSTAL_NS;
            draw(chip, now, IDLE_AMPERES);
        }
    } else if (command == SRXON || command == STXON || command == SRFOFF) {
        switch_mode(chip, now, command);
    } else if (command == SFLUSHRX) {
        if (is_receiving(chip, now, MM_PREAMBLE_NS)) {
            listen(chip, now);
        }
        flush_received(chip);
    } else if (command == SFLUSHTX) {
        chip->to_send_length = 0;
    } else {
        mm_cpu_stop(chip->cpu, "radio strobe 0x%02X is not modelled", command);
    }
}

/* An empty FIFO gives rubbish, and reading ahead of a frame spoils it. */
static uint8_t read_received(mm_chip_t *chip, int64_t now)
{
    chip->frame_waiting = false;
    if (chip->received_length == 0) {
        if (is_receiving(chip, now, MM_PREAMBLE_NS)) {
            listen(chip, now);
        }
        return 0xFF;
    }
    int index = chip->received_first;
    chip->received_first = (index + 1) % MM_FIFO_SIZE;
    chip->received_length--;
    chip->counts.received += chip->ends_good_frame[index];
    return chip->received[index];
}

static void write_to_send(mm_chip_t *chip, uint8_t byte)
{
    if (chip->to_send_length == MM_FIFO_SIZE) {
        mm_cpu_stop(chip->cpu, "the radio's TX FIFO overflows");
    } else {
        chip->to_send[chip->to_send_length++] = byte;
    }
}

static uint8_t access_register(mm_chip_t *chip, uint8_t byte)
{
    int address = chip->command & ~READ;
    bool reads = (chip->command & READ) != 0;
    if (address >= READ || (reset_values[address] == 0 && address != MDMCTRL1) ||
        (address == MANFIDL && !reads)) {
        mm_cpu_stop(chip->cpu, "radio command 0x%02X is not modelled", chip->command);
        return 0;
    }
    uint16_t value = chip->registers[address];
    if (chip->position == 2) {
        chip->high_byte = byte;
        return (uint8_t)(value >> 8);
    }
    if (!reads) {
        chip->registers[address] = (uint16_t)(chip->high_byte << 8 | byte);
    }
    chip->position = 0;
    return (uint8_t)value;
}

static uint8_t status(const mm_chip_t *chip, int64_t now)
{
    bool sending = is_sending(chip, now);
    return (uint8_t)((now >= chip->crystal_stable ? 0x40 : 0) | (sending ? 0x08 : 0) |
                     (sending || now >= chip->listening ? 0x04 : 0) |
                     (now - 4 * MM_BYTE_NS >= chip->listening ? 0x02 : 0));
}

static uint8_t begin_access(mm_chip_t *chip, int64_t now, uint8_t command)
{
    uint8_t before = status(chip, now);
    chip->command = command;
    if (now < chip->powered || chip->in_reset) {
        mm_cpu_stop(chip->cpu, "SPI traffic while the radio is unpowered or in reset");
    } else if (now < chip->crystal_stable && command != SNOP && command != SXOSCON) {
        mm_cpu_stop(chip->cpu, "radio command 0x%02X before its crystal is stable", command);
    } else if (command < FIRST_REGISTER) {
        chip->position = 0;
        strobe(chip, now, command);
    }
    return before;
}

uint8_t mm_chip_exchange(mm_chip_t *chip, int64_t now, uint8_t byte)
{
    if (chip->position++ == 0) {
        return begin_access(chip, now, byte);
    }
    if (chip->command == (RXFIFO | READ)) {
        return read_received(chip, now);
    }
    if (chip->command == TXFIFO) {
        write_to_send(chip, byte);
        return status(chip, now);
    }
    return access_register(chip, byte);
}

void mm_chip_deselect(mm_chip_t *chip)
{
    chip->position = 0;
}

uint8_t mm_chip_lines(const mm_chip_t *chip, int64_t now)
{
    if (chip->overflowed) {
        return MM_LINE_FIFOP;
    }
    bool delimiter = is_receiving(chip, now, MM_PREAMBLE_NS);
    bool byte = chip->received_length > 0 ||
                (delimiter && is_receiving(chip, now, MM_PREAMBLE_NS + MM_BYTE_NS));
    delimiter |= is_sending(chip, now) && now >= chip->send_start + MM_PREAMBLE_NS;
    return (uint8_t)((byte ? MM_LINE_FIFO : 0) | (chip->frame_waiting ? MM_LINE_FIFOP : 0) |
                     (delimiter ? MM_LINE_SFD : 0));
}

static int32_t limit(int32_t value, int32_t least, int32_t most)
{
    return value < least ? least : value > most ? most : value;
}

void mm_chip_receive(mm_chip_t *chip, const mm_arrival_t *arrival)
{
    if (!chip->overflowed) {
        chip->edges |= (uint8_t)(MM_LINE_SFD | (chip->frame_waiting ? 0 : MM_LINE_FIFOP));
        chip->frame_waiting = true;
    }
    int32_t rssi = limit(arrival->rssi, -100, 0);
    int32_t correlation = limit(50 + 4 * (rssi + 100), 50, 110);
    store(chip, (uint8_t)(arrival->length + 2), false);
    for (int32_t index = 0; index < arrival->length; index++) {
        store(chip, arrival->frame[index], false);
    }
    store(chip, (uint8_t)(rssi + 45), false);
    store(chip, (uint8_t)(correlation | (arrival->intact ? 0x80 : 0)), arrival->intact);
}
