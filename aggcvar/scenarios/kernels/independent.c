/* Draw independent costs, and use them while they are still in the cache.
 *
 * `laws` has one Law for each column, which draws from the same column of the stream. Work goes
 * by tiles of scenarios, one column at a time.
 */
#include "philox.h"
#include "quantiles.h"

/* As in multipliers.py, which says what each shape makes of a uniform. */
typedef struct {
    double shape, offset, scale, share, factor;
} Law;
enum { LINEAR, NORMAL, EXPONENTIATED };

static void invert(double *values, Index count, const Law *law) {
    const double factor = law->factor;
    invert_normal(values, count, law->offset, law->scale, law->share, factor);
    if (law->shape == EXPONENTIATED)
        for (Index i = 0; i < count; i++) values[i] = factor * exponential(values[i]);
}

/* One column's costs from scenario `start` on. A linear law is applied as the uniforms are made. */
static void draw(double *out, Index count, Index start, Index column, const double *laws, Key key) {
    const Law *law = (const Law *)laws + column;
    const bool is_linear = law->shape == LINEAR;
    draw_uniforms(out, count, start, column, key, is_linear ? law->offset : 0,
                  is_linear ? law->scale : 1);
    if (!is_linear) invert(out, count, law);
}

static void pick(double *out, Index count, const Index *scenarios, Index column,
                 const double *laws, Key key) {
    const Law *law = (const Law *)laws + column;
    const bool is_linear = law->shape == LINEAR;
    pick_uniforms(out, count, scenarios, column, key, is_linear ? law->offset : 0,
                  is_linear ? law->scale : 1);
    if (!is_linear) invert(out, count, law);
}

/* Draw every cost of `count` scenarios into one tile: the least that a pass can cost. */
KERNEL void independent_generate(Index count, const double *laws, Index width, uint64_t seed,
                                 uint64_t stream) {
    ALIGNED double costs[TILE];
    for (Index first = 0; first < count; first += TILE)
        for (Index j = 0; j < width; j++) {
            draw(costs, fewer(TILE, count - first), first, j, laws, (Key){seed, stream});
            __asm__ volatile("" : : "r"(costs) : "memory"); /* or the compiler may skip it all */
        }
}

/* Write `width` columns of `count` scenarios. */
KERNEL void independent_read(double *columns, Index start, Index count, const double *laws,
                             Index width, uint64_t seed, uint64_t stream) {
    for (Index j = 0; j < width; j++)
        for (Index at = 0; at < count; at += TILE)
            draw(columns + j * count + at, fewer(TILE, count - at), start + at, j, laws,
                 (Key){seed, stream});
}

/* Write each scenario's loss, drawing only the columns that `x` uses. */
KERNEL void independent_losses(double *losses, Index start, Index count, const double *x,
                               const double *laws, Index width, uint64_t seed, uint64_t stream) {
    ALIGNED double costs[TILE];
    for (Index at = 0; at < count; at += TILE) {
        const Index size = fewer(TILE, count - at);
        fill(losses + at, 0, size);
        for (Index j = 0; j < width; j++)
            if (x[j] != 0) {
                draw(costs, size, start + at, j, laws, (Key){seed, stream});
                add_scaled(losses + at, costs, x[j], size);
            }
    }
}

/* Move each loss toward `middle`, by the factor that its spikes exceed the usual ones. */
static void draw_in_spikes(double *restrict losses, Index size, double middle, const double *costs,
                           Index stride, const double *x, const double *laws, Index width) {
    ALIGNED double radii[TILE];
    fill(radii, 1, size);
    for (Index j = 0; j < width; j++) {
        if (x[j] == 0) continue;
        const Law law = ((const Law *)laws)[j];
        if (law.share > 0 && law.factor != 0)
            for (Index i = 0; i < size; i++) {
                const double spikes = (costs[i] - law.offset) * (1 / law.factor);
                radii[i] += spikes * spikes;
            }
        costs += stride;
    }
    for (Index i = 0; i < size; i++) radii[i] = __builtin_sqrt(radii[i]);
    const double usual = sum_of(radii, size) / (double)size;
    for (Index i = 0; i < size; i++) {
        const double ratio = usual / radii[i];
        losses[i] = ratio < 1 ? middle + (losses[i] - middle) * (ratio * ratio) : losses[i];
    }
}

/* Sort scenarios by their loss at `x`, and return how many lie from `low` to `high`.
 *
 * Those go to `band`, a row each. Rows above `high` are added to `sums`. `totals` gains the sum of
 * all losses and the number of rows above.
 *
 * The columns that `x` uses are drawn for every scenario, into `scratch`, which has `tile` + 8
 * places for each. The others matter only from `low` up, and where few scenarios get there, they
 * are drawn for those alone. With `used_only` they are left at zero.
 */
KERNEL Index independent_scan(double *band, double *sums, double *totals, double *scratch,
                              Index tile, Index start, Index count, const double *x, double low,
                              double high, bool used_only, bool with_outliers, const double *laws,
                              Index width, uint64_t seed, uint64_t stream) {
    const Key key = {seed, stream};
    const Index stride = tile + 8; /* Columns a power of two apart would share a cache's sets. */
    ALIGNED double losses[TILE], is_above[TILE], spare[TILE];
    uint8_t flags[TILE + 4];
    Place inside[TILE + 4], above[TILE + 4];
    Index wanted[TILE], kept = 0;

    for (Index first = start; first < start + count; first += tile) {
        const Index size = fewer(tile, start + count - first);
        double *costs = scratch;
        fill(losses, 0, size);
        for (Index j = 0; j < width; j++)
            if (x[j] != 0) {
                draw(costs, size, first, j, laws, key);
                add_scaled(losses, costs, x[j], size);
                costs += stride;
            }
        totals[0] += sum_of(losses, size);
        if (with_outliers)
            draw_in_spikes(losses, size, (low + high) / 2, scratch, stride, x, laws, width);

        for (Index i = 0; i < size; i++) flags[i] = (losses[i] >= low) & (losses[i] <= high);
        const Index n_inside = list_flagged(inside, flags, size);
        for (Index i = 0; i < size; i++) is_above[i] = losses[i] > high ? 1 : 0;
        const Index n_above = (Index)sum_of(is_above, size), n_wanted = n_above + n_inside;
        const bool are_few = !used_only && 4 * n_wanted <= size;
        if (are_few) {
            for (Index i = 0; i < size; i++) flags[i] = losses[i] > high;
            list_flagged(above, flags, size);
            for (Index i = 0; i < n_above; i++) wanted[i] = first + above[i];
            for (Index i = 0; i < n_inside; i++) wanted[n_above + i] = first + inside[i];
        }

        double *rows = band + kept * width;
        costs = scratch;
        for (Index j = 0; j < width && n_wanted; j++) {
            if (x[j] == 0 && used_only) {
                for (Index i = 0; i < n_inside; i++) rows[i * width + j] = 0;
            } else if (x[j] == 0 && are_few) {
                pick(spare, n_wanted, wanted, j, laws, key);
                sums[j] += sum_of(spare, n_above);
                for (Index i = 0; i < n_inside; i++) rows[i * width + j] = spare[n_above + i];
            } else {
                const double *column = x[j] == 0 ? spare : costs;
                if (x[j] == 0) draw(spare, size, first, j, laws, key);
                else costs += stride;
                sums[j] += dot(is_above, column, size);
                for (Index i = 0; i < n_inside; i++) rows[i * width + j] = column[inside[i]];
            }
        }
        totals[1] += (double)n_above;
        kept += n_inside;
    }
    return kept;
}
