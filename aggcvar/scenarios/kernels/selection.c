/* Kernels over a vector of losses and their probabilities. selection.py says what each returns. */
#include "loops.h"

/* A loss that is likely to have a little more than `share` of the others on its nearer side. */
static double choose_pivot(const double *losses, Index count, double share, uint64_t *state) {
    enum { DRAWS = 16 };
    double drawn[DRAWS]; /* from the largest down */
    const int draws = count > 256 ? DRAWS : 1;
    for (int k = 0; k < draws; k++) {
        *state = *state * 6364136223846793005 + 1442695040888963407;
        const double loss = losses[(*state >> 16) % (uint64_t)count];
        int at = k;
        for (; at > 0 && drawn[at - 1] < loss; at--) drawn[at] = drawn[at - 1];
        drawn[at] = loss;
    }
    return drawn[(int)(draws * (0.1 + 0.8 * smaller(larger(share, 0), 1)))];
}

/* Quickselect. `values` and `amounts` are scratch, as long as `losses`. */
KERNEL double select_loss(double *values, double *amounts, const double *losses,
                          const double *masses, Index count, double mass) {
    ALIGNED double chosen[TILE];
    double total = sum_of(masses, count);
    for (uint64_t state = 1;;) {
        const double pivot = choose_pivot(losses, count, mass / total, &state);
        double above = 0, level = 0;
        for (Index at = 0; at < count; at += TILE) {
            const Index size = fewer(TILE, count - at);
            for (Index i = 0; i < size; i++) chosen[i] = losses[at + i] > pivot ? 1 : 0;
            above += dot(chosen, masses + at, size);
            for (Index i = 0; i < size; i++) chosen[i] = losses[at + i] == pivot ? 1 : 0;
            level += dot(chosen, masses + at, size);
        }
        if (above <= mass && mass < above + level) return pivot;
        const double side = above > mass ? 1 : -1;
        if (above > mass) total = above;
        else mass -= above + level, total -= above + level;
        Index kept = 0;
        for (Index i = 0; i < count; i++) {
            const double loss = losses[i];
            values[kept] = loss, amounts[kept] = masses[i];
            kept += side * loss > side * pivot;
        }
        if (kept == 0) return pivot;
        losses = values, masses = amounts, count = kept;
    }
}

KERNEL void loss_totals(double *totals, const double *losses, const double *masses, Index count,
                        double high) {
    ALIGNED double above[TILE];
    for (Index at = 0; at < count; at += TILE) {
        const double *l = losses + at, *m = masses + at;
        const Index size = fewer(TILE, count - at);
        totals[0] += dot(l, m, size);
        for (Index i = 0; i < size; i++) above[i] = (l[i] > high ? 1. : 0.) * m[i];
        totals[1] += sum_of(above, size);
        totals[2] += dot(above, l, size);
    }
}

/* If that is all of them, nothing is written: fresh memory costs more than the search does. */
KERNEL Index list_between(Index *listed, const double *losses, const double *masses, Index count,
                          double low, double high) {
    uint8_t flags[TILE + 4];
    Place places[TILE + 4];
    Index found = 0;
    for (Index at = 0; at < count; at += TILE) {
        const double *l = losses + at, *m = masses + at;
        const Index size = fewer(TILE, count - at);
        for (Index i = 0; i < size; i++) flags[i] = (l[i] >= low) & (l[i] <= high) & (m[i] > 0);
        const Index more = list_flagged(places, flags, size);
        if (found + more < at + size) {
            for (Index i = 0; found == at && i < at; i++) listed[i] = i;
            for (Index k = 0; k < more; k++) listed[found + k] = at + places[k];
        }
        found += more;
    }
    return found;
}

/* Add one loss's part to lane `lane` of each power's partial sums. */
INLINE void add_powers(double (*partial)[8], int lane, double loss, double mass, double floor,
                       double origin) {
    double term = (loss > floor ? 1. : 0.) * mass;
    UNROLLED for (int power = 0; power < 5; power++)
        partial[power][lane] += term, term *= loss - origin;
}

