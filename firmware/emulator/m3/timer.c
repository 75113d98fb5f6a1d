/* TIM3, counting up through all 16 bits, with its first compare channel. */
#include "machine.h"

#define COUNTS 0x10000
#define CR1_CEN 0x1U
#define EGR_UG 0x1U
#define CC1 0x2U /* in DIER and SR */

static int64_t counts_so_far(const mm_m3_t *node)
{
    const mm_m3_timer_t *timer = &node->chip.timer;
    return timer->cr1 == 0 ? 0 : (int64_t)(((double)node->now - timer->zero) / timer->period);
}

/* The flag is set when the counter steps onto the value, not when it already stands there. */
static void plan_match(mm_m3_t *node)
{
    mm_m3_timer_t *timer = &node->chip.timer;
    if (timer->cr1 != 0) {
        int64_t next = counts_so_far(node) + 1;
        int64_t match = next + (uint16_t)(timer->ccr1 - next);
        timer->next_match = (int64_t)(timer->zero + (double)match * timer->period) + 1;
    }
}

static void start(mm_m3_t *node)
{
    mm_m3_timer_t *timer = &node->chip.timer;
    if (timer->psc != timer->loaded_psc) {
        mm_m3_fail(node, "TIM3 starts before an update event has loaded its prescaler");
    }
    /* A timer on a divided bus runs at twice the bus's rate. */
    uint32_t bus = mm_m3_apb1_hz(node);
    double hz = (bus == node->chip.system.hz ? 1.0 : 2.0) * bus * node->crystal;
    timer->period = 1e9 * (timer->psc + 1) / hz;
    timer->zero = (double)node->now;
    timer->cr1 = CR1_CEN;
    plan_match(node);
}

void mm_m3_timer_update(mm_m3_t *node)
{
    if (node->now >= node->chip.timer.next_match) {
        node->chip.timer.sr |= CC1;
        plan_match(node);
    }
}

/* Registers that are modelled only for writing while the timer stands. */
static bool set_up(mm_m3_t *node, mm_m3_access_t *access)
{
    mm_m3_timer_t *timer = &node->chip.timer;
    switch (access->offset) {
    case 0x00:
        start(node);
        return access->value == CR1_CEN;
    case 0x14:
        timer->loaded_psc = timer->psc;
        return access->value == EGR_UG;
    case 0x28:
        return mm_m3_plain_register(node, access, "TIM3_PSC", &timer->psc, COUNTS - 1);
    case 0x2C:
        return access->value == COUNTS - 1;
    default:
        return false;
    }
}

bool mm_m3_timer(mm_m3_t *node, mm_m3_access_t *access)
{
    mm_m3_timer_t *timer = &node->chip.timer;
    switch (access->offset) {
    case 0x0C:
        return mm_m3_plain_register(node, access, "TIM3_DIER", &timer->dier, CC1);
    case 0x10:
        timer->sr &= access->value;
        return access->write;
    case 0x24:
        access->value = (uint32_t)(counts_so_far(node) % COUNTS);
        return !access->write;
    case 0x34:
        mm_m3_plain_register(node, access, "TIM3_CCR1", &timer->ccr1, COUNTS - 1);
        plan_match(node);
        return true;
    default:
        return access->write && timer->cr1 == 0 && set_up(node, access);
    }
}
