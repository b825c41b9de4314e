/* Which paths this processor can run. Ask the portable build: the others may not even load. */
#include "loops.h"

#ifdef __x86_64__
#include <cpuid.h>

INLINE bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* 0 for the portable path alone, 1 for AVX2 too, and 2 for AVX-512 too. */
KERNEL Index best_path(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX)) return 0;
    /* The operating system must save the wide registers when it switches threads. */
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, 0x6) || !__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    if (!has_all(b, bit_AVX2)) return 0;
    const unsigned avx512 = bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL;
    return has_all(saved, 0xE6) && has_all(b, avx512) ? 2 : 1;
}
#else
KERNEL Index best_path(void) { return 0; }
#endif
