/* Clocks, flash wait states and the independent watchdog. */
#include "machine.h"

#define INTERNAL_HZ 8000000U
#define CRYSTAL_HZ 16000000U
#define SYSTEM_HZ_MAX 72000000U
#define APB1_HZ_MAX 36000000U
#define HZ_PER_WAIT_STATE 24000000U
#define CRYSTAL_START 2000000
#define PLL_START 200000
#define SECOND 1000000000
/* Its oscillator runs at 30 to 60 kHz. The fastest is the hardest on the firmware. */
#define WATCHDOG_HZ 60000
#define WATCHDOG_COUNTS 4096

#define CR_INTERNAL 0x83U /* on, ready, and the default trim */
#define CR_HSEON (1U << 16)
#define CR_HSERDY (1U << 17)
#define CR_PLLON (1U << 24)
#define CR_PLLRDY (1U << 25)
#define CFGR_SW 0x3U
#define CFGR_SW_PLL 0x2U
#define CFGR_SWS 0xCU
#define CFGR_PPRE1 0x700U
#define CFGR_PLLSRC (1U << 16)
#define CFGR_PLLXTPRE (1U << 17)
#define CFGR_PLL 0x3F0000U
#define CSR_RMVF (1U << 24)
#define ACR_LATENCY 0x7U

static void set_clock(mm_m3_system_t *system, uint32_t hz)
{
    system->hz = hz;
    system->cycle = (SECOND + hz / 2) / hz;
}

void mm_m3_system_reset(mm_m3_t *node, uint32_t flags)
{
    node->chip.system = (mm_m3_system_t){
        .crystal_ready = MM_M3_NEVER,
        .pll_ready = MM_M3_NEVER,
        .watchdog_bites = MM_M3_NEVER,
        .cr = CR_INTERNAL,
        .csr = flags,
        .acr = 0x30,
    };
    set_clock(&node->chip.system, INTERNAL_HZ);
}

uint32_t mm_m3_apb1_hz(const mm_m3_t *node)
{
    uint32_t code = (node->chip.system.cfgr & CFGR_PPRE1) >> 8;
    return node->chip.system.hz >> (code < 4 ? 0 : code - 3);
}

static uint32_t pll_hz(uint32_t cfgr)
{
    uint32_t factor = (cfgr >> 18 & 0xFU) + 2;
    uint32_t crystal = (cfgr & CFGR_PLLXTPRE) != 0 ? CRYSTAL_HZ / 2 : CRYSTAL_HZ;
    return ((cfgr & CFGR_PLLSRC) != 0 ? crystal : INTERNAL_HZ / 2) * (factor < 16 ? factor : 16);
}

static void check_speeds(mm_m3_t *node)
{
    const mm_m3_system_t *system = &node->chip.system;
    if (system->hz > SYSTEM_HZ_MAX) {
        mm_m3_fail(node, "the system clock is %u Hz, above its limit", system->hz);
    } else if (mm_m3_apb1_hz(node) > APB1_HZ_MAX) {
        mm_m3_fail(node, "APB1 runs at %u Hz, above its limit", mm_m3_apb1_hz(node));
    } else if ((system->acr & ACR_LATENCY) < (system->hz - 1) / HZ_PER_WAIT_STATE) {
        mm_m3_fail(node, "the flash has too few wait states for %u Hz", system->hz);
    }
}

static void write_cr(mm_m3_t *node, uint32_t value)
{
    mm_m3_system_t *system = &node->chip.system;
    value &= ~(CR_HSERDY | CR_PLLRDY);
    uint32_t started = value & ~system->cr;
    if ((system->cr & ~value) != 0 || (started & ~(CR_HSEON | CR_PLLON)) != 0) {
        mm_m3_fail(node, "RCC_CR is modelled only for starting the crystal and the PLL");
    }
    if ((started & CR_HSEON) != 0 && (node->defects & MM_M3_NO_CRYSTAL) == 0) {
        system->crystal_ready = node->now + CRYSTAL_START;
    }
    if ((started & CR_PLLON) != 0) {
        if ((system->cfgr & CFGR_PLLSRC) != 0 && node->now < system->crystal_ready) {
            mm_m3_fail(node, "the PLL is started before the crystal is stable");
        }
        system->pll_ready =
            (node->defects & MM_M3_NO_PLL) != 0 ? MM_M3_NEVER : node->now + PLL_START;
    }
    system->cr = value;
}

