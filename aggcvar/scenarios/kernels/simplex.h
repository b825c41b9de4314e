/* The simplex method's point: where it is, which sides it breaks, and the objective's gradient. */
#pragma once

#include "vertex.h"

static const double FEASIBLE = 1e-9, NEGLIGIBLE = 1e-14, EITHER_WAY = 2;

enum { GRADIENT, NORMAL, EDGE };       /* What a step expresses. */
enum { UNTOUCHED, WIDENED, RESTORED }; /* What has become of the sides. */

typedef struct {
    Vertex v;
    const double *costs, *true_lower, *true_upper;
    double *lower, *upper; /* by side: as they are for now */
    Index widening, standstill;

    double *values, *prices; /* by plane */
    double *signs;    /* by plane: 1 above its kink or upper side, −1 below, or 0 */
    Index broken;     /* The number of sides that have a sign. */
    double *tail_sum; /* Σ cap·atom over those above their kinks */
    double *ways;     /* by side: 1 or −1 if it may be left upward or downward, EITHER_WAY, or 0 */
    Expression expressions[3]; /* The gradient's is the `prices`. The others are 0 between steps. */

    double *weights, *reference; /* of pricing.h */
    double flat;                 /* A slope up to this counts as none. */

    /* Of ratio_test.h. The kinks that lie ahead are the planes in `crossing`. */
    double *atom_rates, *steps, *rises, leeway, spread;
    Line *crossing;
    double *cache; /* The atoms' columns, each copied when it is first used. */
    Index *cached; /* by column: its place there, from 1, or else 0; and then their number */

    Index steps_taken, troubles;
    Index age, exchanges; /* The steps since the inverse was made, and those that changed it. */
    bool is_ready, is_exact, are_placed;
} Simplex;

/* A number from 0 to 1 that looks random. */
INLINE double scrambled(Index k) { return (double)((uint32_t)k * 2654435761u >> 8) * 0x1p-24; }

/* Kinks are moved apart by a hair. Steps could else go round for ever where many of them meet. */
INLINE double nudge(Index atom) { return scrambled(atom) * 0x1p-36; }

/* Where many sides meet, each that is not active is moved out a little, until an optimum. */
static void widen(Simplex *s, Index side) {
    const double by = 1e-6 * (1 + scrambled(side));
    if (s->lower[side] == s->upper[side]) return;
    s->lower[side] = s->true_lower[side] - by * (1 + magnitude(s->true_lower[side]));
    s->upper[side] = s->true_upper[side] + by * (1 + magnitude(s->true_upper[side]));
}

static void restore_sides(Simplex *s) {
    memcpy(s->lower, s->true_lower, 8 * (size_t)s->v.sides);
    memcpy(s->upper, s->true_upper, 8 * (size_t)s->v.sides);
}

static void set_place(Simplex *s, Index side, Index place) {
    s->v.places[side] = place;
    s->ways[side] = place == LOWER ? 1 : place == UPPER ? -1 : place == HELD ? EITHER_WAY : 0;
    if (s->lower[side] == s->upper[side]) s->ways[side] = 0;
}

/* Put each active side exactly in its place. One that is held on a bound is on that bound. */
static void snap(Simplex *s) {
    for (Index j = 0; j < s->v.sides; j++) {
        Index place = s->v.places[j];
        if (place == HELD && s->values[j] <= s->lower[j]) place = LOWER;
        if (place == HELD && s->values[j] >= s->upper[j]) place = UPPER;
        if (place == LOWER) s->values[j] = s->lower[j];
        if (place == UPPER) s->values[j] = s->upper[j];
        set_place(s, j, place);
    }
    s->leeway = FEASIBLE / 2;
}

static void move_sides(Simplex *s, double step) {
    const Vertex *v = &s->v;
    for (Index k = 0; k < v->moving_count; k++)
        s->values[v->moving[k]] += step * v->rates[v->moving[k]];
}