KERNEL void loss_moments(double *sums, const double *losses, const double *masses, Index count,
                         double floor, double origin) {
    for (Index at = 0; at < count; at += TILE) {
        const double *l = losses + at, *m = masses + at;
        const Index size = fewer(TILE, count - at), whole = size / 8 * 8;
        ALIGNED double partial[5][8] = {{0}};
        for (Index i = 0; i < whole; i += 8)
            ROLLED for (int k = 0; k < 8; k++)
                add_powers(partial, k, l[i + k], m[i + k], floor, origin);
        for (Index i = whole; i < size; i++) add_powers(partial, 0, l[i], m[i], floor, origin);
        for (int power = 0; power < 5; power++) sums[power] += sum_of_eight(partial[power]);
    }
}

KERNEL void excess_between(double *excesses, const double *start, const double *end,
                           double t_start, double t_end, const double *masses, Index count,
                           const double *steps, Index step_count) {
    ALIGNED double over[TILE];
    for (Index at = 0; at < count; at += TILE) {
        const double *a = start + at, *b = end + at, *m = masses + at;
        const Index size = fewer(TILE, count - at);
        for (Index k = 0; k < step_count; k++) {
            const double step = steps[k], t = t_start + step * (t_end - t_start);
            for (Index i = 0; i < size; i++) over[i] = larger(a[i] + step * (b[i] - a[i]) - t, 0);
            excesses[k] += dot(over, m, size);
        }
    }
}

KERNEL void side_distances(double *sums, const double *losses, const double *masses,
                           const Index *labels, Index count, double t) {
    for (Index i = 0; i < count; i++)
        sums[2 * labels[i] + (losses[i] > t)] += masses[i] * magnitude(losses[i] - t);
}

KERNEL void side_masses(double *sums, const bool *sides, const double *masses, const Index *labels,
                        Index count) {
    for (Index i = 0; i < count; i++) sums[2 * labels[i] + sides[i]] += masses[i];
}

/* `moved` has one place to spare. */
KERNEL Index relabel(Index *moved, Index *labels, const bool *sides, Index count,
                     const Index *targets) {
    Index listed = 0;
    for (Index i = 0; i < count; i++) {
        const Index target = targets[2 * labels[i] + sides[i]];
        moved[listed] = i;
        listed += target != labels[i];
        labels[i] = target;
    }
    return listed;
}

KERNEL void refine_codes(uint64_t *codes, const double *losses, Index count, double low,
                         double high) {
    for (Index i = 0; i < count; i++)
        codes[i] = (codes[i] + (losses[i] >= low) + (losses[i] > high)) * 0x9E3779B97F4A7C15;
}

/* `table` is a hash table of 2·count + 1 zeros. Each slot comes to hold a place, counted from 1. */
KERNEL Index number_codes(uint64_t *distinct, Index *places, Index *table, const uint64_t *codes,
                          Index count) {
    const uint64_t slots = 2 * (uint64_t)count + 1;
    Index listed = 0;
    for (Index i = 0; i < count; i++) {
        uint64_t slot = (codes[i] >> 32) * slots >> 32;
        while (table[slot] && distinct[table[slot] - 1] != codes[i]) slot = (slot + 1) % slots;
        if (!table[slot]) {
            distinct[listed] = codes[i];
            table[slot] = ++listed;
        }
        places[i] = table[slot] - 1;
    }
    return listed;
}

KERNEL void count_below(Index *places, const double *values, Index count, const double *edges,
                        Index edge_count) {
    for (Index at = 0; at < count; at += TILE)
        for (Index k = 0; k < edge_count; k++)
            for (Index i = at, end = fewer(at + TILE, count); i < end; i++)
                places[i] += edges[k] < values[i];
}
