/* Copying without a C library. Frames and log records are little endian, as every target is. */
#ifndef MM_BYTES_H
#define MM_BYTES_H

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Motemap's records are copied from memory, so the target must be little endian"
#endif

#if defined(__MSP430__) && !defined(__clang__)
/* Old msp430-gcc turns the built-ins into word moves even at odd addresses, where Contiki's
 * payloads lie. */
static inline void mm_copy(void *to, const void *from, unsigned size)
{
    while (size-- > 0) {
        ((volatile char *)to)[size] = ((const char *)from)[size];
    }
}

static inline void mm_zero(void *to, unsigned size)
{
    while (size-- > 0) {
        ((volatile char *)to)[size] = 0;
    }
}
#else
#define mm_copy(to, from, size) ((void)__builtin_memcpy(to, from, size))
#define mm_zero(to, size) ((void)__builtin_memset(to, 0, size))
#endif

#endif
