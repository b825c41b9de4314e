/* A sparse LU factor of a basis, which follows the exchange of one column at a time.
 *
 * markowitz.h makes it. The basis's column that was pivoted on in row r is said to be in slot r, so
 * rows and columns share their numbers. L and U are each kept by rows and by columns: a solve
 * either way can then skip every zero that it meets.
 *
 * An exchange is Forrest and Tomlin's (1972). The new column goes to the end of U as a *spike*, and
 * one row operation, an *eta*, clears the old pivot's row. Nothing is taken out of U. The old
 * pivot's reciprocal becomes 0, which makes whatever reaches it count for nothing.
 */
#pragma once

#include "loops.h"

typedef int32_t Line; /* a row's or a column's number, or a place among entries */

enum { MOST_UPDATES = 200 };

/* Sparse vectors, one after another. The last is open: it runs from starts[count] to `end`. */
typedef struct {
    Line *starts, *indices;
    double *entries;
    Index count, end;
} Vectors;

/* What is left of the caller's scratch arrays. */
typedef struct {
    double *reals;
    Line *lines;
} Arena;

static inline Vectors carve_vectors(Arena *arena, Index count, Index entries) {
    Line *starts = CARVE(arena->lines, count + 2), *indices = CARVE(arena->lines, entries);
    starts[0] = 0;
    return (Vectors){starts, indices, CARVE(arena->reals, entries), 0, 0};
}

INLINE void push(Vectors *v, Index index, double entry) {
    v->indices[v->end] = (Line)index, v->entries[v->end++] = entry;
}

INLINE void close_last(Vectors *v) { v->starts[++v->count] = (Line)v->end; }
INLINE void empty_last(Vectors *v) { v->end = v->starts[v->count]; }
INLINE void empty_all(Vectors *v) { v->count = v->end = 0; }

/* dense += weight·vector k. Return the number of entries. */
INLINE Index add_vector(double *restrict dense, const Vectors *v, Index k, double weight) {
    const Index start = v->starts[k], stop = v->starts[k + 1];
    for (Index at = start; at < stop; at++) dense[v->indices[at]] += weight * v->entries[at];
    return stop - start;
}

INLINE double dot_vector(const double *dense, const Vectors *v, Index k) {
    double even = 0, odd = 0;
    Index at = v->starts[k];
    for (; at + 1 < v->starts[k + 1]; at += 2) {
        even += v->entries[at] * dense[v->indices[at]];
        odd += v->entries[at + 1] * dense[v->indices[at + 1]];
    }
    return at < v->starts[k + 1] ? even + odd + v->entries[at] * dense[v->indices[at]] : even + odd;
}

/* Entry i of vector k becomes entry names[k] of vector places[i]. Null stands for no change. */
static inline void transpose(Vectors *to, Index count, const Vectors *from, const Line *names,
                             const Line *places) {
    Line *next = to->starts + 1;
    memset(to->starts, 0, sizeof(Line) * (size_t)(count + 2));
    for (Index at = 0; at < from->end; at++)
        next[(places ? places[from->indices[at]] : from->indices[at]) + 1]++;
    for (Index i = 0; i < count; i++) next[i + 1] += next[i];
    for (Index k = 0; k < from->count; k++)
        for (Index at = from->starts[k]; at < from->starts[k + 1]; at++) {
            const Line place = next[places ? places[from->indices[at]] : from->indices[at]]++;
            to->indices[place] = names ? names[k] : (Line)k, to->entries[place] = from->entries[at];
        }
    to->count = count, to->end = from->end;
}

typedef struct {
    Index size, room;     /* `room` is the most entries that each of the five may have */
    Line *pivots, *turns; /* Each turn's slot, and each slot's latest turn. Updates add turns. */
    double *reciprocals;  /* of the pivots, by turn */
    Vectors l_columns, l_rows, u_columns, u_rows, etas; /* U's go by turn, and L's rows by slot */
    Line *l_pivots, *l_slots; /* The slots of L's columns, and of its rows that are not empty. */
    Index l_height, slacks; /* So many turns come first that are slacks', with no column in U. */
    double least; /* Values up to this are dropped on the way. */
    Index work;   /* entries that solves have read */
} Factor;

static inline Factor carve_factor(Arena *arena, Index size, Index room) {
    const Index turns = size + MOST_UPDATES;
    Factor f = {.size = size, .room = room, .reciprocals = CARVE(arena->reals, turns)};
    f.pivots = CARVE(arena->lines, turns), f.turns = CARVE(arena->lines, size);
    f.l_pivots = CARVE(arena->lines, size), f.l_slots = CARVE(arena->lines, size);
    Vectors *parts[] = {&f.l_columns, &f.l_rows, &f.u_columns, &f.u_rows, &f.etas};
    for (int k = 0; k < 5; k++) *parts[k] = carve_vectors(arena, turns, room);
    return f;
}

