/* Kernels over standard draws: normals z, all scaled by one factor s for each scenario.
 *
 * Draw k comes from column k of the stream. s is 1 if `pieces` is null, and otherwise it is the
 * piecewise polynomial that mixing.py tabulates.
 */
#include "philox.h"
#include "quantiles.h"

/* The stream's last column, so that a t shares its normal draws with the normal. */
static const Index MIXING_COLUMN = UINT32_MAX;

/* As in mixing.py. */
static const double REACH = 6.4;
enum { PIECES = 128, TERMS = 8 };

/* About the s of the scenarios near VaR, at four degrees of freedom. */
static const double USUAL_FACTOR = 1.75;

/* Turn uniforms into standard normals, in place. */
KERNEL void to_normals(double *values, Index count) {
    for (Index at = 0; at < count; at += TILE)
        invert_normal(values + at, fewer(TILE, count - at), 0, 1, 0, 0);
}

/* Turn standard normals into factors, in place. */
KERNEL void to_factors(double *values, Index count, const double *pieces) {
    for (Index i = 0; i < count; i++) {
        const double position = (values[i] + REACH) * ((double)PIECES / (2 * REACH));
        const int piece = (int)position;
        values[i] = polynomial(pieces + piece * TERMS, TERMS, 2 * (position - piece) - 1);
    }
}

static void draw(double *z, Index count, Index start, Index column, Key key) {
    draw_uniforms(z, count, start, column, key, 0, 1);
    to_normals(z, count);
}

static void pick(double *z, Index count, const Index *scenarios, Index column, Key key) {
    pick_uniforms(z, count, scenarios, column, key, 0, 1);
    to_normals(z, count);
}

/* Write a tile's shift + s·(z·w), and its s. The draws that `w` uses go `stride` apart. */
static void tile_losses(double *restrict losses, double *restrict s, double *z, Index stride,
                        Index size, Index start, double shift, const double *w, Index draws,
                        const double *pieces, Key key) {
    fill(losses, 0, size);
    for (Index k = 0; k < draws; k++)
        if (w[k] != 0) {
            draw(z, size, start, k, key);
            add_scaled(losses, z, w[k], size);
            z += stride;
        }
    if (pieces) {
        draw(s, size, start, MIXING_COLUMN, key);
        to_factors(s, size, pieces);
    } else {
        fill(s, 1, size);
    }
    for (Index i = 0; i < size; i++) losses[i] = shift + s[i] * losses[i];
}

KERNEL void elliptical_losses(double *losses, Index start, Index count, double shift,
                              const double *w, Index draws, const double *pieces, uint64_t seed,
                              uint64_t stream) {
    ALIGNED double s[TILE], z[TILE];
    for (Index at = 0; at < count; at += TILE)
        tile_losses(losses + at, s, z, 0, fewer(TILE, count - at), start + at, shift, w, draws,
                    pieces, (Key){seed, stream});
}

/* List in `band` the scenarios whose loss is from `low` to `high`, and return their number.
 *
 * The s·z above are added to `sums`, for each draw that `is_summed`. `totals` gains the sum of all
 * losses and the number above. `scratch` has `tile` places for each draw that `w` uses.
 * The window stretches for a scenario whose s is unusually large: its loss moves that much more.
 */
KERNEL Index elliptical_scan(Index *band, double *sums, double *totals, double *scratch, Index tile,
                             Index start, Index count, double shift, const double *w, double low,
                             double high, const bool *is_summed, Index draws, const double *pieces,
                             uint64_t seed, uint64_t stream) {
    const Key key = {seed, stream};
    const double half_width = high - low < __builtin_inf() ? (high - low) / 2 : 0;
    ALIGNED double losses[TILE], s[TILE], s_above[TILE];
    uint8_t is_inside[TILE + 4], is_above[TILE + 4];
    Place places[TILE + 4];
    Index above[TILE], kept = 0;

    for (Index first = start; first < start + count; first += tile) {
        const Index size = fewer(tile, start + count - first);
        tile_losses(losses, s, scratch, tile, size, first, shift, w, draws, pieces, key);
        totals[0] += sum_of(losses, size);
        for (Index i = 0; i < size; i++) {
            const double extra = half_width * larger(s[i] / USUAL_FACTOR - 1, 0);
            is_above[i] = losses[i] > high + extra;
            is_inside[i] = (losses[i] >= low - extra) & (losses[i] <= high + extra);
            s[i] = losses[i] > high + extra ? s[i] : 0;
        }
        const Index n_inside = list_flagged(places, is_inside, size);
        for (Index i = 0; i < n_inside; i++) band[kept++] = first + places[i];
        const Index n_above = list_flagged(places, is_above, size);
        for (Index i = 0; i < n_above; i++) above[i] = first + places[i], s_above[i] = s[places[i]];
        totals[1] += (double)n_above;

        const double *z = scratch;
        double *spare = losses;
        for (Index k = 0; k < draws && n_above; k++) {
            if (w[k] != 0) {
                sums[k] += dot(s, z, size);
                z += tile;
            } else if (is_summed[k] && 2 * n_above > size) {
                draw(spare, size, first, k, key);
                sums[k] += dot(s, spare, size);
            } else if (is_summed[k]) {
                pick(spare, n_above, above, k, key);
                sums[k] += dot(s_above, spare, n_above);
            }
        }
    }
    return kept;
}

/* Write mean + s·(common·z + own·z') for each scenario, where the draws z' follow the draws z.
 *
 * Only the columns that `are_wanted` are made. `common` is `width` × `rank`, and 4 divides `rank`.
 * `scratch` has `tile` places for each draw z.
 */
KERNEL void elliptical_rows(double *rows, double *scratch, Index tile, const Index *scenarios,
                            Index count, const bool *are_wanted, const double *mean,
                            const double *common, const double *own, Index width, Index rank,
                            const double *pieces, uint64_t seed, uint64_t stream) {
    const Key key = {seed, stream};
    ALIGNED double s[TILE], costs[TILE];
    fill(s, 1, tile);
    for (Index at = 0; at < count; at += tile) {
        const Index size = fewer(tile, count - at), *chosen = scenarios + at;
        for (Index k = 0; k < rank; k++) pick(scratch + k * tile, size, chosen, k, key);
        if (pieces) {
            pick(s, size, chosen, MIXING_COLUMN, key);
            to_factors(s, size, pieces);
        }
        for (Index j = 0; j < width; j++) {
            if (!are_wanted[j]) continue;
            if (own[j] == 0) fill(costs, 0, size);
            else pick(costs, size, chosen, rank + j, key);
            for (Index i = 0; i < size; i++) costs[i] *= own[j];
            for (Index k = 0; k < rank; k += 4) {
                const double *f = common + j * rank + k, *z = scratch + k * tile;
                if (f[0] == 0 && f[1] == 0 && f[2] == 0 && f[3] == 0) continue; /* a triangle */
                for (Index i = 0; i < size; i++)
                    costs[i] += (f[0] * z[i] + f[1] * z[tile + i]) +
                                (f[2] * z[2 * tile + i] + f[3] * z[3 * tile + i]);
            }
            for (Index i = 0; i < size; i++) rows[(at + i) * width + j] = mean[j] + s[i] * costs[i];
        }
    }
}
