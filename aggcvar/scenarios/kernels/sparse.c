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
    const double *weights, *shares;
    Index count, height, width;
    double *means;
} Terms;

/* By column, the weighted distance from their rows' means of the terms `values + logs[column]`. */
static void pull(double *out, const Terms *t, const double *values, const double *logs) {
    fill(t->means, 0, t->height);
    fill(out, 0, t->width);
    for (Index k = 0; k < t->count; k++)
        t->means[t->rows[k]] += t->shares[k] * ((values ? values[k] : 0) + logs[t->columns[k]]);
    for (Index k = 0; k < t->count; k++) {
        const double term = (values ? values[k] : 0) + logs[t->columns[k]];
        out[t->columns[k]] += t->weights[k] * (term - t->means[t->rows[k]]);
    }
}

/* Change `logs` so that each term nears its row's mean, by conjugate gradients.
 *
 * `ease` is the preconditioner. `scratch` has `height` + 4·`width` zeros.
 */
KERNEL void balance(double *logs, double *scratch, const Index *rows, const Index *columns,
                    const double *values, const double *weights, const double *shares, Index count,
                    Index height, Index width, const double *ease, Index steps, double enough) {
    double *excess = scratch, *step = excess + width, *direction = step + width;
    double *response = direction + width, last = __builtin_inf();
    const Terms terms = {rows, columns, weights, shares, count, height, width, response + width};
    pull(excess, &terms, values, logs);
    for (Index done = 0; done < steps; done++) {
        double largest = 0;
        for (Index j = 0; j < width; j++) {
            step[j] = -ease[j] * excess[j];
            largest = larger(largest, magnitude(step[j]));
        }
        if (largest < enough) return;
        const double norm = -dot(step, excess, width);
        for (Index j = 0; j < width; j++) direction[j] = step[j] + norm / last * direction[j];
        pull(response, &terms, NULL, direction);
        const double length = norm / dot(direction, response, width);
        add_scaled(logs, direction, length, width);
        add_scaled(excess, response, length, width);
        last = norm;
    }
}
