/* Factor sparse columns by Gaussian elimination, with the pivots that cause the least fill.
 *
 * That is Markowitz's rule, with a threshold against the largest entry of the pivot's row (Suhl and
 * Suhl, 1990). There may be more columns than rows, or too few that are independent: the factor is
 * of those that get a pivot, and of the slacks of any rows that get none.
 */
#pragma once

#include "lu.h"

static const double THRESHOLD = 0.1, SINGULAR = 1e-10;
enum { CANDIDATES = 4, NONE = -1 };

/* The rows or the columns that are still to be eliminated. Those of one length form a list. */
typedef struct {
    Line *starts, *lengths, *spaces, *next, *previous, *firsts, *indices;
    double *entries; /* Columns have none. */
    Index end;
} Lines;

typedef struct {
    Lines rows, columns;
    Line *marks, *seen, *slots; /* by column: its place in the pivot's row; scratch; its slot */
    Index room;
} Elimination;

static inline Lines carve_lines(Arena *arena, Index count, Index room) {
    Lines l = {.indices = CARVE(arena->lines, room)};
    Line **parts[] = {&l.starts, &l.lengths, &l.spaces, &l.next, &l.previous, &l.firsts};
    for (int k = 0; k < 6; k++) *parts[k] = CARVE(arena->lines, count + 1);
    return l;
}

/* For at most `count` rows and columns. */
static inline Elimination carve_elimination(Arena *arena, Index count, Index room) {
    Elimination e = {.room = room, .rows = carve_lines(arena, count, room)};
    e.rows.entries = CARVE(arena->reals, room), e.columns = carve_lines(arena, count, room);
    e.marks = CARVE(arena->lines, count), e.seen = CARVE(arena->lines, count);
    e.slots = CARVE(arena->lines, count);
    return e;
}

INLINE void enlist(Lines *l, Line line) {
    Line *first = l->firsts + l->lengths[line];
    l->next[line] = *first, l->previous[line] = NONE;
    if (*first != NONE) l->previous[*first] = line;
    *first = line;
}

INLINE void delist(Lines *l, Line line) {
    const Line next = l->next[line], previous = l->previous[line];
    *(previous == NONE ? l->firsts + l->lengths[line] : l->next + previous) = next;
    if (next != NONE) l->previous[next] = previous;
}

INLINE Index place_of(const Lines *l, Line line, Line index) {
    Index at = l->starts[line];
    while (l->indices[at] != index) at++;
    return at;
}

INLINE void take_out(Lines *l, Line line, Index at) {
    const Index last = l->starts[line] + --l->lengths[line];
    l->indices[at] = l->indices[last];
    if (l->entries) l->entries[at] = l->entries[last];
}

INLINE void put_in(Lines *l, Line line, Line index, double entry) {
    const Index at = l->starts[line] + l->lengths[line]++;
    l->indices[at] = index;
    if (l->entries) l->entries[at] = entry;
}

/* Make space for `more` entries, by moving the line to the end. Return false if that is full. */
INLINE bool make_space(Lines *l, Line line, Index more, Index room) {
    const Index length = l->lengths[line], space = length + more + (length + more) / 2 + 4;
    if (length + more <= l->spaces[line]) return true;
    if (l->end + space > room) return false;
    memcpy(l->indices + l->end, l->indices + l->starts[line], sizeof(Line) * (size_t)length);
    if (l->entries) memcpy(l->entries + l->end, l->entries + l->starts[line], 8 * (size_t)length);
    l->starts[line] = (Line)l->end, l->spaces[line] = (Line)space, l->end += space;
    return true;
}

/* Give each line the space that its length says, and empty it. */
static inline void lay_out(Lines *l, Index count, Index longest) {
    l->end = 0;
    for (Index i = 0; i < count; i++) {
        l->starts[i] = (Line)l->end, l->spaces[i] = l->lengths[i];
        l->end += l->lengths[i], l->lengths[i] = 0;
    }
    for (Index length = 0; length <= longest; length++) l->firsts[length] = NONE;
}

INLINE double largest_in(const Lines *rows, Line row) {
    double largest = 0;
    for (Index at = rows->starts[row], end = at + rows->lengths[row]; at < end; at++)
        largest = larger(largest, magnitude(rows->entries[at]));
    return largest;
}

typedef struct {
    Line row, column;
    double fill;
} Pivot;

