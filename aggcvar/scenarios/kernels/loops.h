/* What all kernels share: types, and the few loops that need care to vectorise.
 *
 * Every path gives the same bits. No multiplication is fused with an addition, nothing comes from
 * the system's mathematics library, and each sum is taken in an order that is written down here.
 * Kernels allocate nothing: the caller lends any array that is longer than a tile.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* library.py reads each function that is marked so, and checks arguments against its types. */
#ifdef _WIN32
#define KERNEL __declspec(dllexport)
#else
#define KERNEL __attribute__((visibility("default")))
#endif

#define INLINE static inline __attribute__((always_inline))
#define ALIGNED _Alignas(64)
#define UNROLLED _Pragma("GCC unroll 16")
#define ROLLED _Pragma("GCC unroll 1") /* Unrolled first, a short loop would not be vectorised. */

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "words are unpacked from low to high");

typedef ptrdiff_t Index;

/* A position in a tile: so many scenarios that one column of them stays in the first cache. */
typedef uint16_t Place;
enum { TILE = 1024 };

INLINE Index fewer(Index a, Index b) { return a < b ? a : b; }
INLINE Index round_up(Index count, Index step) { return (count + step - 1) / step * step; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double magnitude(double a) { return __builtin_fabs(a); }

/* Add `term` to `total` for each `i` below `count`, by way of `lanes` partial sums. */
#define SUM_IN_LANES(lanes, total, i, count, term)                                  \
    do {                                                                            \
        double partial[lanes] = {0};                                                \
        const Index whole = (count) & -(Index)(lanes);                              \
        for (Index base = 0; base < whole; base += (lanes))                         \
            ROLLED for (Index lane = 0; lane < (lanes); lane++) {                   \
                const Index i = base + lane;                                        \
                partial[lane] += (term);                                            \
            }                                                                       \
        UNROLLED for (int half = (lanes) / 2; half; half /= 2)                      \
            UNROLLED for (int lane = 0; lane < half; lane++)                        \
                partial[lane] += partial[lane + half];                              \
        for (Index i = whole; i < (count); i++) partial[0] += (term);               \
        (total) += partial[0];                                                      \
    } while (0)

#define SUM(total, i, count, term) SUM_IN_LANES(16, total, i, count, term)

INLINE double sum_of(const double *values, Index count) {
    double total = 0;
    SUM(total, i, count, values[i]);
    return total;
}

INLINE double dot(const double *left, const double *right, Index count) {
    double total = 0;
    SUM(total, i, count, left[i] * right[i]);
    return total;
}

INLINE void add_scaled(double *restrict totals, const double *restrict values, double weight,
                       Index count) {
    for (Index i = 0; i < count; i++) totals[i] += weight * values[i];
}

INLINE void fill(double *values, double value, Index count) {
    for (Index i = 0; i < count; i++) values[i] = value;
}

/* List the places whose flag is 1, and return their number. Both arrays need 4 to spare.
 *
 * A branch on each flag would be mispredicted, so four flags at a time look their places up.
 */
INLINE Index list_flagged(Place *restrict places, uint8_t *restrict flags, Index count) {
    static const uint64_t PACKED[16] = {
        0x0, 0x0,     0x1,     0x10000,     0x2,     0x20000,     0x20001,     0x200010000,
        0x3, 0x30000, 0x30001, 0x300010000, 0x30002, 0x300020000, 0x300020001, 0x3000200010000,
    };
    Index listed = 0;
    memset(flags + count, 0, 4);
    for (Index i = 0; i < count; i += 4) {
        uint32_t four;
        memcpy(&four, flags + i, 4);
        const uint64_t packed = PACKED[four * 0x01020408 >> 24] + (uint64_t)i * 0x1000100010001;
        memcpy(places + listed, &packed, 8);
        listed += four * 0x01010101 >> 24;
    }
    return listed;
}
