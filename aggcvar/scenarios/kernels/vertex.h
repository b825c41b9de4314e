/* A vertex of the problem in simplex.py, and the linear algebra of moving from one to the next.
 *
 * Each row has a slack, its value, so the model is [matrix, −I]·z = 0 with bounds on all of z. The
 * objective is piecewise linear, and its pieces meet on *planes*: each variable's bounds, each
 * slack's, and each atom's kink, numbered in that order. The first two kinds are the *sides*.
 *
 * The variables that are on no bound are of two kinds. A *basic* one for each row follows from the
 * others, through a sparse factor. A *loose* one for each active kink follows from those kinks,
 * through a small explicit inverse. So the atoms, which are dense, never enter the factor.
 */
#pragma once

#include "markowitz.h"

enum { INSIDE, LOWER, UPPER, HELD }; /* Where a side is. HELD is active, but on no bound. */

typedef struct {
    Index count, width, levels;
    const Index *columns, *ends;
    const double *table, *factors, *caps;
} Atoms;

/* A vector over the sides, which comes in as `by_side`, as a sum of rows and of the active planes'
 * normals. `by_loose` is what is left on the loose variables if the kinks have no part. */
typedef struct {
    double *by_side, *by_kink, *by_loose, *sum;
} Expression;

typedef struct {
    Index variables, height, sides, most;
    Vectors rows, columns; /* of [matrix, −I] */
    Atoms atoms;
    Line *column_of; /* by side: its column of the atoms, counting on for thresholds; or NONE */

    Index *places;        /* by side */
    Line *basics, *slots; /* The variable in each slot, and each side's slot or NONE. */
    Factor factor;
    Elimination elimination;
    Index size, *loose, *kinks;
    double *inverse; /* [loose variable, kink]: its move as that rises by 1, `most` to a line */

    /* The last edge: the rate of each side, and those that are not 0. `moves` are the loose
     * variables' rates, and `shifts` the kinks' rates had those stayed. */
    double *rates, *moves, *shifts;
    Line *moving;
    Index moving_count;

    double *side, *duals; /* by slot, and 0 between uses */
    double *sum, *solved;
    Line *chosen, *solved_slots;
    double work;
} Vertex;

/* ---- Atoms ---- */

INLINE Index level_of(const Atoms *a, Index atom) {
    Index level = 0;
    while (atom >= a->ends[level]) level++;
    return level;
}

INLINE const double *row_of(const Atoms *a, Index atom) { return a->table + atom * a->width; }

/* A `sum` of atoms has their columns, and then their total weight in each level. */
INLINE void add_atom(const Atoms *a, double *sum, Index atom, double weight) {
    add_scaled(sum, row_of(a, atom), weight, a->width);
    sum[a->width + level_of(a, atom)] += weight;
}

/* vector += sign·(the normal of a `sum` of atoms) */
static inline void scatter(Vertex *v, double *vector, const double *sum, double sign) {
    const Atoms *a = &v->atoms;
    for (Index j = 0; j < a->width; j++) vector[a->columns[j]] += sign * sum[j] * a->factors[j];
    for (Index k = 0; k < a->levels; k++)
        vector[v->variables - a->levels + k] -= sign * sum[a->width + k];
    v->work += 3. * (double)a->width;
}

/* The reverse: put in `sum` what an atom is multiplied by, where the variables have `values`. */
static inline void gather(Vertex *v, const double *values) {
    const Atoms *a = &v->atoms;
    for (Index j = 0; j < a->width; j++) v->sum[j] = values[a->columns[j]] * a->factors[j];
    memcpy(v->sum + a->width, values + v->variables - a->levels, 8 * (size_t)a->levels);
}

/* An atom's loss less its threshold, after `gather`. */
INLINE double excess(const Vertex *v, Index atom) {
    const Atoms *a = &v->atoms;
    return dot(row_of(a, atom), v->sum, a->width) - v->sum[a->width + level_of(a, atom)];
}

/* ---- Edges ---- */

