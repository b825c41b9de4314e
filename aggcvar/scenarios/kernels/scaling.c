/* The sizes of a model's variables, and the units of its rows. scaling.py says what each returns.
 *
 * In a well-scaled row, the terms |a_ij|·size_j and the sides are all alike. Taking logarithms
 * makes that a least-squares fit, as in Curtis and Reid's scaling. The entries fix the ratios of
 * the sizes, and the sides fix their level. A side such as 1e10 often stands for infinity and one
 * such as 1e-12 for zero, so the fit heeds only those near the largest side that forces the
 * variables away from zero.
 */
#include "elementary.h"

static const double APART = 10; /* Terms that differ by this power of two are not of one kind. */
static const double IGNORED = 1. / 1024; /* The weight of a term too small to matter in its row. */
static const double ENOUGH = 0.01;       /* A fit ends at such a step, or after the most. */
enum { MOST_STEPS = 30 };

/* Its size, as a power of two, is `level` + logs[column]. */
typedef struct {
    Index column;
    double level, weight;
} Term;

/* Terms by row. A side is a term of one more column, `width`, whose size stays 1. */
typedef struct {
    Term *terms;
    Index *starts, height, width;
    double *means, *per_weight; /* by row */
} Fit;

typedef struct {
    Term *term;
    Index row, group;
    bool forces, is_equality;
} Side;

/* ---- The fit ---- */

/* By column, the weighted distance of the terms from their rows' means, which are kept. */
INLINE void pull(double *restrict out, const Fit *f, const double *logs, bool has_levels) {
    fill(out, 0, f->width + 1);
    for (Index i = 0; i < f->height; i++) {
        const Term *first = f->terms + f->starts[i], *end = f->terms + f->starts[i + 1];
        double mean = 0;
        for (const Term *t = first; t < end; t++)
            mean += t->weight * (has_levels ? t->level + logs[t->column] : logs[t->column]);
        f->means[i] = mean *= f->per_weight[i];
        for (const Term *t = first; t < end; t++)
            out[t->column] += t->weight * (logs[t->column] - (has_levels ? mean - t->level : mean));
    }
}

/* By column, the reciprocal of how hard its terms `pull` as it shifts. */
static void find_ease(double *ease, const Fit *f) {
    fill(ease, 0, f->width + 1);
    for (Index i = 0; i < f->height; i++) {
        const Term *first = f->terms + f->starts[i], *end = f->terms + f->starts[i + 1];
        double weight = 1e-300;
        for (const Term *t = first; t < end; t++) weight += t->weight;
        f->per_weight[i] = 1 / weight;
        for (const Term *t = first; t < end; t++)
            ease[t->column] += t->weight * (1 - t->weight * f->per_weight[i]);
    }
    for (Index j = 0; j <= f->width; j++)
        ease[j] = j < f->width && ease[j] > 1e-9 ? 1 / ease[j] : 0;
}

/* Change `logs` so that each term nears its row's mean, by conjugate gradients. */
static void balance(double *logs, const Fit *f, double *scratch) {
    const Index count = f->width + 1;
    double *excess = CARVE(scratch, count), *step = CARVE(scratch, count);
    double *direction = CARVE(scratch, count), *response = CARVE(scratch, count), *ease = scratch;
    double last = __builtin_inf();
    fill(direction, 0, count), find_ease(ease, f), pull(excess, f, logs, true);
    for (Index done = 0; done < MOST_STEPS; done++) {
        double largest = 0;
        for (Index j = 0; j < count; j++) {
            step[j] = -ease[j] * excess[j];
            largest = larger(largest, magnitude(step[j]));
        }
        if (largest < ENOUGH) break;
        const double norm = -dot(step, excess, count);
        for (Index j = 0; j < count; j++) direction[j] = step[j] + norm / last * direction[j];
        pull(response, f, direction, false);
        const double length = norm / dot(direction, response, count);
        add_scaled(logs, direction, length, count), add_scaled(excess, response, length, count);
        last = norm;
    }
    pull(excess, f, logs, true);
}

