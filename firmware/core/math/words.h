/* Exact products and wrapping sums of 16-bit words: all that fixed.h asks of a processor.
 *
 * On the MSP430 they are assembly, because LLVM uses neither its carry flag nor, for a widening
 * product, its multiplier. The multiplier has one set of registers, so no interrupt handler may
 * multiply. Other compilers get plain C. */
#ifndef MM_WORDS_H
#define MM_WORDS_H

#include <stdint.h>

#if defined(__MSP430__) && defined(__clang__)
#define MM_MSP430_ASSEMBLY
/* Optimising for size, the compiler would call even these, at more cost than they save. */
#define MM_INLINE static inline __attribute__((always_inline))
/* Keeps one copy of a function where flash is short. */
#define MM_OUT_OF_LINE __attribute__((noinline))
#else
#define MM_INLINE static inline
#define MM_OUT_OF_LINE
#endif

MM_INLINE uint16_t mm_high_word(uint32_t x)
{
    return (uint16_t)(x >> 16);
}

MM_INLINE uint32_t mm_join_words(uint16_t high, uint16_t low)
{
    return (uint32_t)high << 16 | low;
}

#ifdef MM_MSP430_ASSEMBLY

/* One block, so that the compiler cannot put a multiplication of its own in the middle. `mode` is
 * the first operand's register; then come OP2, RESLO and RESHI. */
#define MM_MULTIPLY(mode)                                                                          \
    uint16_t low;                                                                                  \
    uint16_t high;                                                                                 \
    __asm__("mov %2, &" mode "\n\tmov %3, &0x0138\n\tmov &0x013A, %0\n\tmov &0x013C, %1"           \
            : "=r"(low), "=r"(high)                                                                \
            : "r"(a), "r"(b))

/* Clang ignores a "cc" clobber here, so the status register is named. */
#define MM_WITH_CARRY(operation)                                                                   \
    uint16_t low = (uint16_t)a;                                                                    \
    uint16_t high = mm_high_word(a);                                                               \
    __asm__(operation " %2, %0\n\t" operation "c %3, %1"                                           \
            : "+&r"(low), "+r"(high)                                                               \
            : "ri"((uint16_t)b), "ri"(mm_high_word(b))                                             \
            : "r2")

MM_INLINE uint32_t mm_umul16(uint16_t a, uint16_t b)
{
    MM_MULTIPLY("0x0130");
    return mm_join_words(high, low);
}

MM_INLINE int32_t mm_mul16(int16_t a, int16_t b)
{
    MM_MULTIPLY("0x0132");
    return (int32_t)mm_join_words(high, low);
}

MM_INLINE uint32_t mm_uplus(uint32_t a, uint32_t b)
{
    MM_WITH_CARRY("add");
    return mm_join_words(high, low);
}

MM_INLINE uint32_t mm_uminus(uint32_t a, uint32_t b)
{
    MM_WITH_CARRY("sub");
    return mm_join_words(high, low);
}

#else

MM_INLINE uint32_t mm_umul16(uint16_t a, uint16_t b)
{
    return (uint32_t)a * b;
}

MM_INLINE int32_t mm_mul16(int16_t a, int16_t b)
{
    return (int32_t)a * b;
}

MM_INLINE uint32_t mm_uplus(uint32_t a, uint32_t b)
{
    return a + b;
}

MM_INLINE uint32_t mm_uminus(uint32_t a, uint32_t b)
{
    return a - b;
}

#endif

/* a + b, a - b and sum + a b, modulo 2^32. They do not saturate, so the caller's ranges must fit.
 * On the MSP430 they take a third of the flash and time of C's own 32-bit + and -. */
MM_INLINE int32_t mm_plus(int32_t a, int32_t b)
{
    return (int32_t)mm_uplus((uint32_t)a, (uint32_t)b);
}

MM_INLINE int32_t mm_minus(int32_t a, int32_t b)
{
    return (int32_t)mm_uminus((uint32_t)a, (uint32_t)b);
}

MM_INLINE int32_t mm_mac16(int32_t sum, int16_t a, int16_t b)
{
    return mm_plus(sum, mm_mul16(a, b));
}

#endif
