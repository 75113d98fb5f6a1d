/* Copying without a C library. Frames and log records are little endian, as every target is. */
#ifndef MM_BYTES_H
#define MM_BYTES_H

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Motemap's records are copied from memory, so the target must be little endian"
#endif

#define mm_copy(to, from, size) ((void)__builtin_memcpy(to, from, size))
#define mm_zero(to, size) ((void)__builtin_memset(to, 0, size))

#endif