INLINE void propose(Pivot *best, const Elimination *e, Line row, Index at, double largest) {
    const Line column = e->rows.indices[at];
    const double size = magnitude(e->rows.entries[at]);
    if (size <= SINGULAR || size < THRESHOLD * largest) return;
    const double fill = (e->rows.lengths[row] - 1.) * (e->columns.lengths[column] - 1.);
    const double score = fill + (largest > 0 ? 1 - size / largest : 0); /* Size breaks ties. */
    if (score < best->fill) *best = (Pivot){row, column, score};
}

/* A column's only entry makes no error grow, so it need be large only if there is `is_choice`. */
static inline Pivot choose_pivot(const Elimination *e, Index longest, bool is_choice) {
    const Lines *rows = &e->rows, *columns = &e->columns;
    Pivot best = {NONE, NONE, __builtin_inf()};
    for (Index length = 1, seen = 0; length <= longest; length++) {
        const double unbeaten = squared((double)length - 1) + 1;
        for (Line j = columns->firsts[length]; j != NONE; j = columns->next[j]) {
            for (Index k = 0; k < length; k++) {
                const Line i = columns->indices[columns->starts[j] + k];
                if ((rows->lengths[i] - 1.) * ((double)length - 1) >= best.fill) continue;
                const double largest = length > 1 || is_choice ? largest_in(rows, i) : 0;
                propose(&best, e, i, place_of(rows, i, j), largest);
            }
            if (best.row != NONE && (best.fill < unbeaten || ++seen >= CANDIDATES)) return best;
        }
        for (Line i = rows->firsts[length]; i != NONE; i = rows->next[i]) {
            const double largest = largest_in(rows, i);
            for (Index k = 0; k < length; k++) propose(&best, e, i, rows->starts[i] + k, largest);
            if (best.row != NONE && (best.fill < unbeaten || ++seen >= CANDIDATES)) return best;
        }
    }
    return best;
}

/* Take `share` of the pivot's row, which is the open one of `u`, off row `i`. */
INLINE bool subtract(Elimination *e, const Vectors *u, Line i, double share) {
    Lines *rows = &e->rows;
    Index missing = u->end - u->starts[u->count];
    for (Index at = rows->starts[i], end = at + rows->lengths[i]; missing && at < end; at++) {
        const Line j = rows->indices[at];
        if (e->marks[j] == NONE) continue;
        rows->entries[at] -= share * u->entries[e->marks[j]], e->seen[j] = i, missing--;
    }
    if (!make_space(rows, i, missing, e->room)) return false;
    for (Index at = u->starts[u->count]; missing && at < u->end; at++) {
        const Line j = u->indices[at];
        if (e->seen[j] == i) continue;
        if (!make_space(&e->columns, j, 1, e->room)) return false;
        put_in(rows, i, j, -share * u->entries[at]), put_in(&e->columns, j, i, 0), missing--;
    }
    return true;
}

static inline void take_turn(Factor *f, Line slot, double pivot) {
    const Index turn = f->u_rows.count;
    f->pivots[turn] = slot, f->turns[slot] = (Line)turn, f->reciprocals[turn] = 1 / pivot;
    close_last(&f->u_rows);
}

/* Move the pivot's row to U and its column to L. Return false if there is no room. */
static inline bool eliminate(Factor *f, Elimination *e, Line row, Line column) {
    Lines *rows = &e->rows, *columns = &e->columns;
    Vectors *u = &f->u_rows, *l = &f->l_columns;
    if (u->end + l->end + rows->lengths[row] + columns->lengths[column] + 4 * f->size > f->room)
        return false;
    double pivot = 1;
    delist(rows, row);
    for (Index at = rows->starts[row], end = at + rows->lengths[row]; at < end; at++) {
        const Line j = rows->indices[at];
        delist(columns, j), take_out(columns, j, place_of(columns, j, row));
        if (j == column) pivot = rows->entries[at];
        else if (magnitude(rows->entries[at]) < 1e-16) enlist(columns, j);
        else e->marks[j] = (Line)u->end, e->seen[j] = NONE, push(u, j, rows->entries[at]);
    }
    for (Index k = 0; k < columns->lengths[column]; k++) {
        const Line i = columns->indices[columns->starts[column] + k];
        const Index at = place_of(rows, i, column);
        const double share = rows->entries[at] / pivot;
        delist(rows, i), take_out(rows, i, at);
        if (magnitude(share) > 1e-16) {
            push(l, i, share);
            if (!subtract(e, u, i, share)) return false;
        }
        enlist(rows, i), f->work += 8 + rows->lengths[i];
    }
    for (Index at = u->starts[u->count]; at < u->end; at++)
        e->marks[u->indices[at]] = NONE, enlist(columns, u->indices[at]);
    if (l->end > l->starts[l->count]) f->l_pivots[l->count] = row, close_last(l);
    e->slots[column] = row, take_turn(f, row, pivot);
    return true;
}