/* ---- Which sides count ---- */

INLINE Index root_of(Index *parents, Index column) {
    while (parents[column] != column) column = parents[column] = parents[parents[column]];
    return column;
}

/* Rows that a chain of shared columns joins are a group, which is named by one of those. */
static void group_sides(Side *sides, Index count, const Fit *f, Index *parents) {
    for (Index j = 0; j < f->width; j++) parents[j] = j;
    for (Index i = 0; i < f->height; i++) {
        const Index root = root_of(parents, f->terms[f->starts[i]].column);
        for (const Term *t = f->terms + f->starts[i]; t < f->terms + f->starts[i + 1]; t++)
            if (t->column < f->width) parents[root_of(parents, t->column)] = root;
    }
    for (Side *s = sides; s < sides + count; s++)
        s->group = root_of(parents, f->terms[f->starts[s->row]].column);
}

INLINE double level_of(const Fit *f, const Side *s) { return s->term->level - f->means[s->row]; }

/* Take each group's end on to the sides that are up to APART beyond it, the `way` given. */
static void extend(double *ends, double way, const Side *sides, Index count, const Fit *f) {
    for (bool has_moved = true; has_moved;) {
        has_moved = false;
        for (const Side *s = sides; s < sides + count; s++) {
            const double beyond = way * (level_of(f, s) - ends[s->group]);
            if (beyond > 0 && beyond <= APART) ends[s->group] = level_of(f, s), has_moved = true;
        }
    }
}

/* A group's size is that of its highest side that forces, or else of its lowest, and of all that
 * steps of up to APART lead to from there. Those far above get no weight. */
static void weigh_sides(const Side *sides, Index count, const Fit *f, double *scratch) {
    double *lows = CARVE(scratch, f->width), *highs = scratch;
    const Side *end = sides + count;
    fill(lows, __builtin_inf(), f->width), fill(highs, -__builtin_inf(), f->width);
    for (const Side *s = sides; s < end; s++) {
        lows[s->group] = smaller(lows[s->group], level_of(f, s));
        if (s->forces) highs[s->group] = larger(highs[s->group], level_of(f, s));
    }
    for (Index j = 0; j < f->width; j++) lows[j] = highs[j] = larger(highs[j], lows[j]);
    extend(lows, -1, sides, count, f), extend(highs, 1, sides, count, f);
    for (const Side *s = sides; s < end; s++) {
        const bool is_small = level_of(f, s) < lows[s->group] && s->forces && !s->is_equality;
        s->term->weight = level_of(f, s) > highs[s->group] ? 0 : is_small ? IGNORED : 1;
    }
}

/* ---- Sizes ---- */

/* A fit, as its rows are written. */
typedef struct {
    Fit fit;
    Term *next;
    Side *side;
} Draft;

INLINE void add_term(Draft *d, Index column, double entry, double weight) {
    if (entry == 0) return;
    *d->next++ = (Term){column, logarithm(magnitude(entry)) * 1.4426950408889634, weight};
}

/* End a row with its sides, which have no weight yet. One with a single term says nothing. */
static void end_row(Draft *d, double lower, double upper) {
    Fit *f = &d->fit;
    Term *first = f->terms + f->starts[f->height];
    if (d->next == first) return;
    for (int is_upper = 0; is_upper <= (lower != upper); is_upper++) {
        const double side = is_upper ? upper : lower;
        if (side == 0 || magnitude(side) == __builtin_inf()) continue;
        const bool forces = lower == upper || (side < 0) == is_upper;
        *d->side++ = (Side){d->next, f->height, 0, forces, lower == upper};
        add_term(d, f->width, side, 0);
    }
    if (d->next - first == 1) d->next = first;
    else f->starts[++f->height] = d->next - f->terms;
}

/* The rows are the matrix's, one for each variable's bounds, and the dense ones of `costs`, with
 * their `caps`. `logs` has `width` + 1 zeros, and `weights` one for each entry, or is null. */