static void write_cfgr(mm_m3_t *node, uint32_t value)
{
    mm_m3_system_t *system = &node->chip.system;
    bool from_pll = (value & CFGR_SW) == CFGR_SW_PLL;
    if ((value & ~(CFGR_SW_PLL | CFGR_SWS | CFGR_PPRE1 | CFGR_PLL)) != 0) {
        mm_m3_fail(node, "RCC_CFGR = 0x%08x is not modelled", value);
    } else if ((system->cr & CR_PLLON) != 0 && ((value ^ system->cfgr) & CFGR_PLL) != 0) {
        mm_m3_fail(node, "the PLL is set up while it is on");
    } else if (from_pll && node->now < system->pll_ready) {
        mm_m3_fail(node, "the system clock is switched to a PLL that has not locked");
    } else if (node->chip.timer.cr1 != 0) {
        mm_m3_fail(node, "changing the clocks while TIM3 runs is not modelled");
    }
    system->cfgr = (value & ~CFGR_SWS) | (value & CFGR_SW) << 2;
    set_clock(system, from_pll ? pll_hz(value) : INTERNAL_HZ);
    check_speeds(node);
}

bool mm_m3_rcc(mm_m3_t *node, mm_m3_access_t *access)
{
    mm_m3_system_t *system = &node->chip.system;
    switch (access->offset) {
    case 0x00:
        if (access->write) {
            write_cr(node, access->value);
        }
        access->value = system->cr | (node->now >= system->crystal_ready ? CR_HSERDY : 0) |
                        (node->now >= system->pll_ready ? CR_PLLRDY : 0);
        return true;
    case 0x04:
        if (access->write) {
            write_cfgr(node, access->value);
        }
        access->value = system->cfgr;
        return true;
    case 0x18:
        return mm_m3_plain_register(node, access, "RCC_APB2ENR", &system->apb2enr, 0x503D);
    case 0x1C:
        return mm_m3_plain_register(node, access, "RCC_APB1ENR", &system->apb1enr, 0x4002);
    case 0x24:
        if ((access->value & CSR_RMVF) != 0) {
            system->csr = 0;
        }
        access->value = system->csr;
        return true;
    default:
        return false;
    }
}

bool mm_m3_flash_interface(mm_m3_t *node, mm_m3_access_t *access)
{
    if (access->offset != 0) {
        return false;
    }
    mm_m3_plain_register(node, access, "FLASH_ACR", &node->chip.system.acr, 0x37);
    check_speeds(node);
    return true;
}

bool mm_m3_watchdog(mm_m3_t *node, mm_m3_access_t *access)
{
    enum { UNLOCK = 0x5555, FEED = 0xAAAA, START = 0xCCCC };
    mm_m3_system_t *system = &node->chip.system;
    if (access->offset == 0x04) {
        if (access->write && !system->watchdog_unlocked) {
            mm_m3_fail(node, "IWDG_PR is written while it is locked");
        }
        return mm_m3_plain_register(node, access, "IWDG_PR", &system->watchdog_prescaler, 0x7);
    }
    uint32_t key = access->offset == 0x00 ? access->value : 0;
    system->watchdog_unlocked = key == UNLOCK;
    if (key == START || (key == FEED && system->watchdog_bites != MM_M3_NEVER)) {
        int64_t divider = 4 << (system->watchdog_prescaler < 6 ? system->watchdog_prescaler : 6);
        system->watchdog_bites = node->now + divider * WATCHDOG_COUNTS * SECOND / WATCHDOG_HZ;
    }
    return key == UNLOCK || key == FEED || key == START;
}
