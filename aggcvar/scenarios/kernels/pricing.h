/* Which plane the simplex method leaves: that of the steepest edge.
 *
 * An edge's length counts only the sides that were active at some earlier vertex, the `reference`.
 * Kinks are no part of it, except that each counts toward its own edge. A plane's weight, the
 * square of that length, starts at 1. It is then estimated, by Harris's Devex, unless the steps
 * come to a standstill. From there on the sides' weights are exact (Forrest and Goldfarb, 1992).
 * That makes a step half as dear again, and on a degenerate model can save five steps in six.
 */
#pragma once

#include "simplex.h"

static const double LEAST_WEIGHT = 1e-4;

INLINE bool is_exacting(const Simplex *s) { return s->widening != UNTOUCHED; }

typedef struct {
    Index plane;
    double way, slope; /* `way` is 1 if the plane's value is to rise, and else −1 */
} Exit;

/* A score and a plane in one integer, whose maximum a compiler vectorises. The division takes most
 * of the time, and far less in single precision. */
INLINE int64_t ranked(double descent, double flat, double weight, Index plane) {
    const float score = (float)smaller(descent * descent, 1e30) / (float)weight + 1e-37f;
    int32_t bits;
    memcpy(&bits, &score, 4);
    return descent > flat ? (int64_t)bits << 32 | plane : 0;
}

static Exit exit_by(const Simplex *s, Index plane) {
    const Index atom = plane - s->v.sides;
    const double cap = atom < 0 || s->broken ? 0 : s->v.atoms.caps[atom], price = s->prices[plane];
    return price + cap < -price ? (Exit){plane, 1, price + cap} : (Exit){plane, -1, -price};
}

static Exit choose_exit(Simplex *s) {
    const Vertex *v = &s->v;
    const double *restrict prices = s->prices, *restrict ways = s->ways, *weights = s->weights;
    int64_t best = 0;
    for (Index j = 0; j < v->sides; j++) {
        const double descent = ways[j] == EITHER_WAY ? magnitude(prices[j]) : -ways[j] * prices[j];
        const int64_t rank = ranked(descent, s->flat, weights[j], j);
        best = rank > best ? rank : best;
    }
    for (Index r = 0; r < v->size; r++) {
        const Index plane = v->sides + v->kinks[r];
        const int64_t rank = ranked(-exit_by(s, plane).slope, s->flat, weights[plane], plane);
        best = rank > best ? rank : best;
    }
    return best >> 32 ? exit_by(s, best & 0xFFFFFFFF) : (Exit){NONE, 0, 0};
}

static void reset_weights(Simplex *s) {
    const Vertex *v = &s->v;
    fill(s->weights, 1, v->sides + v->atoms.count);
    for (Index j = 0; j < v->sides; j++) s->reference[j] = v->places[j] != INSIDE;
}

/* Return the squared length of the edge just found, and start anew if its weight was far off. */
static double measure_edge(Simplex *s, Index plane) {
    const Vertex *v = &s->v;
    double length = plane < v->sides ? LEAST_WEIGHT : 1;
    for (Index k = 0; k < v->moving_count; k++)
        length += s->reference[v->moving[k]] * squared(v->rates[v->moving[k]]);
    if (s->weights[plane] < 30 * length) return length;
    reset_weights(s);
    return 1;
}

/* Write the part of that edge that counts. Expressed, it gives its product with each other edge. */
static void write_edge(Simplex *s) {
    const Vertex *v = &s->v;
    double *edge = s->expressions[EDGE].by_side;
    for (Index k = 0; k < v->moving_count; k++)
        edge[v->moving[k]] = s->reference[v->moving[k]] * v->rates[v->moving[k]];
}

/* After an exchange, each edge has lost `normal / pivot` times the one that was taken. Follow that
 * with the prices and the weights, and clear the edge's expression. */
static void follow_exchange(Simplex *s, Exit exit, Index entering, double pivot, double length) {
    const Vertex *v = &s->v;
    const double shift = s->prices[exit.plane] / pivot;
    const double scale = smaller(length / squared(pivot), 1e12);
    const double *restrict normal = s->expressions[NORMAL].by_side;
    double *restrict prices = s->prices, *restrict weights = s->weights;
    if (is_exacting(s)) {
        const double own = entering < v->sides ? s->reference[entering] / squared(pivot) : 0;
        const double twice = 2 * exit.way / pivot, *restrict reference = s->reference;
        double *restrict products = s->expressions[EDGE].by_side;
        for (Index j = 0; j < v->sides; j++) {
            const double change = normal[j] * (normal[j] * scale - twice * products[j]);
            const double least = larger(reference[j] + own * squared(normal[j]), LEAST_WEIGHT);
            weights[j] = larger(weights[j] + change, least), products[j] = 0;
            prices[j] -= shift * normal[j];
        }
    } else {
        for (Index j = 0; j < v->sides; j++) {
            weights[j] = larger(weights[j], squared(normal[j]) * scale);
            prices[j] -= shift * normal[j];
        }
    }
    for (Index r = 0; r < v->size; r++) {
        const Index plane = v->sides + v->kinks[r];
        const double part = s->expressions[NORMAL].by_kink[r];
        prices[plane] -= shift * part;
        weights[plane] = larger(weights[plane], squared(part) * scale);
    }
    prices[entering] = shift, weights[entering] = larger(scale, is_exacting(s) ? LEAST_WEIGHT : 1);
}
