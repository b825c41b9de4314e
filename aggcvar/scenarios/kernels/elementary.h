/* The logarithm and the exponential, which round alike on every system. */
#pragma once

#include "loops.h"

/* A polynomial, with its coefficients from the highest power down. */
INLINE double polynomial(const double *coefficients, int terms, double x) {
    double value = coefficients[0];
    UNROLLED for (int k = 1; k < terms; k++) value = value * x + coefficients[k];
    return value;
}

/* The same for many `values`, in place. Each term waits for the last, so eight registers go side by
 * side. Were the terms unrolled, GCC would put the eight one after another again. */
INLINE void polynomials(double *values, Index count, const double *coefficients, int terms) {
    Index i = 0;
    for (; i + 8 * LANES <= count; i += 8 * LANES) {
        Reals *x = (Reals *)(values + i), sums[8];
        UNROLLED for (int v = 0; v < 8; v++) sums[v] = coefficients[0] * x[v] + coefficients[1];
        ROLLED for (int k = 2; k < terms; k++)
            UNROLLED for (int v = 0; v < 8; v++) sums[v] = sums[v] * x[v] + coefficients[k];
        UNROLLED for (int v = 0; v < 8; v++) x[v] = sums[v];
    }
    for (; i < count; i++) values[i] = polynomial(coefficients, terms, values[i]);
}

INLINE uint64_t bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, 8);
    return bits;
}

INLINE double with_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, 8);
    return x;
}

/* ln 2 in two parts. The first is short enough that a whole multiple of it is exact. */
static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;

/* Of a positive, normal x = 2^k·m with m near 1: ln m = 2·artanh s, for s = (m − 1)/(m + 1). */
INLINE double logarithm(double x) {
    static const double SERIES[] = {2. / 21, 2. / 19, 2. / 17, 2. / 15, 2. / 13,
                                    2. / 11, 2. / 9,  2. / 7,  2. / 5,  2. / 3};
    const uint64_t exponent = (bits_of(x) + (bits_of(1) - bits_of(0.70710678118654752))) >> 52;
    const double k = with_bits(bits_of(0x1p52) | exponent) - (0x1p52 + 1023);
    const double m = with_bits(bits_of(x) - ((exponent - 1023) << 52));
    const double s = (m - 1) / (m + 1);
    return k * LN2_HIGH + (2 * s + (s * (s * s) * polynomial(SERIES, 10, s * s) + k * LN2_LOW));
}

/* Turn up to a tile of x into factor·e^x, as 2^k·e^r with |r| ≤ ½·ln 2, by Taylor's series. The
 * power stays within the normal doubles. */
static inline void exponentiate(double *restrict values, Index count, double factor) {
    static const double SERIES[] = {
        1. / 6227020800, 1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320,
        1. / 5040,       1. / 720,       1. / 120,      1. / 24,      1. / 6,      1. / 2,
        1,               1};
    ALIGNED double powers[TILE];
    /* In the next loop, the compiler would work out each end of the range as a case of its own. */
    for (Index i = 0; i < count; i++) values[i] = smaller(709, larger(-708, values[i]));
    for (Index i = 0; i < count; i++) {
        const double x = values[i];
        const double rounded = x * 1.4426950408889634 + 0x1.8p52; /* Its last bits now hold k. */
        const double k = rounded - 0x1.8p52;
        values[i] = x - k * LN2_HIGH - k * LN2_LOW;
        powers[i] = with_bits((bits_of(rounded) + 1023) << 52);
    }
    polynomials(values, count, SERIES, 14);
    for (Index i = 0; i < count; i++) values[i] = factor * (values[i] * powers[i]);
}
