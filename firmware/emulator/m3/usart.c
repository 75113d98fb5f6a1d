/* USART1, wired to a host that speaks 8N1 at 500000 baud and does not pace its bytes. */
#include "machine.h"

#define BAUD 500000U
#define BAUD_TOLERANCE (BAUD / 50)

#define SR_ORE 0x08U
#define SR_RXNE 0x20U
#define SR_TC 0x40U
#define SR_TXE 0x80U
#define CR1_RE 0x0004U
#define CR1_TE 0x0008U
#define CR1_RXNEIE 0x0020U
#define CR1_TXEIE 0x0080U
#define CR1_UE 0x2000U

static bool is_on(const mm_m3_usart_t *usart, uint32_t direction)
{
    return (usart->cr1 & (CR1_UE | direction)) == (CR1_UE | direction);
}

static void check_baud(mm_m3_t *node)
{
    uint32_t brr = node->chip.usart.brr;
    uint32_t baud = brr == 0 ? 0 : node->chip.system.hz / brr;
    if (baud < BAUD - BAUD_TOLERANCE || baud > BAUD + BAUD_TOLERANCE) {
        mm_m3_fail(node, "USART1 runs at %u baud, and the host at %u", baud, BAUD);
    }
}

void mm_m3_usart_reset(mm_m3_t *node)
{
    node->chip.usart = (mm_m3_usart_t){.shifted = MM_M3_NEVER, .sr = SR_TXE | SR_TC};
}

static void transmit(mm_m3_t *node, uint8_t byte)
{
    mm_m3_usart_t *usart = &node->chip.usart;
    if (!is_on(usart, CR1_TE)) {
        mm_m3_fail(node, "USART1 is given a byte while its transmitter is off");
    } else if ((usart->sr & SR_TXE) == 0) {
        mm_m3_fail(node, "USART1 is given a byte before it has taken the last one");
    }
    check_baud(node);
    mm_m3_require_pin(node, MM_M3_PIN('A', 9), MM_M3_PERIPHERAL_OUTPUT, "USART1 TX");
    usart->sr &= ~SR_TC;
    if (usart->shifted == MM_M3_NEVER) {
        usart->shifting = byte;
        usart->shifted = node->now + MM_M3_SERIAL_BYTE;
    } else {
        usart->waiting = byte;
        usart->sr &= ~SR_TXE;
    }
}

static void finish_byte(mm_m3_t *node)
{
    mm_m3_usart_t *usart = &node->chip.usart;
    mm_m3_print(node, usart->shifting, usart->shifted);
    if ((usart->sr & SR_TXE) == 0) {
        usart->shifting = usart->waiting;
        usart->shifted += MM_M3_SERIAL_BYTE;
        usart->sr |= SR_TXE;
    } else {
        usart->shifted = MM_M3_NEVER;
        usart->sr |= SR_TC;
    }
}

static void receive_byte(mm_m3_t *node)
{
    mm_m3_usart_t *usart = &node->chip.usart;
    uint8_t byte = node->input.bytes[node->input_taken++];
    bool more = node->input_taken < node->input.length;
    node->next_input = more ? node->next_input + MM_M3_SERIAL_BYTE : MM_M3_NEVER;
    if (!is_on(usart, CR1_RE)) {
        return;
    }
    check_baud(node);
    if ((usart->sr & SR_RXNE) != 0) {
        usart->sr |= SR_ORE;
        node->counts.overruns++;
    } else {
        usart->received = byte;
        usart->sr |= SR_RXNE;
    }
}

void mm_m3_usart_update(mm_m3_t *node)
{
    while (node->now >= node->chip.usart.shifted) {
        finish_byte(node);
    }
    while (node->now >= node->next_input) {
        receive_byte(node);
    }
}

bool mm_m3_usart_interrupts(const mm_m3_t *node)
{
    const mm_m3_usart_t *usart = &node->chip.usart;
    return ((usart->cr1 & CR1_TXEIE) != 0 && (usart->sr & SR_TXE) != 0) ||
           ((usart->cr1 & CR1_RXNEIE) != 0 && (usart->sr & (SR_RXNE | SR_ORE)) != 0);
}

bool mm_m3_usart(mm_m3_t *node, mm_m3_access_t *access)
{
    mm_m3_usart_t *usart = &node->chip.usart;
    switch (access->offset) {
    case 0x00:
        access->value = usart->sr;
        return !access->write;
    case 0x04:
        if (access->write) {
            transmit(node, (uint8_t)access->value);
        } else {
            access->value = usart->received;
            usart->sr &= ~(SR_RXNE | SR_ORE);
        }
        return true;
    case 0x08:
        return mm_m3_plain_register(node, access, "USART1_BRR", &usart->brr, 0xFFFF);
    case 0x0C:
        return mm_m3_plain_register(node, access, "USART1_CR1", &usart->cr1,
                                    CR1_UE | CR1_TE | CR1_RE | CR1_RXNEIE | CR1_TXEIE);
    default:
        return false;
    }
}
