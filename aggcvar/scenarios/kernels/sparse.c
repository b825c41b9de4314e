/* Kernels over a model's sparse matrix, where SciPy's own calls take longer than the arithmetic. */
#include "loops.h"

/* Add matrix·x to `values`, and |matrix|·|x| to `sizes`. The matrix is in compressed rows. */
KERNEL void sparse_product(double *values, double *sizes, const Index *starts, const Index *columns,
                           const double *entries, Index height, const double *x,
                           bool is_transposed) {
    for (Index i = 0; i < height; i++)
        for (Index k = starts[i]; k < starts[i + 1]; k++) {
            const Index from = is_transposed ? i : columns[k], to = is_transposed ? columns[k] : i;
            values[to] += entries[k] * x[from];
            sizes[to] += magnitude(entries[k] * x[from]);
        }
}

/* Terms, each with its row, its column, its weight, and that weight's share of its row's. */
typedef struct {
    const Index *rows, *columns;
    const double *weights;
    Index count, height, width;
    double *shares, *means;
} Terms;

/* Work out the `shares`, and by column the reciprocal of how hard its terms `pull` as it shifts. */
static void find_ease(double *ease, const Terms *t) {
    for (Index k = 0; k < t->count; k++) t->means[t->rows[k]] += t->weights[k];
    for (Index k = 0; k < t->count; k++) {
        t->shares[k] = t->weights[k] / larger(t->means[t->rows[k]], 1e-300);
        ease[t->columns[k]] += t->weights[k] * (1 - t->shares[k]);
    }
    for (Index j = 0; j < t->width; j++) ease[j] = ease[j] > 1e-9 ? 1 / ease[j] : 0;
}

/* By row, the weighted mean of the terms `values + logs[column]`. */
INLINE void find_means(const Terms *t, const double *values, const double *logs) {
    fill(t->means, 0, t->height);
    for (Index k = 0; k < t->count; k++)
        t->means[t->rows[k]] += t->shares[k] * ((values ? values[k] : 0) + logs[t->columns[k]]);
}

/* By column, the weighted distance of those terms from their rows' means. */
INLINE void pull(double *out, const Terms *t, const double *values, const double *logs) {
    find_means(t, values, logs), fill(out, 0, t->width);
    for (Index k = 0; k < t->count; k++) {
        const double term = (values ? values[k] : 0) + logs[t->columns[k]];
        out[t->columns[k]] += t->weights[k] * (term - t->means[t->rows[k]]);
    }
}

/* Change `logs` so that each term nears its row's mean, by conjugate gradients.
 *
 * The last stays. `means` has `height` zeros, and `scratch` 5·`width` + `count` places.
 */
KERNEL void balance(double *logs, double *means, double *scratch, const Index *rows,
                    const Index *columns, const double *values, const double *weights, Index count,
                    Index height, Index width, Index steps, double enough) {
    double *excess = scratch, *step = excess + width, *direction = step + width;
    double *response = direction + width, *ease = response + width, *shares = ease + width;
    double last = __builtin_inf();
    const Terms terms = {rows, columns, weights, count, height, width, shares, means};
    fill(scratch, 0, 5 * width), find_ease(ease, &terms), ease[width - 1] = 0;
    pull(excess, &terms, values, logs);
    for (Index done = 0; done < steps; done++) {
        double largest = 0;
        for (Index j = 0; j < width; j++) {
            step[j] = -ease[j] * excess[j];
            largest = larger(largest, magnitude(step[j]));
        }
        if (largest < enough) break;
        const double norm = -dot(step, excess, width);
        for (Index j = 0; j < width; j++) direction[j] = step[j] + norm / last * direction[j];
        pull(response, &terms, NULL, direction);
        const double length = norm / dot(direction, response, width);
        add_scaled(logs, direction, length, width);
        add_scaled(excess, response, length, width);
        last = norm;
    }
    find_means(&terms, values, logs);
}

INLINE Index root_of(Index *parents, Index node) {
    while (parents[node] != node) node = parents[node] = parents[parents[node]];
    return node;
}

/* Give each row the label of the first that a chain of shared columns joins it to.
 * `labels` counts from 0 through the rows, and on through the columns. */
KERNEL void join_rows(Index *labels, const Index *rows, const Index *columns, Index count,
                      Index height) {
    for (Index k = 0; k < count; k++) {
        const Index one = root_of(labels, rows[k]), other = root_of(labels, height + columns[k]);
        labels[one] = labels[other] = fewer(one, other);
    }
    for (Index i = 0; i < height; i++) labels[i] = labels[labels[i]];
}