/* Move the basic and loose variables so that the rows hold, and the active kinks are met. */
static void settle(Simplex *s, bool is_nudged) {
    Vertex *v = &s->v;
    for (Index i = 0; i < v->height; i++) v->side[i] = -dot_vector(s->values, &v->rows, i);
    clear_rates(v), add_moves(v, NULL, NULL, 0, false), move_sides(s, 1);
    v->work += 4. * (double)v->rows.end;
    if (!v->size) return;
    gather(v, s->values);
    for (Index r = 0; r < v->size; r++)
        v->shifts[r] = excess(v, v->kinks[r]) + (is_nudged ? nudge(v->kinks[r]) : 0);
    for (Index f = 0; f < v->size; f++)
        v->moves[f] = -dot(v->inverse + f * v->most, v->shifts, v->size);
    clear_rates(v), add_moves(v, v->loose, v->moves, v->size, false), move_sides(s, 1);
}

/* Find which side of its kink each atom is on. */
static void place_atoms(Simplex *s) {
    Vertex *v = &s->v;
    double *values = s->values + v->sides, *signs = s->signs + v->sides;
    fill(signs, 1, v->atoms.count), fill(s->tail_sum, 0, v->atoms.width + v->atoms.levels);
    for (Index r = 0; r < v->size; r++) signs[v->kinks[r]] = 0;
    gather(v, s->values);
    for (Index i = 0; i < v->atoms.count; i++) {
        values[i] = excess(v, i) + nudge(i);
        if (signs[i] != 0) signs[i] = values[i] > 0 ? 1 : -1;
        if (signs[i] > 0) add_atom(&v->atoms, s->tail_sum, i, v->atoms.caps[i]);
    }
    v->work += (double)(v->atoms.count * (v->atoms.width + 20)), s->are_placed = true;
}

static void set_sign(Simplex *s, Index plane, double sign) {
    Vertex *v = &s->v;
    const Index atom = plane - v->sides;
    const double change = (sign > 0) - (s->signs[plane] > 0);
    if (atom < 0) s->broken += (sign != 0) - (s->signs[plane] != 0);
    else if (change != 0) add_atom(&v->atoms, s->tail_sum, atom, change * v->atoms.caps[atom]);
    s->signs[plane] = sign, v->work += atom < 0 ? 0 : (double)v->atoms.width;
}

static void find_broken(Simplex *s) {
    s->broken = 0;
    for (Index j = 0; j < s->v.sides; j++) {
        const double value = s->values[j];
        const int sign = (value > s->upper[j] + FEASIBLE) - (value < s->lower[j] - FEASIBLE);
        s->signs[j] = sign, s->broken += sign != 0;
    }
}

/* Put the gradient in `prices`, to be expressed. While a side is broken, it is the violation's. */
static void write_gradient(Simplex *s, bool is_mending) {
    Vertex *v = &s->v;
    if (is_mending) {
        memcpy(s->prices, s->signs, 8 * (size_t)v->sides), s->are_placed = false;
        return;
    }
    if (!s->are_placed) place_atoms(s);
    memcpy(s->prices, s->costs, 8 * (size_t)v->variables);
    fill(s->prices + v->variables, 0, v->height), scatter(v, s->prices, s->tail_sum, 1);
}

static void read_kink_prices(Simplex *s, bool is_correction) {
    const Vertex *v = &s->v;
    for (Index r = 0; r < v->size; r++) {
        double *price = s->prices + v->sides + v->kinks[r];
        *price = s->expressions[GRADIENT].by_kink[r] + (is_correction ? *price : 0);
    }
}

static void price(Simplex *s) {
    write_gradient(s, s->broken), express(&s->v, s->expressions, 1, NULL);
    read_kink_prices(s, false);
}

/* Go exactly onto the active planes and price them, without dropping anything small. Each is done
 * again for what rounding has left. */
static void polish(Simplex *s, bool is_nudged) {
    s->v.factor.least = 0;
    snap(s), settle(s, is_nudged), settle(s, is_nudged), find_broken(s);
    price(s), express(&s->v, s->expressions, 1, NULL), read_kink_prices(s, true);
    s->v.factor.least = NEGLIGIBLE;
}
