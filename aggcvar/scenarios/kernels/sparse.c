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
