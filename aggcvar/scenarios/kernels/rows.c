/* Kernels over stored rows, in float32 or float64. Sums are always in float64.
 *
 * A table lies `by_columns` or by rows, and those lines start `stride` values apart. rows.py says
 * what each kernel returns.
 */
#include "loops.h"

INLINE double value_at(const void *table, bool is_single, Index place) {
    return is_single ? ((const float *)table)[place] : ((const double *)table)[place];
}

/* Call an INLINE function with `is_single` as a constant, which compiles it once for each type. */
#define FOR_EITHER_TYPE(function, ...) \
    (is_single ? function(true, __VA_ARGS__) : function(false, __VA_ARGS__))

INLINE void product(bool is_single, double *restrict losses, const void *table, Index height,
                    Index width, Index stride, bool by_columns, const double *x) {
    fill(losses, 0, height);
    if (by_columns) {
        for (Index at = 0; at < height; at += TILE)
            for (Index j = 0; j < width; j++)
                for (Index i = at, end = fewer(at + TILE, height); i < end; i++)
                    losses[i] += value_at(table, is_single, j * stride + i) * x[j];
    } else if (is_single) {
        ALIGNED double piece[TILE];
        for (Index i = 0; i < height; i++)
            for (Index at = 0; at < width; at += TILE) {
                const Index size = fewer(TILE, width - at);
                for (Index j = 0; j < size; j++)
                    piece[j] = value_at(table, is_single, i * stride + at + j);
                losses[i] += dot(piece, x + at, size);
            }
    } else {
        for (Index i = 0; i < height; i++)
            losses[i] = dot((const double *)table + i * stride, x, width);
    }
}

KERNEL void rows_product(double *losses, const void *table, bool is_single, Index height,
                         Index width, Index stride, bool by_columns, const double *x) {
    FOR_EITHER_TYPE(product, losses, table, height, width, stride, by_columns, x);
}

INLINE void group_sums(bool is_single, double *restrict sums, const void *table, Index width,
                       Index stride, bool by_columns, const double *masses, const Index *members,
                       const Index *groups, Index count) {
    if (by_columns) {
        for (Index first = 0; first < width; first += 8) /* a cache line of sums at a time */
            for (Index k = 0; k < count; k++)
                for (Index j = first, i = members[k]; j < fewer(first + 8, width); j++)
                    sums[groups[k] * width + j] +=
                        masses[i] * value_at(table, is_single, j * stride + i);
    } else {
        for (Index k = 0; k < count; k++) {
            double *sum = sums + groups[k] * width;
            const Index i = members[k];
            for (Index j = 0; j < width; j++)
                sum[j] += masses[i] * value_at(table, is_single, i * stride + j);
        }
    }
}

KERNEL void rows_group_sums(double *sums, const void *table, bool is_single, Index height,
                            Index width, Index stride, bool by_columns, const double *masses,
                            const Index *members, const Index *groups, Index count) {
    (void)height;
    FOR_EITHER_TYPE(group_sums, sums, table, width, stride, by_columns, masses, members, groups,
                    count);
}

KERNEL void rows_tail_sums(double *sums, double *totals, const void *table, bool is_single,
                           Index height, Index width, Index stride, bool by_columns,
                           const double *masses, const double *losses, double var) {
    ALIGNED double chosen[2][TILE];
    uint8_t flags[TILE + 4];
    Place places[TILE + 4];
    Index members[TILE], groups[TILE];
    for (Index at = 0; at < height; at += TILE) {
        const Index size = fewer(TILE, height - at);
        for (Index i = 0; i < size; i++) flags[i] = losses[at + i] >= var;
        const Index count = list_flagged(places, flags, size);
        for (Index k = 0; k < count; k++) {
            const Index i = members[k] = at + places[k], group = groups[k] = losses[i] == var;
            chosen[group][k] = masses[i], chosen[1 - group][k] = 0;
        }
        for (int group = 0; group < 2; group++) totals[group] += sum_of(chosen[group], count);
        rows_group_sums(sums, table, is_single, height, width, stride, by_columns, masses, members,
                        groups, count);
    }
}

INLINE void radii(bool is_single, double *restrict out, const void *table, Index height,
                  Index width, Index stride, bool by_columns, const double *centre,
                  const double *scales) {
    fill(out, 0, height);
    if (by_columns) {
        for (Index j = 0; j < width; j++)
            for (Index i = 0; i < (scales[j] != 0 ? height : 0); i++)
                out[i] +=
                    squared((value_at(table, is_single, j * stride + i) - centre[j]) * scales[j]);
    } else {
        ALIGNED double piece[TILE];
        for (Index i = 0; i < height; i++)
            for (Index at = 0; at < width; at += TILE) {
                const Index size = fewer(TILE, width - at);
                for (Index j = at; j < at + size; j++)
                    piece[j - at] =
                        (value_at(table, is_single, i * stride + j) - centre[j]) * scales[j];
                out[i] += dot(piece, piece, size);
            }
    }
    for (Index i = 0; i < height; i++) out[i] = __builtin_sqrt(out[i]);
}

KERNEL void rows_radii(double *out, const void *table, bool is_single, Index height, Index width,
                       Index stride, bool by_columns, const double *centre, const double *scales) {
    FOR_EITHER_TYPE(radii, out, table, height, width, stride, by_columns, centre, scales);
}

/* A NaN stays, once it is met. */
INLINE void take_in(double *restrict least, double *restrict most, double value) {
    *least = value < *least || value != value ? value : *least;
    *most = value > *most || value != value ? value : *most;
}

INLINE void extremes(bool is_single, double *restrict least, double *restrict most,
                     const void *table, Index height, Index width, Index stride) {
    for (Index i = 0; i < height; i++)
        for (Index j = 0; j < width; j++)
            take_in(least + j, most + j, value_at(table, is_single, i * stride + j));
}

/* Of a table that lies by rows. */
KERNEL void rows_extremes(double *least, double *most, const void *table, bool is_single,
                          Index height, Index width, Index stride) {
    FOR_EITHER_TYPE(extremes, least, most, table, height, width, stride);
}
