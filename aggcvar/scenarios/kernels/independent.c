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

/* One column's costs: of `scenarios` or, if that is null, from scenario `start` on. */
static void draw(double *out, Index count, Index start, const Index *scenarios, Index column,
                 const double *laws, Key key) {
    const Law *law = (const Law *)laws + column;
    const bool is_linear = law->shape == LINEAR; /* which is applied as the uniforms are made */
    const double offset = is_linear ? law->offset : 0, scale = is_linear ? law->scale : 1;
    if (scenarios) pick_uniforms(out, count, scenarios, column, key, offset, scale);
    else draw_uniforms(out, count, start, column, key, offset, scale);
    if (!is_linear) invert(out, count, law);
}

/* Draw every cost of `count` scenarios into one tile: the least that a pass can cost. */
KERNEL void independent_generate(Index count, const double *laws, Index width, uint64_t seed,
                                 uint64_t stream) {
    ALIGNED double costs[TILE];
    for (Index first = 0; first < count; first += TILE)
        for (Index j = 0; j < width; j++) {
            draw(costs, fewer(TILE, count - first), first, NULL, j, laws, (Key){seed, stream});
            __asm__ volatile("" : : "r"(costs) : "memory"); /* or the compiler may skip it all */
        }
}

/* Write `width` columns of `count` scenarios. */
KERNEL void independent_read(double *columns, Index start, Index count, const Index *scenarios,
                             const double *laws, Index width, uint64_t seed, uint64_t stream) {
    for (Index j = 0; j < width; j++)
        for (Index at = 0; at < count; at += TILE)
            draw(columns + j * count + at, fewer(TILE, count - at), start + at,
                 scenarios ? scenarios + at : NULL, j, laws, (Key){seed, stream});
}

