/* The primal simplex method for a sum of CVaRs over dense atoms. simplex.py states the problem.
 *
 * A step leaves one active plane (pricing.h), and follows its edge (vertex.h) to the next plane
 * (ratio_test.h). Until the point is feasible, the objective is the total violation.
 */
#include "pricing.h"
#include "ratio_test.h"

enum { OPTIMAL, UNFINISHED, FAILED, CROWDED, ENDLESS, INEXACT }; /* How a run or a step ends. */
enum { MOST_TROUBLES = 20, LONGEST_CRASHED = 4 };

/* ---- The method ---- */

/* What a plane adds to the gradient by its sign, in units of its normal. */
static double own_price(const Simplex *s, Index plane, bool is_mending) {
    const Index atom = plane - s->v.sides;
    if (atom < 0) return s->signs[plane];
    return !is_mending && s->signs[plane] > 0 ? s->v.atoms.caps[atom] : 0;
}

/* Make the plane that was `met` active in the exit's place. Return false if the edge and its normal
 * disagree on the pivot. The gradient is expressed anew if it `has_changed`. */
static bool swap_planes(Simplex *s, Exit exit, Index met, double length, bool is_mending,
                        bool has_changed) {
    Vertex *v = &s->v;
    const Expression *normal = s->expressions + NORMAL;
    const bool is_side = exit.plane < v->sides;
    if (has_changed) write_gradient(s, is_mending);
    if (is_exacting(s)) write_edge(s);
    write_normal(v, normal->by_side, met);
    const Index count = has_changed + 1 + is_exacting(s);
    express(v, normal - has_changed, count, met < v->sides ? normal : NULL);
    if (has_changed) read_kink_prices(s, false);
    else if (!is_side) s->prices[exit.plane] += own_price(s, exit.plane, is_mending);

    const double pivot =
        is_side ? normal->by_side[exit.plane] : normal->by_kink[kink_of(v, exit.plane)];
    const double rate = met < v->sides ? v->rates[met] : s->atom_rates[met - v->sides];
    if (!(magnitude(pivot - exit.way * rate) < 1e-5 * magnitude(rate))) return false;
    follow_exchange(s, exit, met, pivot, length);
    s->prices[met] -= own_price(s, met, is_mending), set_sign(s, met, 0);
    s->exchanges += v->size > 0;
    exchange(v, exit.plane, exit.way, met, normal), fill(normal->by_side, 0, v->sides);
    if (is_side) set_place(s, exit.plane, INSIDE);
    if (is_side && s->widening == WIDENED) widen(s, exit.plane);
    return true;
}

static Index take_step(Simplex *s, Exit exit) {
    Vertex *v = &s->v;
    const bool is_mending = s->broken;
    Index passed = 0;
    find_edge(v, exit.plane, exit.way);
    const double length = measure_edge(s, exit.plane);
    if (exit.plane >= v->sides && !is_mending) set_sign(s, exit.plane, exit.way);
    Entry met = first_side(s);
    if (is_mending) {
        met = mend_sides(s, exit.slope, met, &passed);
    } else if (v->atoms.count && find_atom_rates(s)) {
        const double speed = typical_rate(s);
        if (s->age && has_drifted(s, exit.plane, speed)) {
            s->is_ready = false;
            return UNFINISHED;
        }
        met = pass_kinks(s, exit.slope, speed, met, &passed);
    }
    if (met.plane == NONE) return ENDLESS;
    move_sides(s, met.step);
    v->work += (double)(4 * v->sides + 20 * v->moving_count + 2000);
    s->standstill = met.step < 1e-9 ? s->standstill + 1 : s->standstill * 3 / 4;

    const bool is_flip = met.plane == exit.plane; /* from one bound to the other */
    if (!is_flip && !swap_planes(s, exit, met.plane, length, is_mending, passed)) return INEXACT;
    if (met.plane < v->sides) set_place(s, met.plane, met.place);
    s->steps_taken++, s->age++;
    if (is_worn(&v->factor)) {
        if (!refactor(v)) return INEXACT;
        settle(s, !s->is_exact);
        if (is_mending) find_broken(s);
        price(s);
    } else if ((is_flip && passed) || (is_mending && !s->broken)) {
        price(s);
    }
    return UNFINISHED;
}

static bool start_afresh(Simplex *s) {
    fill(s->expressions[EDGE].by_side, 0, s->v.sides);
    if (!invert(&s->v, s->expressions + NORMAL)) return false;
    s->age = s->exchanges = 0, s->are_placed = false, s->is_ready = true;
    polish(s, !s->is_exact);
    if (!s->steps_taken && !s->troubles) reset_weights(s);
    return true;
}

/* Move the sides that cannot be mended to the point, if they are so near that it may be rounding.
 * The caller judges the answer by the true ones. */
static bool excuse(Simplex *s) {
    for (Index j = 0; j < s->v.sides; j++) {
        if (s->signs[j] == 0) continue;
        double *side = (s->signs[j] > 0 ? s->upper : s->lower) + j;
        if (magnitude(*side - s->values[j]) > 10 * FEASIBLE) return false;
        *side = s->values[j];
    }
    polish(s, false);
    return true;
}

