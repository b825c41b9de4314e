/* From uniforms to other laws, by inversion. */
#pragma once

#include "elementary.h"

/* Wichura's rational approximations of the normal quantile (AS 241, 1988), good to 1e-16. */
typedef struct {
    double numerator[8], denominator[8];
} Rational;

static const double CENTRAL_REACH = 0.425;
static const Rational CENTRAL = {
    {2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4,
     4.5921953931549871457e4, 1.3731693765509461125e4, 1.9715909503065514427e3,
     1.3314166789178437745e2, 3.3871328727963666080},
    {5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4,
     2.1213794301586595867e4, 5.3941960214247511077e3, 6.8718700749205790830e2,
     4.2313330701600911252e1, 1}};
static const Rational NEAR_TAIL = {
    {7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
     1.27045825245236838258, 3.64784832476320460504, 5.76949722146069140550,
     4.63033784615654529590, 1.42343711074968357734},
    {1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940,
     2.05319162663775882187, 1}};
static const Rational FAR_TAIL = {
    {2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580,
     5.46378491116411436990, 6.65790464350110377720},
    {2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
     5.99832206555887937690e-1, 1}};

INLINE double rational(const Rational *f, double x) {
    return polynomial(f->numerator, 8, x) / polynomial(f->denominator, 8, x);
}

/* The same for many `values`, in place, as in `polynomials`. */
INLINE void rationals(double *values, Index count, const Rational *f) {
    const double *top = f->numerator, *bottom = f->denominator;
    Index i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES) {
        Reals *x = (Reals *)(values + i), above[4], below[4];
        UNROLLED for (int v = 0; v < 4; v++)
            above[v] = top[0] * x[v] + top[1], below[v] = bottom[0] * x[v] + bottom[1];
        ROLLED for (int k = 2; k < 8; k++)
            UNROLLED for (int v = 0; v < 4; v++)
                above[v] = above[v] * x[v] + top[k], below[v] = below[v] * x[v] + bottom[k];
        UNROLLED for (int v = 0; v < 4; v++) x[v] = above[v] / below[v];
    }
    for (; i < count; i++) values[i] = rational(f, values[i]);
}

/* Turn up to a tile of uniforms into normals, except the top `share`: exponentials of mean `spike`.
 *
 * Four values in five need no logarithm. One loop treats all as such, and the rest are done again.
 */
static inline void invert_normal(double *restrict values, Index count, double mean, double sd,
                                 double share, double spike) {
    const double cut = 1 - share, stretch = 1 / cut;
    ALIGNED double uniforms[TILE], logs[TILE], z[TILE];
    uint8_t is_outer[TILE + 4];
    Place outer[TILE + 4];
    for (Index i = 0; i < count; i++)
        is_outer[i] = magnitude(values[i] * stretch - 0.5) > CENTRAL_REACH;
    const Index listed = list_flagged(outer, is_outer, count);
    for (Index i = 0; i < listed; i++) uniforms[i] = values[outer[i]];

    for (Index i = 0; i < count; i++) {
        const double q = values[i] * stretch - 0.5;
        values[i] = sd * q, z[i] = CENTRAL_REACH * CENTRAL_REACH - q * q;
    }
    rationals(z, count, &CENTRAL);
    for (Index i = 0; i < count; i++) values[i] = mean + values[i] * z[i];

    const Index padded = round_up(listed, 8); /* which spares three loops their slow last rounds */
    fill(uniforms + listed, 0.01, padded - listed);
    int64_t far = 0;
    for (Index i = 0; i < padded; i++) {
        const double u = uniforms[i], nearer = larger(smaller(u, cut - u) * stretch, 1e-300);
        logs[i] = -logarithm(u >= cut ? (1 - u) / share : nearer);
        far += logs[i] > 25;
    }
    for (Index i = 0; i < padded; i++) z[i] = __builtin_sqrt(magnitude(logs[i])) - 1.6;
    rationals(z, padded, &NEAR_TAIL);
    for (Index i = 0; far && i < listed; i++)
        if (logs[i] > 25) z[i] = rational(&FAR_TAIL, __builtin_sqrt(logs[i]) - 5);
    for (Index i = 0; i < padded; i++) {
        const double normal = mean + sd * __builtin_copysign(z[i], uniforms[i] - 0.5 * cut);
        z[i] = uniforms[i] >= cut ? spike * logs[i] : normal;
    }
    for (Index i = 0; i < listed; i++) values[outer[i]] = z[i];
}
