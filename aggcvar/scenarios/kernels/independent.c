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
static const double LINEAR = 0, EXPONENTIATED = 2;

static void invert(double *values, Index count, const Law *law) {
    const double factor = law->factor;
    invert_normal(values, count, law->offset, law->scale, law->share, factor);
    if (law->shape == EXPONENTIATED) exponentiate(values, count, factor);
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

/* A loss moves with its radius, so the window stretches for one that has more than is usual in it.
 * `usual` has the sum and the number of those radii so far. Return the stretch for each unit. */
static double stretch_by_radius(double *usual, const double *losses, const double *radii,
                                Index size, double low, double high) {
    ALIGNED double is_inside[TILE];
    for (Index i = 0; i < size; i++)
        is_inside[i] = ((losses[i] >= low) & (losses[i] <= high)) ? 1 : 0;
    usual[0] += dot(is_inside, radii, size) + sum_of(radii, size) / (double)size;
    usual[1] += sum_of(is_inside, size) + 1;
    return usual[0] > 0 ? (high - low) / 2 / (0.8 * usual[0] / usual[1]) : 0;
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

/* How a column of a tile is held: its costs are offset + scale·value. */
typedef struct {
    double offset, scale;
} Coding;

/* Most values are only added up, so a linear law is best applied to the sums. */
INLINE bool is_raw(const Tile *tile, const Law *law) {
    return tile->is_shuffled && law->shape == LINEAR;
}

INLINE Coding coding_of(const Tile *tile, Index column) {
    const Law *law = (const Law *)tile->laws + column;
    return is_raw(tile, law) ? (Coding){law->offset, law->scale * 0x1p-32} : (Coding){0, 1};
}

static void draw_tile(double *out, const Tile *tile, Index column) {
    const Law *law = (const Law *)tile->laws + column;
    if (!tile->is_shuffled) {
        draw(out, tile->size, tile->first, NULL, column, tile->laws, tile->key);
        return;
    }
    draw_shuffled(out, NULL, 0, tile->size, tile->first, column, tile->key);
    if (is_raw(tile, law)) return;
    for (Index i = 0; i < tile->size; i++) out[i] *= 0x1p-32;
    invert(out, tile->size, law);
}

/* Draw a column's values, add `amount` times them to the `losses`, and return their sum. */
static __attribute__((nonnull)) double draw_and_add(double *out, double *losses, double amount,
                                                    const Tile *tile, Index column) {
    if (is_raw(tile, (const Law *)tile->laws + column))
        return draw_shuffled(out, losses, amount, tile->size, tile->first, column, tile->key);
    draw_tile(out, tile, column);
    add_scaled(losses, out, amount, tile->size);
    return sum_of(out, tile->size);
}

/* Each scenario's radius, as in fringe.py. `values` has the columns that `x` uses. */
static void measure_radii(double *restrict radii, const Tile *tile, const double *values,
                          Index stride, const double *x, const double *middles,
                          const double *units, Index width) {
    const Index size = tile->size;
    fill(radii, 0, size);
    for (Index j = 0; j < width; j++) {
        if (x[j] == 0) continue;
        const Coding coding = coding_of(tile, j);
        const double per_unit = units[j] > 0 ? 1 / units[j] : 0;
        const double from = (coding.offset - middles[j]) * per_unit, by = coding.scale * per_unit;
        for (Index i = 0; i < size; i++) radii[i] += squared(from + by * values[i]);
        values += stride;
    }
    for (Index i = 0; i < size; i++) radii[i] = __builtin_sqrt(radii[i]);
}

/* List the flagged scenarios in order, counted from the first. */
static Index list_in_order(Place *listed, const Tile *tile, uint8_t *flags) {
    uint8_t in_order[TILE + 4];
    if (tile->is_shuffled) unshuffle(in_order, flags, tile->size);
    return list_flagged(listed, tile->is_shuffled ? in_order : flags, tile->size);
}

/* Sort scenarios by their loss at `x`, into those below a band, in it and above it.
 *
 * The band is from `low` to `high`, and with `usual_radii` it takes in outliers too. Its rows go to
 * `band`. The fringe, which fringe.py describes, goes to `noted`, and its losses and then its radii
 * to `notes`. Without `units` there are no radii. `sums` gains the rows above the band, and then
 * every value of each column that `x` uses. `counts` gains the numbers in the band, above it and
 * in the fringe. The band has `band_room` places, and each other list `room`. Return how many
 * scenarios were done before one of them might have run out. Where that is changes no result.
 *
 * The columns that `x` uses are drawn for every scenario, into `scratch`, which has `step` + 8
 * places for each. The others matter only from the band up, and where few scenarios get there, they
 * are drawn for those alone. With `used_only` they are left at zero.
 */
KERNEL Index independent_scan(double *band, Index band_room, double *sums, Index *noted,
                              double *notes, Index room, Index *counts, double *scratch, Index step,
                              Index start, Index count, const double *x, double low, double high,
                              double reach, double stretch, const double *middles,
                              const double *units, double *usual_radii, bool used_only,
                              const double *laws, Index width, uint64_t seed, uint64_t stream) {
    const double centre = (low + high) / 2;
    const Index stride = step + 8; /* Columns a power of two apart would share a cache's sets. */
    ALIGNED double losses[TILE], radii[TILE] = {0}, is_above[TILE], spare[TILE];
    uint8_t flags[TILE + 4];
    Place inside[TILE + 4], above[TILE + 4];
    Index wanted[TILE];
    bool has_unused = false;
    for (Index j = 0; j < width; j++) has_unused |= x[j] == 0 && !used_only;

    for (Index first = start; first < start + count; first += step) {
        const Index size = fewer(step, start + count - first);
        if (counts[0] + size > band_room || counts[2] + size > room) return first - start;
        const Tile tile = {first, size, can_shuffle(first, size), laws, {seed, stream}};
        double *values = scratch, offsets = 0;
        for (Index j = 0; j < width; j++) offsets += x[j] * coding_of(&tile, j).offset;
        fill(losses, offsets, size);
        for (Index j = 0; j < width; j++)
            if (x[j] != 0) {
                const Coding coding = coding_of(&tile, j);
                const double sum = draw_and_add(values, losses, x[j] * coding.scale, &tile, j);
                sums[width + j] += coding.offset * (double)size + coding.scale * sum;
                values += stride;
            }
        if (units) measure_radii(radii, &tile, scratch, stride, x, middles, units, width);
        const double outlying =
            usual_radii ? stretch_by_radius(usual_radii, losses, radii, size, low, high) : 0;

        for (Index i = 0; i < size; i++) {
            const double distance = magnitude(losses[i] - centre);
            const bool is_inside =
                ((losses[i] >= low) & (losses[i] <= high)) | (distance < outlying * radii[i]);
            flags[i] = is_inside | (distance <= reach + stretch * radii[i]);
            is_above[i] = ((losses[i] > high) & !is_inside) ? 1 : 0;
            losses[i] = is_inside ? __builtin_nan("") : losses[i];
        }
        Index n_inside = 0, n_noted = counts[2];
        for (Index k = 0, listed = list_in_order(inside, &tile, flags); k < listed; k++) {
            const Place i = place_in(&tile, inside[k]);
            const bool is_inside = losses[i] != losses[i];
            wanted[n_inside] = noted[n_noted] = first + inside[k];
            notes[n_noted] = losses[i], inside[n_inside] = i;
            if (units) notes[room + n_noted] = radii[i];
            n_inside += is_inside, n_noted += units || !is_inside;
        }
        const Index n_above = (Index)sum_of(is_above, size), n_wanted = n_above + n_inside;
        const bool are_few = has_unused && 4 * n_wanted <= size, are_rare = 16 * n_above <= size;
        if (are_few || are_rare) {
            for (Index i = 0; i < size; i++) flags[i] = is_above[i] > 0;
            list_in_order(above, &tile, flags);
            for (Index k = 0; k < n_above; k++)
                wanted[n_inside + k] = first + above[k], above[k] = place_in(&tile, above[k]);
        }

        double *rows = band + counts[0] * width;
        values = scratch;
        for (Index j = 0; j < width && n_wanted; j++) {
            if (x[j] == 0 && used_only) {
                for (Index k = 0; k < n_inside; k++) rows[k * width + j] = 0;
            } else if (x[j] == 0 && are_few) {
                draw(spare, n_wanted, 0, wanted, j, laws, tile.key);
                sums[j] += sum_of(spare + n_inside, n_above);
                for (Index k = 0; k < n_inside; k++) rows[k * width + j] = spare[k];
            } else {
                const Coding coding = coding_of(&tile, j);
                const double *column = x[j] == 0 ? spare : values;
                if (x[j] == 0) draw_tile(spare, &tile, j);
                else values += stride;
                double sum = are_rare ? 0 : dot(is_above, column, size);
                for (Index k = 0; are_rare && k < n_above; k++) sum += column[above[k]];
                sums[j] += coding.offset * (double)n_above + coding.scale * sum;
                for (Index k = 0; k < n_inside; k++)
                    rows[k * width + j] = coding.offset + coding.scale * column[inside[k]];
            }
        }
        counts[0] += n_inside, counts[1] += n_above, counts[2] = n_noted;
    }
    return count;
}