KERNEL void fit_sizes(double *logs, double *scratch, const Index *starts, const Index *columns,
                      const double *entries, Index height, Index width, const double *weights,
                      const double *lower, const double *upper, const double *costs,
                      const double *caps, Index cost_rows, double cost_weight) {
    const Index rows = height + width + cost_rows;
    Draft d = {.fit = {.width = width, .starts = (Index *)CARVE(scratch, rows + 1)}};
    Fit *f = &d.fit;
    f->means = CARVE(scratch, rows), f->per_weight = CARVE(scratch, rows);
    double *by_column = CARVE(scratch, 5 * (width + 1));
    Side *sides = d.side = (Side *)CARVE(scratch, 2 * rows * (Index)(sizeof(Side) / 8));
    f->terms = d.next = (Term *)scratch, f->starts[0] = 0;

    for (Index i = 0; i < height; i++) {
        for (Index k = starts[i]; k < starts[i + 1]; k++)
            add_term(&d, columns[k], entries[k], weights ? weights[k] : 1);
        end_row(&d, lower[i], upper[i]);
    }
    for (Index j = 0; j < width; j++)
        add_term(&d, j, 1, 1), end_row(&d, lower[height + j], upper[height + j]);
    for (Index i = 0; i < cost_rows; i++) {
        for (Index j = 0; j < width; j++) add_term(&d, j, costs[i * width + j], cost_weight);
        end_row(&d, -__builtin_inf(), caps[i]);
    }

    group_sides(sides, d.side - sides, f, (Index *)by_column), balance(logs, f, by_column);
    weigh_sides(sides, d.side - sides, f, by_column), balance(logs, f, by_column);
    bool has_small = false;
    for (Index i = 0; i < f->height; i++)
        for (Term *t = f->terms + f->starts[i]; t < f->terms + f->starts[i + 1]; t++)
            if (t->level + logs[t->column] < f->means[i] - APART / 2)
                t->weight *= IGNORED, has_small = true;
    if (has_small) balance(logs, f, by_column);
}

/* ---- Units ---- */

INLINE double nearest_power_of_two(double x) {
    return with_bits(bits_of(x * 1.4142135623730951) & 0x7FF0000000000000);
}

/* A row's unit lies between its largest term and its smallest. A big-M counts as little as it may.
 * No term of a continuous variable may be over `spread` units. */
KERNEL void scale_rows(double *units, double *totals, double *scaled, const Index *starts,
                       const Index *columns, const double *entries, Index height,
                       const double *lower, const double *upper, const double *sizes,
                       const double *column_units, const bool *is_integer, double spread) {
    const double none = __builtin_inf();
    for (Index i = 0; i < height; i++) {
        double top = 0, largest = 0, smallest = none, total = 0;
        Index integers = 0;
        for (Index k = starts[i]; k < starts[i + 1]; k++) {
            const Index j = columns[k];
            const double term = magnitude(entries[k]) * sizes[j];
            scaled[k] = entries[k] * column_units[j];
            top = larger(top, term), largest = larger(largest, is_integer[j] ? 0 : term);
            smallest = smaller(smallest, magnitude(scaled[k]));
            total += term, integers += is_integer[j];
        }
        if (largest == 0) largest = top;
        const double side = smaller(lower[i] != 0 ? magnitude(lower[i]) : none,
                                    upper[i] != 0 ? magnitude(upper[i]) : none);
        /* Terms that must cancel leave their rounding behind, which has to stay under HiGHS's
         * tolerance, or its branch and bound can crash. A lone big-M has nothing to cancel. */
        const double most = integers <= 1 && side == none ? 0x1p40 : 0x1p20;
        double unit = __builtin_sqrt(largest) * __builtin_sqrt(smaller(smallest, largest));
        unit = larger(unit, larger(largest / spread, top / most));
        /* A row with no terms holds or not by the sign of its side, however small that is. */
        if (unit == 0) unit = side < none ? side : 1;
        units[i] = nearest_power_of_two(larger(unit, 0x1p-1022)), totals[i] = total;
        for (Index k = starts[i]; k < starts[i + 1]; k++) scaled[k] /= units[i];
    }
}