/* Write each scenario's loss, drawing only the columns that `x` uses. */
KERNEL void independent_losses(double *losses, Index start, Index count, const Index *scenarios,
                               const double *x, const double *laws, Index width, uint64_t seed,
                               uint64_t stream) {
    ALIGNED double costs[TILE];
    for (Index at = 0; at < count; at += TILE) {
        const Index size = fewer(TILE, count - at), *chosen = scenarios ? scenarios + at : NULL;
        fill(losses + at, 0, size);
        for (Index j = 0; j < width; j++)
            if (x[j] != 0) {
                draw(costs, size, start + at, chosen, j, laws, (Key){seed, stream});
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

/* The scenarios of a scan that are in hand. Those of a whole tile lie shuffled. */
typedef struct {
    Index first, size;
    bool is_shuffled;
    const double *laws;
    Key key;
} Tile;

INLINE Place place_in(const Tile *tile, Index i) {
    return (Place)(tile->is_shuffled ? shuffled_place(i) : i);
}

static void draw_tile(double *out, const Tile *tile, Index column) {
    const Law *law = (const Law *)tile->laws + column;
    const bool is_linear = law->shape == LINEAR;
    if (!tile->is_shuffled) {
        draw(out, tile->size, tile->first, NULL, column, tile->laws, tile->key);
        return;
    }
    draw_shuffled(out, NULL, 0, tile->size, tile->first, column, tile->key,
                  is_linear ? law->offset : 0, is_linear ? law->scale : 1);
    if (!is_linear) invert(out, tile->size, law);
}

/* Draw a column, add `amount` times it to the `losses`, and return its sum. */
static __attribute__((nonnull)) double draw_and_add(double *out, double *losses, double amount,
                                                    const Tile *tile, Index column) {
    const Law *law = (const Law *)tile->laws + column;
    if (tile->is_shuffled && law->shape == LINEAR)
        return draw_shuffled(out, losses, amount, tile->size, tile->first, column, tile->key,
                             law->offset, law->scale);
    draw_tile(out, tile, column);
    add_scaled(losses, out, amount, tile->size);
    return sum_of(out, tile->size);
}

/* List the scenarios whose loss is from `low` to `high`, in order and counted from the first. */
static Index list_between(Place *listed, const Tile *tile, const double *losses, double low,
                          double high) {
    uint8_t flags[TILE + 4], in_order[TILE + 4];
    for (Index i = 0; i < tile->size; i++) flags[i] = (losses[i] >= low) & (losses[i] <= high);
    if (tile->is_shuffled) unshuffle(in_order, flags, tile->size);
    return list_flagged(listed, tile->is_shuffled ? in_order : flags, tile->size);
}

/* Sort scenarios by their loss at `x`. The `ends` are a Fringe's, as in source.py.
 *
 * Those in the band go to `band`, a row each, and those in the fringe to `noted` and its losses.
 * `sums` gains the rows above the band, and then every value of each column that `x` uses.
 * `counts` gains the numbers in the band, above it and in the fringe.
 *
 * The columns that `x` uses are drawn for every scenario, into `scratch`, which has `step` + 8
 * places for each. The others matter only from the band up, and where few scenarios get there, they
 * are drawn for those alone. With `used_only` they are left at zero.
 */
KERNEL void independent_scan(double *band, double *sums, Index *noted, double *noted_losses,
                             Index *counts, double *scratch, Index step, Index start, Index count,
                             const double *x, const double *ends, bool used_only,
                             bool with_outliers, const double *laws, Index width, uint64_t seed,
                             uint64_t stream) {
    const double low = ends[1], high = ends[2];
    const Index stride = step + 8; /* Columns a power of two apart would share a cache's sets. */
    ALIGNED double losses[TILE], is_above[TILE], spare[TILE];
    Place inside[TILE + 4], above[TILE + 4];
    Index wanted[TILE];
    bool has_unused = false;
    for (Index j = 0; j < width; j++) has_unused |= x[j] == 0 && !used_only;

    for (Index first = start; first < start + count; first += step) {
        const Index size = fewer(step, start + count - first);
        const Tile tile = {first, size, size % 128 == 0 && first % 4 == 0, laws, {seed, stream}};
        double *costs = scratch;
        fill(losses, 0, size);
        for (Index j = 0; j < width; j++)
            if (x[j] != 0) {
                sums[width + j] += draw_and_add(costs, losses, x[j], &tile, j);
                costs += stride;
            }
        if (with_outliers)
            draw_in_spikes(losses, size, (low + high) / 2, scratch, stride, x, laws, width);

        Index n_inside = 0, n_noted = counts[2];
        for (Index k = 0, n = list_between(inside, &tile, losses, ends[0], ends[3]); k < n; k++) {
            const Place i = place_in(&tile, inside[k]);
            const bool is_inside = (losses[i] >= low) & (losses[i] <= high);
            wanted[n_inside] = noted[n_noted] = first + inside[k];
            inside[n_inside] = i, noted_losses[n_noted] = losses[i];
            n_inside += is_inside, n_noted += !is_inside;
        }
        for (Index i = 0; i < size; i++) is_above[i] = losses[i] > high ? 1 : 0;
        const Index n_above = (Index)sum_of(is_above, size), n_wanted = n_above + n_inside;
        const bool are_few = has_unused && 4 * n_wanted <= size;
        if (are_few) {
            list_between(above, &tile, is_above, 1, 1);
            for (Index k = 0; k < n_above; k++) wanted[n_inside + k] = first + above[k];
        }

        double *rows = band + counts[0] * width;
        costs = scratch;
        for (Index j = 0; j < width && n_wanted; j++) {
            if (x[j] == 0 && used_only) {
                for (Index k = 0; k < n_inside; k++) rows[k * width + j] = 0;
            } else if (x[j] == 0 && are_few) {
                draw(spare, n_wanted, 0, wanted, j, laws, tile.key);
                sums[j] += sum_of(spare + n_inside, n_above);
                for (Index k = 0; k < n_inside; k++) rows[k * width + j] = spare[k];
            } else {
                const double *column = x[j] == 0 ? spare : costs;
                if (x[j] == 0) draw_tile(spare, &tile, j);
                else costs += stride;
                sums[j] += dot(is_above, column, size);
                for (Index k = 0; k < n_inside; k++) rows[k * width + j] = column[inside[k]];
            }
        }
        counts[0] += n_inside, counts[1] += n_above, counts[2] = n_noted;
    }
}