/* rates += Σ weight·(the move of one variable that is not basic, with the basic ones following) */
static inline void add_moves(Vertex *v, const Index *variables, const double *weights, Index count,
                             bool may_enter) {
    for (Index k = 0; k < count; k++) {
        if (weights[k] == 0) continue;
        add_vector(v->side, &v->columns, variables[k], -weights[k]);
        v->rates[variables[k]] = weights[k], v->moving[v->moving_count++] = (Line)variables[k];
    }
    const double entering = may_enter ? -1 / weights[0] : 0;
    const Index solved = solve(&v->factor, v->solved_slots, v->solved, v->side, entering);
    for (Index k = 0; k < solved; k++) {
        const Line j = v->moving[v->moving_count] = v->basics[v->solved_slots[k]];
        v->moving_count += v->rates[j] == 0;
        v->rates[j] += v->solved[k];
    }
}

static inline void clear_rates(Vertex *v) {
    for (Index k = 0; k < v->moving_count; k++) v->rates[v->moving[k]] = 0;
    v->moving_count = 0;
}

/* How fast each active kink rises at the present `rates`. */
static inline void find_shifts(Vertex *v) {
    const Atoms *a = &v->atoms;
    if (8 * v->moving_count > a->width) {
        gather(v, v->rates);
        for (Index r = 0; r < v->size; r++) v->shifts[r] = excess(v, v->kinks[r]);
        v->work += (double)(v->size * a->width);
        return;
    }
    Index count = 0;
    for (Index k = 0; k < v->moving_count; k++) {
        const Line column = v->column_of[v->moving[k]];
        if (column != NONE) v->chosen[count] = column, v->sum[count++] = v->rates[v->moving[k]];
    }
    for (Index r = 0; r < v->size; r++) {
        const double *row = row_of(a, v->kinks[r]);
        const Index own = a->width + level_of(a, v->kinks[r]);
        double total = 0;
        for (Index k = 0; k < count; k++) {
            const Index j = v->chosen[k];
            total += v->sum[k] * (j < a->width ? row[j] * a->factors[j] : -(j == own));
        }
        v->shifts[r] = total;
    }
    v->work += 8. * (double)(v->size * count);
}

INLINE Index kink_of(const Vertex *v, Index plane) {
    Index r = 0;
    while (v->kinks[r] != plane - v->sides) r++;
    return r;
}

/* The `rates` of the edge on which one active plane rises by `way`, and all the others stay. */
static inline void find_edge(Vertex *v, Index plane, double way) {
    clear_rates(v);
    if (plane < v->sides) {
        add_moves(v, &plane, &way, 1, true);
        if (!v->size) return;
        find_shifts(v);
        for (Index f = 0; f < v->size; f++)
            v->moves[f] = -dot(v->inverse + f * v->most, v->shifts, v->size);
    } else {
        for (Index f = 0, r = kink_of(v, plane); f < v->size; f++)
            v->moves[f] = way * v->inverse[f * v->most + r];
    }
    for (Index f = 0; f < v->size; f++) v->moves[f] *= magnitude(v->moves[f]) > 1e-15;
    add_moves(v, v->loose, v->moves, v->size, false);
}

/* ---- Expressions ---- */

static inline void find_duals(Vertex *v, const double *vector, bool may_leave) {
    for (Index r = 0; r < v->height; r++) v->side[r] = vector[v->basics[r]];
    solve_transposed(&v->factor, v->duals, v->side, may_leave);
}

/* Take off `vector` the rows times their duals, which leaves nothing on the basic variables. */
static inline void charge_rows(Vertex *v, double *vector) {
    Line *priced = v->solved_slots;
    Index entries = 0, count = 0;
    for (Line i = 0; i < v->height; i++)
        priced[count] = i, count += magnitude(v->duals[i]) > v->factor.least;
    for (Index k = 0; k < count; k++)
        entries += 4 + add_vector(vector, &v->rows, priced[k], -v->duals[priced[k]]);
    fill(v->duals, 0, v->height);
    v->work += 4. * (double)(entries + v->height);
}

/* Weigh the kinks so that they take all off the loose variables. Return false if none is needed. */
static inline bool weigh_kinks(Vertex *v, const Expression *e) {
    bool are_needed = false;
    fill(e->by_kink, 0, v->size);
    for (Index f = 0; f < v->size; f++) {
        e->by_loose[f] = e->by_side[v->loose[f]] - dot_vector(v->duals, &v->columns, v->loose[f]);
        if (magnitude(e->by_loose[f]) <= v->factor.least) continue;
        add_scaled(e->by_kink, v->inverse + f * v->most, e->by_loose[f], v->size);
        are_needed = true;
    }
    return are_needed;
}