/* Solve basis·x = `side`, which is left at 0. List x's nonzeros by slot, and return their number.
 * Unless `entering` is 0, that times the side is a column whose spike is kept for `update`. */
static inline Index solve(Factor *f, Line *restrict slots, double *restrict x,
                          double *restrict side, double entering) {
    const double least = f->least;
    Index count = 0, work = 0;
    for (Index k = 0; k < f->l_columns.count; k++)
        if (magnitude(side[f->l_pivots[k]]) > least)
            work += add_vector(side, &f->l_columns, k, -side[f->l_pivots[k]]);
    for (Index k = 0; k < f->etas.count; k++)
        side[f->pivots[f->size + k]] += dot_vector(side, &f->etas, k);
    if (entering != 0) {
        Vectors *u = &f->u_columns;
        Index end = u->starts[u->count];
        for (Index r = 0; r < f->size; r++) {
            u->indices[end] = (Line)r, u->entries[end] = entering * side[r];
            end += magnitude(side[r]) > least;
        }
        u->end = end;
    }
    for (Index turn = f->u_columns.count - 1; turn >= f->slacks; turn--) {
        const Line slot = f->pivots[turn];
        if (side[slot] == 0) continue;
        const double value = side[slot] * f->reciprocals[turn];
        side[slot] = 0;
        if (magnitude(value) <= least) continue;
        slots[count] = slot, x[count++] = value;
        work += add_vector(side, &f->u_columns, turn, -value);
    }
    for (Index turn = f->slacks - 1; turn >= 0; turn--) {
        const Line slot = slots[count] = f->pivots[turn];
        x[count] = side[slot] * f->reciprocals[turn], side[slot] = 0;
        count += magnitude(x[count]) > least;
    }
    f->work += work + f->etas.end + 4 * count + f->size;
    return count;
}

/* Solve basisᵀ·y = `side`, which is left at 0, into a `y` of zeros. If the side is the unit vector
 * of a slot that `may_leave`, its eta is kept for `update`. */
static inline void solve_transposed(Factor *f, double *restrict y, double *restrict side,
                                    bool may_leave) {
    const Index updates = f->etas.count;
    const double least = f->least;
    double given[MOST_UPDATES];
    Index work = 0;
    for (Index k = 0; k < updates; k++) given[k] = side[f->pivots[f->size + k]];
    if (may_leave) empty_last(&f->etas);
    for (Index turn = 0; turn < f->size; turn++) {
        const Line slot = f->pivots[turn];
        if (side[slot] == 0) continue;
        const double value = side[slot] * f->reciprocals[turn];
        side[slot] = 0;
        if (magnitude(value) <= least) continue;
        y[slot] = value, work += 4 + add_vector(side, &f->u_rows, turn, -value);
        if (may_leave) push(&f->etas, slot, value);
    }
    for (Index k = 0, turn = f->size; k < updates; k++, turn++) {
        const double value = (given[k] - dot_vector(y, &f->u_columns, turn)) * f->reciprocals[turn];
        if (magnitude(value) <= least) continue;
        y[f->pivots[turn]] = value;
        if (may_leave) push(&f->etas, f->pivots[turn], value);
    }
    for (Index k = updates - 1; k >= 0; k--)
        if (magnitude(y[f->pivots[f->size + k]]) > least)
            work += add_vector(y, &f->etas, k, y[f->pivots[f->size + k]]);
    for (Index k = 0; k < f->l_height; k++)
        if (magnitude(y[f->l_slots[k]]) > least)
            work += add_vector(y, &f->l_rows, f->l_slots[k], -y[f->l_slots[k]]);
    f->work += work + f->u_columns.end - f->u_rows.end + f->size;
}

/* Take the entry for `slot` out of the open vector, scale the others, and close it. */
static inline void close_without(Vectors *v, Index slot, double scale) {
    const Index end = v->end;
    empty_last(v);
    for (Index at = v->end; at < end; at++)
        if (v->indices[at] != slot) push(v, v->indices[at], scale * v->entries[at]);
    close_last(v);
}

/* Put the entering column in the `slot` that may leave. Its solution had `pivot` there. */
static inline void update(Factor *f, Index slot, double pivot) {
    const Index old = f->turns[slot], turn = f->u_columns.count;
    close_without(&f->etas, slot, 1 / f->reciprocals[old]);
    close_without(&f->u_columns, slot, 1);
    f->pivots[turn] = (Line)slot, f->turns[slot] = (Line)turn;
    f->reciprocals[turn] = f->reciprocals[old] / pivot, f->reciprocals[old] = 0;
}

/* Whether there is no room for another update, or they have come to cost more than a new factor. */
static inline bool is_worn(const Factor *f) {
    const Index fresh = f->u_rows.end + f->l_rows.end;
    const Index added = f->u_columns.end - f->u_rows.end + f->etas.end;
    return f->etas.count == MOST_UPDATES || f->u_rows.end + added + 2 * f->size > f->room ||
           added * f->etas.count > 60 * (fresh + f->size) + 2000;
}