/* Load the columns by rows. A slack is its row's pivot, so those rows go straight to U. */
static inline Index load(Factor *f, Elimination *e, const Vectors *matrix, const Line *chosen,
                         Index count) {
    Lines *rows = &e->rows, *columns = &e->columns;
    const Index first_slack = matrix->count - f->size, longest = count > f->size ? count : f->size;
    for (Index i = 0; i < f->size; i++) rows->lengths[i] = 0, f->turns[i] = NONE;
    for (Index j = 0; j < count; j++) {
        const Line *span = matrix->starts + chosen[j];
        e->marks[j] = NONE, columns->lengths[j] = span[1] - span[0];
        e->slots[j] = chosen[j] < first_slack ? NONE : (Line)(chosen[j] - first_slack);
        if (e->slots[j] != NONE) f->turns[e->slots[j]] = 0;
        for (Index at = span[0]; at < span[1]; at++) rows->lengths[matrix->indices[at]]++;
    }
    lay_out(rows, f->size, longest), lay_out(columns, count, longest);
    for (Line j = 0; j < count; j++) {
        if (e->slots[j] != NONE) continue;
        for (Index at = matrix->starts[chosen[j]]; at < matrix->starts[chosen[j] + 1]; at++) {
            put_in(rows, matrix->indices[at], j, matrix->entries[at]);
            if (f->turns[matrix->indices[at]] == NONE) put_in(columns, j, matrix->indices[at], 0);
        }
        enlist(columns, j);
    }
    for (Line i = 0; i < f->size; i++) {
        if (f->turns[i] == NONE) {
            enlist(rows, i);
            continue;
        }
        for (Index at = rows->starts[i], end = at + rows->lengths[i]; at < end; at++)
            push(&f->u_rows, rows->indices[at], rows->entries[at]);
        take_turn(f, i, -1);
    }
    f->slacks = f->u_rows.count, f->work += 12 * rows->end + 40 * f->size;
    return longest;
}

/* Number U's entries by slot, less those of the columns that got none, and make the transposes. */
static inline void finish(Factor *f, const Line *slots) {
    Vectors *u = &f->u_rows;
    u->end = 0;
    for (Index turn = 0, at = 0; turn < f->size; turn++) {
        for (; at < u->starts[turn + 1]; at++)
            if (slots[u->indices[at]] != NONE) push(u, slots[u->indices[at]], u->entries[at]);
        u->starts[turn + 1] = (Line)u->end;
    }
    transpose(&f->u_columns, f->size, u, f->pivots, f->turns);
    transpose(&f->l_rows, f->size, &f->l_columns, f->l_pivots, NULL);
    f->l_height = 0;
    for (Index turn = f->size - 1; turn >= 0; turn--) {
        const Line slot = f->l_slots[f->l_height] = f->pivots[turn];
        f->l_height += f->l_rows.starts[slot + 1] > f->l_rows.starts[slot];
    }
}

/* Factor the `chosen` columns of a `matrix` that ends with −I. Each one's slot, or NONE, goes to
 * the elimination's `slots`. Return false if there is no room. */
static inline bool factorise(Factor *f, Elimination *e, const Vectors *matrix, const Line *chosen,
                             Index count) {
    empty_all(&f->l_columns), empty_all(&f->u_rows), empty_all(&f->etas);
    const Index longest = load(f, e, matrix, chosen, count);
    while (f->u_rows.count < f->size) {
        const Pivot pivot = choose_pivot(e, longest, count > f->size);
        if (pivot.row == NONE) break;
        if (!eliminate(f, e, pivot.row, pivot.column)) return false;
    }
    for (Line i = 0; i < f->size; i++)
        if (f->turns[i] == NONE) take_turn(f, i, -1);
    finish(f, e->slots);
    return true;
}