/* Set each one's `sum` to Σ by_kink·atom. The atoms are read once for all, and four at a time. */
static inline void add_up_kinks(Vertex *v, const Expression **list, Index count) {
    const Atoms *a = &v->atoms;
    const Index fours = v->size / 4 * 4;
    for (Index k = 0; k < count; k++) fill(list[k]->sum, 0, a->width + a->levels);
    for (Index r = 0; r < fours; r += 4) {
        const double *four[4];
        for (int i = 0; i < 4; i++) four[i] = row_of(a, v->kinks[r + i]);
        for (Index k = 0; k < count; k++) {
            double *sum = list[k]->sum;
            const double *w = list[k]->by_kink + r;
            add_four(sum, four, w, a->width);
            for (Index i = 0; i < 4; i++) sum[a->width + level_of(a, v->kinks[r + i])] += w[i];
        }
    }
    for (Index r = fours; r < v->size; r++)
        for (Index k = 0; k < count; k++)
            add_atom(a, list[k]->sum, v->kinks[r], list[k]->by_kink[r]);
    v->work += 0.5 * (double)(count * v->size * a->width);
}

/* Express up to three vectors. One may be the `normal` of a side that is to become active. */
static inline void express(Vertex *v, const Expression *list, Index count,
                           const Expression *normal) {
    const Expression *with_kinks[3];
    Index waiting = 0;
    for (const Expression *e = list; e < list + count; e++) {
        find_duals(v, e->by_side, e == normal);
        if (weigh_kinks(v, e)) with_kinks[waiting++] = e, fill(v->duals, 0, v->height);
        else charge_rows(v, e->by_side);
    }
    add_up_kinks(v, with_kinks, waiting);
    for (Index k = 0; k < waiting; k++) {
        double *vector = with_kinks[k]->by_side;
        scatter(v, vector, with_kinks[k]->sum, -1), find_duals(v, vector, false);
        charge_rows(v, vector);
    }
}

/* Write a plane's normal into a `vector` of zeros. */
static inline void write_normal(Vertex *v, double *vector, Index plane) {
    if (plane < v->sides) {
        vector[plane] = 1;
        return;
    }
    fill(v->sum, 0, v->atoms.width + v->atoms.levels);
    add_atom(&v->atoms, v->sum, plane - v->sides, 1), scatter(v, vector, v->sum, 1);
}

/* ---- Changes ---- */

/* Make `variable` loose, with its own plane as the last kink. `moves` are of its edge by `way`. */
static inline void grow(Vertex *v, Index variable, double way) {
    const Index size = v->size++;
    for (Index f = 0; f < size; f++) v->inverse[f * v->most + size] = way * v->moves[f];
    fill(v->inverse + size * v->most, 0, size);
    v->inverse[size * v->most + size] = 1, v->loose[size] = variable;
}

/* The reverse: loose variable `f` is no longer, and nor is kink `r`. */
static inline void shrink(Vertex *v, Index f, Index r) {
    const Index last = --v->size;
    memmove(v->inverse + f * v->most, v->inverse + last * v->most, 8 * (size_t)(last + 1));
    for (Index g = 0; g < last; g++) v->inverse[g * v->most + r] = v->inverse[g * v->most + last];
    v->loose[f] = v->loose[last], v->kinks[r] = v->kinks[last];
}

/* Put the plane that has the weights `by_kink` in the place of kink `r`. */
static inline void replace_kink(Vertex *v, Index r, const double *by_kink) {
    for (Index f = 0; f < v->size; f++) {
        double *line = v->inverse + f * v->most;
        const double share = magnitude(line[r]) > 1e-15 ? line[r] / by_kink[r] : 0;
        if (share != 0) add_scaled(line, by_kink, -share, v->size);
        line[r] = share;
    }
    v->work += 2. * (double)(v->size * v->size);
}

/* Give the `slot` of a basic variable that has met a bound to the loose one that moves it most,
 * and return that one. The factor is ready for the last of them if that `is_fresh` from an edge. */
