/* The example links no C library. Rust's own copies of these functions are faster, and take 4 kB more. */

#include <stddef.h>
#include <stdint.h>

void *memmove(void *to, const void *from, size_t length) {
    uint8_t *target = to;
    const uint8_t *source = from;
    if ((uintptr_t)target <= (uintptr_t)source) {
        while (length--) {
            *target++ = *source++;
        }
    } else {
        while (length--) {
            target[length] = source[length];
        }
    }
    return to;
}

void *memset(void *to, int value, size_t length) {
    for (uint8_t *target = to; length--;) {
        *target++ = value;
    }
    return to;
}

void __aeabi_memset(void *to, size_t length, int value) {
    memset(to, value, length);
}

void __aeabi_memclr(void *to, size_t length) {
    memset(to, 0, length);
}

/* Arm's ABI has further names for each, for blocks that are known to be aligned. */
#define ALIAS(name, original) extern __typeof__(original) name __attribute__((alias(#original)))
ALIAS(memcpy, memmove);
ALIAS(__aeabi_memcpy, memmove);
ALIAS(__aeabi_memcpy4, memmove);
ALIAS(__aeabi_memcpy8, memmove);
ALIAS(__aeabi_memmove, memmove);
ALIAS(__aeabi_memmove4, memmove);
ALIAS(__aeabi_memmove8, memmove);
ALIAS(__aeabi_memset4, __aeabi_memset);
ALIAS(__aeabi_memset8, __aeabi_memset);
ALIAS(__aeabi_memclr4, __aeabi_memclr);
ALIAS(__aeabi_memclr8, __aeabi_memclr);