/* Go on with the true sides. Some may be broken for a few steps. */
KERNEL void restore_simplex(uint8_t *state) {
    Simplex *s = (Simplex *)state;
    if (s->widening == WIDENED) restore_sides(s), s->widening = RESTORED;
    if (s->is_ready) polish(s, false);
}

/* One step, with whatever must come before it. */
static Index advance(Simplex *s) {
    Vertex *v = &s->v;
    if ((!s->is_ready || s->exchanges > 300 + 4 * v->size) && !start_afresh(s)) return CROWDED;
    if (s->leeway > 0.99 * FEASIBLE) polish(s, !s->is_exact);
    if (s->standstill > 30 && s->widening == UNTOUCHED && !s->broken) {
        for (Index j = 0; j < v->sides; j++)
            if (v->places[j] == INSIDE) widen(s, j);
        s->widening = WIDENED, reset_weights(s);
    }
    Exit exit = choose_exit(s);
    if (exit.plane == NONE) {
        restore_simplex((uint8_t *)s), exit = choose_exit(s);
        if (exit.plane == NONE && !s->broken) return OPTIMAL;
        if (exit.plane == NONE)
            return ++s->troubles <= MOST_TROUBLES && excuse(s) ? UNFINISHED : FAILED;
        s->is_exact |= s->broken > 0; /* The nudges were holding it inside. */
    }
    if (v->size + 1 >= v->most) return CROWDED;
    const Index end = take_step(s, exit);
    if (end == UNFINISHED) return end;
    /* Rounding may be to blame. If it was not the factor's, another edge goes first. */
    if (++s->troubles > MOST_TROUBLES || (end == ENDLESS && !s->age)) return FAILED;
    if (!s->age) s->weights[exit.plane] = 1e30;
    s->is_ready = false;
    return UNFINISHED;
}

/* Go on until no slope is over `flat`, or the work reaches `budget`. `tally` gets the active kinks,
 * the work and the steps. */
KERNEL Index run_simplex(uint8_t *state, Index *tally, double budget, double flat) {
    Simplex *s = (Simplex *)state;
    Vertex *v = &s->v;
    Index end = UNFINISHED;
    s->flat = flat;
    while (end == UNFINISHED && v->work < budget) {
        end = advance(s);
        v->work += 6. * (double)v->factor.work, v->factor.work = 0;
    }
    tally[0] = v->size, tally[1] = (Index)v->work, tally[2] = s->steps_taken;
    return end;
}

/* ---- The first vertex ---- */

/* The variable to make basic in row `i`: the freest and cheapest whose entry there is large. */
static Index choose_for_row(const Simplex *s, Index i, const Line *is_open) {
    const Vectors *rows = &s->v.rows, *columns = &s->v.columns;
    Index best = NONE;
    double least = __builtin_inf();
    for (Index at = rows->starts[i]; at < rows->starts[i + 1]; at++) {
        const Line j = rows->indices[at], *span = columns->starts + j;
        if (!is_open[j]) continue;
        double largest = 0;
        for (Index k = span[0]; k < span[1]; k++)
            largest = larger(largest, magnitude(columns->entries[k]));
        const double bounds = (s->lower[j] > -__builtin_inf()) + (s->upper[j] < __builtin_inf());
        const double cost = s->costs[j] / (1 + magnitude(s->costs[j]));
        const double penalty = bounds + 0.4 * cost + 0.01 * (span[1] - span[0]);
        if (magnitude(rows->entries[at]) > 0.1 * largest && penalty < least)
            least = penalty, best = j;
    }
    return best;
}

/* Replace the slacks of as many equations as leave the basis triangular, shortest rows first. Once
 * a row has its variable, its other variables are closed to later rows. A row with many still open
 * keeps its slack: it would make the first edges dense, which costs more than its step does. */
KERNEL void crash_simplex(uint8_t *state) {
    Simplex *s = (Simplex *)state;
    Vertex *v = &s->v;
    const Vectors *rows = &v->rows, *columns = &v->columns;
    Line *lengths = v->solved_slots, *is_open = v->chosen;
    for (Index j = 0; j < v->sides; j++) is_open[j] = j < v->variables && s->lower[j] < s->upper[j];
    for (Index i = 0; i < v->height; i++) {
        lengths[i] = 0;
        for (Index at = rows->starts[i]; at < rows->starts[i + 1]; at++)
            lengths[i] += is_open[rows->indices[at]];
    }
    for (Index longest = 1, sweeps = 0; longest <= LONGEST_CRASHED; sweeps++) {
        bool has_taken = false;
        for (Index i = 0, slack = v->variables; i < v->height; i++, slack++) {
            if (!lengths[i] || lengths[i] > longest || s->lower[slack] < s->upper[slack]) continue;
            const Index best = choose_for_row(s, i, is_open);
            if (best == NONE) continue;
            v->places[best] = INSIDE, v->places[slack] = LOWER, has_taken = true;
            for (Index at = rows->starts[i]; at < rows->starts[i + 1]; at++) {
                const Line j = rows->indices[at];
                for (Index k = columns->starts[j]; is_open[j] && k < columns->starts[j + 1]; k++)
                    lengths[columns->indices[k]]--;
                is_open[j] = false;
            }
        }
        if (!has_taken || sweeps > 30) longest += longest / 2 + 1;
    }
}