static inline Index refill_slot(Vertex *v, Index slot, const double *by_loose, bool is_fresh) {
    const Index last = v->size - 1;
    Index best = last;
    double largest = magnitude(by_loose[last]) * (is_fresh ? 4 : 1);
    for (Index f = 0; f < last; f++)
        if (magnitude(by_loose[f]) > largest) largest = magnitude(by_loose[best = f]);
    if (best != last || !is_fresh) {
        add_vector(v->side, &v->columns, v->loose[best], 1);
        solve(&v->factor, v->solved_slots, v->solved, v->side, 1);
    }
    update(&v->factor, slot, -by_loose[best]);
    v->slots[v->basics[slot]] = NONE, v->slots[v->loose[best]] = (Line)slot;
    v->basics[slot] = (Line)v->loose[best];
    return best;
}

/* `leaving` is no longer active, after its edge by `way`. `entering` is, and has this `normal`. */
static inline void exchange(Vertex *v, Index leaving, double way, Index entering,
                            const Expression *normal) {
    const bool is_side = leaving < v->sides;
    const Index r = is_side ? v->size : kink_of(v, leaving);
    if (is_side) {
        normal->by_kink[r] = normal->by_side[leaving];
        normal->by_loose[r] = normal->by_side[leaving] + way * dot(normal->by_kink, v->shifts, r);
        grow(v, leaving, way);
    }
    replace_kink(v, r, normal->by_kink);
    v->kinks[r] = entering - v->sides;
    if (entering >= v->sides) return;
    const Line slot = v->slots[entering];
    Index f = slot == NONE ? 0 : refill_slot(v, slot, normal->by_loose, is_side);
    while (slot == NONE && v->loose[f] != entering) f++;
    shrink(v, f, r);
}

/* Factor `count` `chosen` variables. One that gets no slot is HELD. Return how many slots went to
 * a slack for want of a column, or NONE if there is no room. */
static inline Index choose_basics(Vertex *v, Index count) {
    if (!factorise(&v->factor, &v->elimination, &v->columns, v->chosen, count)) return NONE;
    Index missing = v->height;
    for (Index r = 0; r < v->height; r++) v->basics[r] = (Line)(v->variables + r);
    for (Index k = 0; k < count; k++) {
        const Line slot = v->elimination.slots[k];
        if (slot == NONE) v->places[v->chosen[k]] = HELD;
        else v->basics[slot] = v->chosen[k], missing--;
    }
    for (Index j = 0; j < v->sides; j++) v->slots[j] = NONE;
    for (Line r = 0; r < v->height; r++)
        v->slots[v->basics[r]] = r, v->places[v->basics[r]] = INSIDE;
    return missing;
}

/* A new factor of the same basis. Return false if it must be made from scratch. */
static inline bool refactor(Vertex *v) {
    memcpy(v->chosen, v->basics, sizeof(Line) * (size_t)v->height);
    return choose_basics(v, v->height) == 0;
}

/* Make the factor and the inverse from `places` and `kinks` alone. A kink that depends on the
 * others, or a variable that is left over, is dropped. So any start will do.
 * Return false if there is no room. */
static inline bool invert(Vertex *v, const Expression *scratch) {
    double *normal = scratch->by_side;
    Index count = 0;
    for (Line j = 0; j < v->sides; j++)
        if (v->places[j] == INSIDE || (v->places[j] == HELD && v->size)) v->chosen[count++] = j;
    const Index wished = v->size;
    if (choose_basics(v, count) == NONE) return false;
    v->size = 0;
    for (Index r = 0; r < wished; r++) {
        const Index plane = v->sides + v->kinks[r];
        Index best = NONE;
        double pivot = 1e-8;
        fill(normal, 0, v->sides), write_normal(v, normal, plane), express(v, scratch, 1, NULL);
        for (Index j = 0; j < v->sides; j++)
            if (v->places[j] == HELD && magnitude(normal[j]) > magnitude(pivot))
                pivot = normal[best = j];
        if (best == NONE) continue;
        find_edge(v, best, 1), exchange(v, best, 1, plane, scratch);
        v->places[best] = INSIDE;
    }
    fill(normal, 0, v->sides);
    return true;
}
