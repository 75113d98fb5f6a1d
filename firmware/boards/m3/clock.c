/* The system clock, the time and sleep. */
#include "m3.h"

#define PLL_HZ 72000000U
#define INTERNAL_HZ 8000000U
/* Over 50 ms at 8 MHz; a crystal needs about 2 ms. */
#define CLOCK_POLLS 100000U

/* No prescaler gives 32768 Hz, but both clocks divide down to 64 kHz, of which 125 counts are
 * exactly 64 ticks. TIM3 sees the full system clock although its bus runs at half of it. */
#define COUNTS_PER_SECOND 64000U
#define COUNTS_PER_STEP 125U
#define TICKS_PER_STEP 64U
#define LONGEST_SLEEP_COUNTS 16000U

volatile bool mm_m3_woken;

static bool becomes_set(const volatile uint32_t *reg, uint32_t bit)
{
    for (uint32_t poll = 0; poll < CLOCK_POLLS; poll++) {
        if ((*reg & bit) != 0) {
            return true;
        }
    }
    return false;
}

bool mm_m3_start_clock(void)
{
    RCC_CR |= RCC_CR_HSEON;
    if (!becomes_set(&RCC_CR, RCC_CR_HSERDY)) {
        return false;
    }
    FLASH_ACR = FLASH_ACR_PREFETCH | FLASH_ACR_TWO_WAIT_STATES;
    RCC_CFGR = RCC_CFGR_PLL_FROM_HALF_HSE | RCC_CFGR_PLL_TIMES_9 | RCC_CFGR_APB1_HALVED;
    RCC_CR |= RCC_CR_PLLON;
    if (!becomes_set(&RCC_CR, RCC_CR_PLLRDY)) {
        return false;
    }
    RCC_CFGR |= RCC_CFGR_SW_PLL;
    return becomes_set(&RCC_CFGR, RCC_CFGR_SWS_PLL);
}

uint32_t mm_m3_clock_hz(void)
{
    return (RCC_CFGR & RCC_CFGR_SWS_PLL) != 0 ? PLL_HZ : INTERNAL_HZ;
}

void mm_m3_start_timer(void)
{
    RCC_APB1ENR |= RCC_APB1ENR_TIM3;
    TIM3_PSC = mm_m3_clock_hz() / COUNTS_PER_SECOND - 1U;
    TIM3_ARR = UINT16_MAX;
    TIM3_EGR = TIM_EGR_UG; /* loads the prescaler */
    TIM3_DIER = TIM_DIER_CC1IE;
    TIM3_CR1 = TIM_CR1_CEN;
    NVIC_ENABLE(IRQ_TIM3);
}

mm_ticks_t mm_board_now(void)
{
    static mm_ticks_t ticks;
    static uint32_t fraction; /* of a tick, in 1 / COUNTS_PER_STEP */
    static uint16_t last_count;

    uint16_t count = (uint16_t)TIM3_CNT;
    fraction += (uint16_t)(count - last_count) * TICKS_PER_STEP;
    last_count = count;
    ticks += fraction / COUNTS_PER_STEP;
    fraction %= COUNTS_PER_STEP;
    return ticks;
}

mm_ticks_t mm_m3_time_of(uint16_t count)
{
    uint16_t age = (uint16_t)(TIM3_CNT - count);
    return mm_board_now() - age * TICKS_PER_STEP / COUNTS_PER_STEP;
}

void mm_m3_on_timer(void)
{
    TIM3_SR = 0;
    mm_m3_woken = true;
}

void mm_board_sleep(uint16_t ticks)
{
    uint32_t counts = ticks * COUNTS_PER_STEP / TICKS_PER_STEP;
    if (counts > LONGEST_SLEEP_COUNTS) {
        counts = LONGEST_SLEEP_COUNTS;
    }
    DISABLE_INTERRUPTS();
    uint16_t start = (uint16_t)TIM3_CNT;
    TIM3_CCR1 = (uint16_t)(start + counts);
    /* The counter may have passed a near deadline before the register held it. */
    if ((uint16_t)(TIM3_CNT - start) < counts) {
        while (!mm_m3_woken) {
            WAIT_FOR_INTERRUPT();
            ENABLE_INTERRUPTS();
            DISABLE_INTERRUPTS();
        }
    }
    mm_m3_woken = false;
    ENABLE_INTERRUPTS();
}
