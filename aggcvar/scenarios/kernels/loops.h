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
#define ROLLED _Pragma("GCC unroll 1")

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "words are unpacked from low to high");

typedef ptrdiff_t Index;

/* One register of doubles, which may be read from anywhere in an array. */
#if defined __AVX512F__
#define LANES 8
#elif defined __AVX2__
#define LANES 4
#else
#define LANES 2
#endif
typedef double Reals __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* A position in a tile: so many scenarios that one column of them stays in the first cache. */
typedef uint16_t Place;
enum { TILE = 1024 };

/* Take `count` values from the front of a scratch array. */
#define CARVE(scratch, count) ((scratch += (count)) - (count))

INLINE Index fewer(Index a, Index b) { return a < b ? a : b; }
INLINE Index round_up(Index count, Index step) { return (count + step - 1) / step * step; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double squared(double a) { return a * a; }
INLINE double magnitude(double a) { return __builtin_fabs(a); }

INLINE double sum_of_eight(const double *v) {
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

/* Add eight terms to eight partial sums. Without a `right`, the terms are those of `left`. */
INLINE void add_eight(Reals *partial, const double *left, const double *right, bool has_right,
                      Index at) {
    UNROLLED for (int v = 0; v < 8 / LANES; v++) {
        Reals terms = *(const Reals *)(left + at + v * LANES);
        if (has_right) terms *= *(const Reals *)(right + at + v * LANES);
        partial[v] += terms;
    }
}

/* By way of sixteen partial sums. A compiler may not reorder a plain loop's, or vectorise it. */
INLINE double sum_of_products(const double *left, const double *right, bool has_right,
                              Index count) {
    Reals even[8 / LANES] = {{0}}, odd[8 / LANES] = {{0}};
    double total = 0, eight[8];
    Index i = 0;
    for (; i + 16 <= count; i += 16) {
        add_eight(even, left, right, has_right, i);
        add_eight(odd, left, right, has_right, i + 8);
    }
    if (i + 8 <= count) add_eight(even, left, right, has_right, i), i += 8;
    if (i) {
        UNROLLED for (int v = 0; v < 8 / LANES; v++) ((Reals *)eight)[v] = even[v] + odd[v];
        total = sum_of_eight(eight);
    }
    for (int k = 0; k < 7 && i < count; k++, i++) total += has_right ? left[i] * right[i] : left[i];
    return total;
}

INLINE double dot(const double *left, const double *right, Index count) {
    return sum_of_products(left, right, true, count);
}

INLINE double sum_of(const double *values, Index count) {
    return sum_of_products(values, NULL, false, count);
}

INLINE void add_scaled(double *restrict totals, const double *restrict values, double weight,
                       Index count) {
    for (Index i = 0; i < count; i++) totals[i] += weight * values[i];
}

/* The same for four vectors, which are then read side by side. */
INLINE void add_four(double *restrict totals, const double *const *four, const double *weights,
                     Index count) {
    const double *p = four[0], *q = four[1], *s = four[2], *t = four[3];
    const double wp = weights[0], wq = weights[1], ws = weights[2], wt = weights[3];
    for (Index i = 0; i < count; i++)
        totals[i] += (wp * p[i] + wq * q[i]) + (ws * s[i] + wt * t[i]);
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
