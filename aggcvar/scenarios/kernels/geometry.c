/* Small dense linear algebra, on vectors that are the rows of a matrix. See geometry.py. */
#include "loops.h"

KERNEL void dot_products(double *out, const double *left, Index left_count, const double *right,
                         Index right_count, Index length) {
    for (Index j = 0; j < right_count; j++)
        for (Index i = 0; i < left_count; i++)
            out[i * right_count + j] = dot(left + i * length, right + j * length, length);
}

/* Take off `vector` its part along each of an orthonormal `basis`, and return what is left of its
 * squared length. The parts go to `parts`, unless that is null. */
static double reject(double *vector, double *parts, const double *basis, Index count,
                     Index length) {
    for (Index k = 0; k < count; k++) {
        const double part = dot(vector, basis + k * length, length);
        add_scaled(vector, basis + k * length, -part, length);
        if (parts) parts[k] = part;
    }
    return dot(vector, vector, length);
}

static void divide(double *vector, double by, Index length) {
    for (Index i = 0; i < length; i++) vector[i] *= 1 / by;
}

/* Gram and Schmidt's method, in place. Return the number of vectors that are kept. */
KERNEL Index orthonormalise(double *vectors, Index count, Index length, double least) {
    Index kept = 0;
    for (Index k = 0; k < count; k++) {
        double *vector = memmove(vectors + kept * length, vectors + k * length, 8 * length);
        const double whole = dot(vector, vector, length);
        const double left = reject(vector, NULL, vectors, kept, length);
        if (left > least * least * whole) {
            divide(vector, __builtin_sqrt(left), length);
            kept++;
        }
    }
    return kept;
}

/* The row that `point` is farthest outside of, or −1 if it is within `slack` of all. */
static Index most_broken(const double *point, const double *rows, const double *sides,
                         Index height, Index size, double slack) {
    Index worst = -1;
    double most = 0;
    for (Index i = 0; i < height; i++) {
        const double *row = rows + i * size, excess = dot(row, point, size) - sides[i];
        if (excess <= slack) continue;
        const double squared_distance = excess * excess / dot(row, row, size);
        if (squared_distance > most) most = squared_distance, worst = i;
    }
    return worst;
}

/* Move `point` to the nearest y with rows·y ≤ sides, by Goldfarb and Idnani's dual method (1983).
 *
 * It takes in one broken row at a time, and lets go of an active one whose price would fall
 * below 0. The active rows are R·Q, with Q orthonormal and R triangular. `scratch` has
 * 2·(size + 1)² places, and `active` has `size`. Return whether it got there.
 */
KERNEL bool project(double *point, double *scratch, Index *active, const double *rows,
                    const double *sides, Index height, Index size, double slack) {
    double *q = scratch, *r = q + (size + 1) * size, *prices = r + (size + 1) * size;
    double *rates = prices + size + 1, price = 0;
    Index count = 0, factored = 0, entering = -1;
    for (Index step = 0; step < 4 * size + 20; step++) {
        if (entering < 0) {
            entering = most_broken(point, rows, sides, height, size, slack), price = 0;
            if (entering < 0) return true;
        }
        const double *row = rows + entering * size;
        double left = 0, *free_part = q + count * size;
        for (Index k = factored; k <= count; k++) { /* The entering row comes last. */
            memcpy(q + k * size, k < count ? rows + active[k] * size : row, 8 * size);
            left = reject(q + k * size, r + k * size, q, k, size);
            if (k < count) divide(q + k * size, r[k * size + k] = __builtin_sqrt(left), size);
        }
        /* As the entering row's price rises by 1, each active one falls by its rate. */
        const bool can_move = count < size && left > 1e-18 * dot(row, row, size);
        double rise = can_move ? (dot(row, point, size) - sides[entering]) / left : __builtin_inf();
        Index leaving = -1;
        for (Index k = count - 1; k >= 0; k--) {
            rates[k] = r[count * size + k];
            for (Index j = k + 1; j < count; j++) rates[k] -= r[j * size + k] * rates[j];
            rates[k] /= r[k * size + k];
            if (rates[k] > 0 && prices[k] < rise * rates[k])
                rise = prices[k] / rates[k], leaving = k;
        }
        if (!(rise < __builtin_inf())) return false;
        if (can_move) add_scaled(point, free_part, -rise, size);
        add_scaled(prices, rates, -rise, count);
        price += rise;
        if (leaving < 0) {
            factored = count;
            active[count] = entering, prices[count++] = price, entering = -1;
        } else {
            factored = leaving, count--;
            for (Index k = leaving; k < count; k++)
                active[k] = active[k + 1], prices[k] = prices[k + 1];
        }
    }
    return false;
}
