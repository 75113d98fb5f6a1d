/* SPI1 and SPI2 as masters that exchange one byte at a time. The radio is on one of them. */
#include "machine.h"

#define CR1_MODE 0x003U /* clock polarity and phase */
#define CR1_DIVIDER 0x038U
#define CR1_RUNNING 0x344U /* on, master, and its own select input held high */
#define SR_RXNE 0x01U
#define SR_TXE 0x02U
#define RADIO_HZ_MAX 8000000U
#define NOBODY_ANSWERS 0xFF

static const int32_t clock_pins[] = {MM_M3_PIN('A', 5), MM_M3_PIN('B', 13)};
static const int32_t output_pins[] = {MM_M3_PIN('A', 7), MM_M3_PIN('B', 15)};

static uint8_t exchange_with_radio(mm_m3_t *node, uint8_t byte, uint32_t hz)
{
    if (hz > RADIO_HZ_MAX) {
        mm_m3_fail(node, "the SPI clock is %u Hz, above the radio's limit", hz);
    } else if ((node->chip.spi[node->network->radio_spi].cr1 & CR1_MODE) != 0) {
        mm_m3_fail(node, "the radio needs an SPI clock that idles low, sampled as it rises");
    }
    mm_m3_require_radio_pins(node);
    return mm_m3_radio_exchange(node, byte);
}

static void start_exchange(mm_m3_t *node, int32_t unit, uint8_t byte)
{
    mm_m3_spi_t *spi = &node->chip.spi[unit];
    uint32_t bus = unit == 0 ? node->chip.system.hz : mm_m3_apb1_hz(node);
    uint32_t hz = bus >> (((spi->cr1 & CR1_DIVIDER) >> 3) + 1);
    if ((spi->cr1 & CR1_RUNNING) != CR1_RUNNING) {
        mm_m3_fail(node, "SPI%d is given a byte while it is not a running master", unit + 1);
    } else if (spi->unread) {
        mm_m3_fail(node, "SPI%d overruns: its last byte was not read", unit + 1);
    }
    mm_m3_require_pin(node, clock_pins[unit], MM_M3_PERIPHERAL_OUTPUT, "SCK");
    mm_m3_require_pin(node, output_pins[unit], MM_M3_PERIPHERAL_OUTPUT, "MOSI");
    bool wired = unit == node->network->radio_spi;
    spi->received = wired ? exchange_with_radio(node, byte, hz) : NOBODY_ANSWERS;
    spi->done = node->now + 8000000000 / hz;
    spi->unread = true;
}

bool mm_m3_spi(mm_m3_t *node, mm_m3_access_t *access)
{
    mm_m3_spi_t *spi = &node->chip.spi[access->unit];
    switch (access->offset) {
    case 0x00:
        return mm_m3_plain_register(node, access, "SPI_CR1", &spi->cr1,
                                    CR1_RUNNING | CR1_DIVIDER | CR1_MODE);
    case 0x08:
        /* Whoever reads the status is waiting for the byte, so the wait is skipped. */
        node->now = node->now < spi->done ? spi->done : node->now;
        access->value = SR_TXE | (spi->unread ? SR_RXNE : 0);
        return !access->write;
    case 0x0C:
        if (access->write) {
            start_exchange(node, access->unit, (uint8_t)access->value);
            return true;
        }
        if (node->now < spi->done) {
            mm_m3_fail(node, "SPI%d is read before its byte has arrived", access->unit + 1);
        }
        access->value = spi->received;
        spi->unread = false;
        return true;
    default:
        return false;
    }
}