/* ---- Questions about an optimum ---- */

/* Turn a gradient over the sides into the prices that they would have. */
KERNEL void simplex_prices(uint8_t *state, double *prices) {
    Simplex *s = (Simplex *)state;
    Expression gradient = s->expressions[GRADIENT];
    gradient.by_side = prices, express(&s->v, &gradient, 1, NULL);
}

/* As rows, the moves of the variables that each leave one of these planes. */
KERNEL void simplex_edges(uint8_t *state, double *edges, const Index *planes, Index count) {
    Vertex *v = &((Simplex *)state)->v;
    for (Index k = 0; k < count; k++) {
        find_edge(v, planes[k], 1);
        memcpy(edges + k * v->variables, v->rates, 8 * (size_t)v->variables);
    }
}

/* ---- Memory ---- */

KERNEL Index simplex_bytes(void) { return sizeof(Simplex); }

/* simplex.py's `_scratch_size` must cover this. */
static void carve(Simplex *s, Arena arena, Index entries, Index room) {
    Vertex *v = &s->v;
    Expression *e = s->expressions;
    double **by_side[] = {&v->rates, &v->side,  &v->duals,     &v->sum,      &v->solved,
                          &s->lower, &s->upper, &s->tail_sum,  &s->ways,     &s->reference,
                          &e[0].sum, &e[1].sum, &e[2].sum, &e[1].by_side, &e[2].by_side};
    double **by_kink[] = {&v->moves,     &v->shifts,     &e[0].by_kink,  &e[1].by_kink,
                          &e[2].by_kink, &e[0].by_loose, &e[1].by_loose, &e[2].by_loose};
    double **by_plane[] = {&s->weights, &s->steps, &s->rises, &s->atom_rates};
    Line **numbers[] = {&v->column_of, &v->basics, &v->slots,
                        &v->moving,    &v->chosen, &v->solved_slots};
    for (int k = 0; k < 15; k++) fill(*by_side[k] = CARVE(arena.reals, v->sides), 0, v->sides);
    for (int k = 0; k < 8; k++) *by_kink[k] = CARVE(arena.reals, v->most);
    for (int k = 0; k < 6; k++) *numbers[k] = CARVE(arena.lines, v->sides + 1);
    v->rows = carve_vectors(&arena, v->height, entries);
    v->columns = carve_vectors(&arena, v->sides, entries);
    v->factor = carve_factor(&arena, v->height, room), v->factor.least = NEGLIGIBLE;
    v->elimination = carve_elimination(&arena, v->sides, 3 * room);
    v->inverse = CARVE(arena.reals, v->most * v->most);
    for (int k = 0; k < 4; k++) *by_plane[k] = CARVE(arena.reals, v->sides + v->atoms.count);
    s->crossing = arena.lines, e[GRADIENT].by_side = s->prices;
}

/* Fill in a `state`, which points into all of these arrays. `values`, `places` and the first half
 * of `kinks` are the start, and each run leaves its end in them. */
KERNEL void open_simplex(uint8_t *state, const Index *shape, double *values, double *prices,
                         double *signs, Index *places, Index *kinks, double *reals, int32_t *lines,
                         double *cache, Index *cached, const Index *starts, const Index *indices,
                         const double *entries, const double *lower, const double *upper,
                         const double *costs, const double *table, const Index *columns,
                         const double *factors, const double *caps, const Index *ends) {
    const Index variables = shape[0], height = shape[1], most = shape[5], room = shape[6];
    const Atoms atoms = {shape[2], shape[3], shape[4], columns, ends, table, factors, caps};
    Simplex *s = (Simplex *)state;
    Vertex *v = &s->v;
    *s = (Simplex){.true_lower = lower, .true_upper = upper, .costs = costs, .values = values,
                   .prices = prices, .signs = signs, .cache = cache, .cached = cached,
                   .spread = 0.01};
    *v = (Vertex){.variables = variables, .height = height, .sides = variables + height,
                  .most = most, .atoms = atoms, .places = places, .size = shape[7],
                  .kinks = kinks, .loose = kinks + most};
    carve(s, (Arena){reals, lines}, starts[height] + height, room), restore_sides(s);
    for (Index i = 0; i < height; i++) {
        for (Index k = starts[i]; k < starts[i + 1]; k++) push(&v->rows, indices[k], entries[k]);
        push(&v->rows, variables + i, -1), close_last(&v->rows);
    }
    transpose(&v->columns, v->sides, &v->rows, NULL, NULL);
    for (Index j = 0; j < v->sides; j++) v->column_of[j] = NONE;
    for (Line j = 0; j < atoms.width; j++) v->column_of[columns[j]] = j;
    for (Index k = 0; k < atoms.levels; k++)
        v->column_of[variables - atoms.levels + k] = (Line)(atoms.width + k);
}
