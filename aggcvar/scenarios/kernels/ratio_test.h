/* How far the simplex method goes along an edge, and which plane it meets there.
 *
 * It passes every kink at which the objective still falls, as in Barrodale and Roberts's method for
 * least absolute deviations. The total violation has a kink wherever a broken side is mended.
 */
#pragma once

#include "simplex.h"

static const double LEAST_PIVOT = 1e-9;

typedef struct {
    Index plane, place;
    double step;
} Entry;

/* Of the sides that are met first, to within the leeway, the one that is met most squarely. The
 * leeway grows a little each time, so that no step is 0 (Gill, Murray, Saunders and Wright). */
static Entry first_side(Simplex *s) {
    const Vertex *v = &s->v;
    const double growth = FEASIBLE * 2e-4;
    double longest = __builtin_inf(), steepest = 0;
    Index count = 0;
    s->leeway += growth;
    for (Index k = 0; k < v->moving_count; k++) {
        const Line j = v->moving[k];
        const double rate = v->rates[j], speed = magnitude(rate);
        const double room = rate > 0 ? s->upper[j] - s->values[j] : s->values[j] - s->lower[j];
        if (room > longest * speed || speed <= LEAST_PIVOT || s->signs[j] * rate > 0) continue;
        longest = smaller(longest, larger(room + s->leeway, growth) / speed);
        s->crossing[count] = j, s->steps[count++] = room / speed;
    }
    Entry first = {NONE, INSIDE, __builtin_inf()};
    for (Index k = 0; k < count && longest < __builtin_inf(); k++) {
        const double rate = v->rates[s->crossing[k]];
        if (s->steps[k] > longest || magnitude(rate) <= steepest) continue;
        steepest = magnitude(rate);
        const double step = larger(s->steps[k], growth / steepest);
        first = (Entry){s->crossing[k], rate > 0 ? UPPER : LOWER, step};
    }
    return first;
}

static void swap_crossing(Simplex *s, Index a, Index b) {
    const Line plane = s->crossing[a];
    const double step = s->steps[a], rise = s->rises[a];
    s->crossing[a] = s->crossing[b], s->steps[a] = s->steps[b], s->rises[a] = s->rises[b];
    s->crossing[b] = plane, s->steps[b] = step, s->rises[b] = rise;
}

/* Quickselect: order the list so far that the kink at which the rises reach `needed` comes after
 * those that are passed before it. Return its place. */
static Index select_crossing(Simplex *s, Index count, double needed) {
    Index low = 0, high = count - 1;
    for (uint64_t state = 1; low < high;) {
        state = state * 6364136223846793005 + 1442695040888963407;
        swap_crossing(s, low + (Index)((state >> 33) % (uint64_t)(high - low + 1)), high);
        Index middle = low;
        for (Index k = low; k < high; k++) { /* Ties go either way, by turns. */
            const bool is_sooner = s->steps[k] < s->steps[high] ||
                                   (s->steps[k] == s->steps[high] && k % 2);
            swap_crossing(s, k, middle);
            middle += is_sooner;
        }
        swap_crossing(s, middle, high);
        const double before = sum_of(s->rises + low, middle - low);
        if (middle > low && before >= needed) high = middle - 1;
        else if (before + s->rises[middle] >= needed || middle == high) return middle;
        else needed -= before + s->rises[middle], low = middle + 1;
    }
    return low;
}

/* Mend broken sides for as long as the violation falls, or until `met`. */
static Entry mend_sides(Simplex *s, double slope, Entry met, Index *passed) {
    const Vertex *v = &s->v;
    Index count = 0;
    for (Index k = 0; k < v->moving_count; k++) {
        const Line j = v->moving[k];
        if (s->signs[j] * v->rates[j] >= -LEAST_PIVOT) continue;
        s->steps[count] = ((s->signs[j] > 0 ? s->upper : s->lower)[j] - s->values[j]) / v->rates[j];
        s->crossing[count] = j, s->rises[count] = magnitude(v->rates[j]);
        count += s->steps[count] <= met.step;
    }
    if (count && (met.plane == NONE || sum_of(s->rises, count) >= -0.99 * slope)) {
        count = select_crossing(s, count, -0.99 * slope);
        const Line j = s->crossing[count];
        met = (Entry){j, s->signs[j] > 0 ? UPPER : LOWER, larger(s->steps[count], 0)};
    }
    for (Index k = 0; k < count; k++) set_sign(s, s->crossing[k], 0);
    *passed = count;
    return met;
}

static const double *cached_column(Simplex *s, Index column) {
    const Atoms *a = &s->v.atoms;
    if (!s->cached[column]) {
        double *copy = s->cache + ((s->cached[column] = ++s->cached[a->width]) - 1) * a->count;
        for (Index i = 0; i < a->count; i++) copy[i] = a->table[i * a->width + column];
        s->v.work += 8. * (double)a->count;
    }
    return s->cache + (s->cached[column] - 1) * a->count;
}

/* Return false if no atom moves. */
static bool find_atom_rates(Simplex *s) {
    Vertex *v = &s->v;
    const Atoms *a = &v->atoms;
    const double *thresholds = v->rates + v->variables - a->levels;
    Index count = 0;
    for (Index k = 0; k < v->moving_count; k++) {
        const Line column = v->chosen[count] = v->column_of[v->moving[k]];
        const double rate = v->rates[v->moving[k]];
        if (column != NONE && column < a->width && magnitude(rate) > NEGLIGIBLE)
            v->sum[count++] = rate * a->factors[column];
    }
    if (!count && dot(thresholds, thresholds, a->levels) == 0) return false;
    for (Index k = 0, first = 0; k < a->levels; first = a->ends[k++])
        fill(s->atom_rates + first, -thresholds[k], a->ends[k] - first);
    for (Index at = 0; at < a->count; at += 2 * TILE) {
        const Index size = fewer(2 * TILE, a->count - at);
        Index k = 0;
        for (const double *four[4]; k + 4 <= count; k += 4) {
            for (int i = 0; i < 4; i++) four[i] = cached_column(s, v->chosen[k + i]) + at;
            add_four(s->atom_rates + at, four, v->sum + k, size);
        }
        for (; k < count; k++)
            add_scaled(s->atom_rates + at, cached_column(s, v->chosen[k]) + at, v->sum[k], size);
    }
    v->work += (double)(count * a->count);
    return true;
}

static double typical_rate(const Simplex *s) {
    const Index atoms = s->v.atoms.count;
    return __builtin_sqrt(dot(s->atom_rates, s->atom_rates, atoms) / (double)atoms) + 1e-30;
}

/* Whether kinks that should stay active move along the edge, other than that of the plane that is
 * `leaving`. Errors in the inverse can grow a thousandfold in a step, and no pivot shows it. */
static bool has_drifted(const Simplex *s, Index leaving, double speed) {
    const Vertex *v = &s->v;
    double drift = 0;
    for (Index r = 0; r < v->size; r++)
        if (v->sides + v->kinks[r] != leaving)
            drift = larger(drift, magnitude(s->atom_rates[v->kinks[r]]));
    return drift > 1e-6 * speed + LEAST_PIVOT;
}

/* List the atoms that cross within `reach`, each with its step and what it adds to the slope. */
static Index list_crossing(Simplex *s, double reach) {
    const Atoms *a = &s->v.atoms;
    const double *values = s->values + s->v.sides, *signs = s->signs + s->v.sides;
    const double *rates = s->atom_rates;
    uint8_t flags[TILE + 4];
    Place places[TILE + 4];
    Index count = 0;
    for (Index at = 0; at < a->count; at += TILE) {
        const Index size = fewer(TILE, a->count - at);
        const double *sign = signs + at, *value = values + at, *rate = rates + at;
        for (Index i = 0; i < size; i++) flags[i] = sign[i] * (value[i] + reach * rate[i]) < 0;
        for (Index k = 0, listed = list_flagged(places, flags, size); k < listed; k++) {
            const Index i = at + places[k];
            s->crossing[count] = (Line)(s->v.sides + i);
            s->steps[count] = larger(-values[i] / rates[i], 0);
            s->rises[count] = a->caps[i] * magnitude(rates[i]);
            count += signs[i] * rates[i] < -LEAST_PIVOT;
        }
    }
    s->v.work += 3. * (double)a->count + 30. * (double)count;
    return count;
}

/* Pass kinks until the slope is no longer negative, or `met` is. Only the near ones are looked at:
 * those within a `spread` of loss that follows the last steps. */
static Entry pass_kinks(Simplex *s, double slope, double speed, Entry met, Index *passed) {
    for (;; s->spread *= 8) {
        const double reach = smaller(s->spread / speed, met.step);
        Index count = list_crossing(s, reach);
        if (count && sum_of(s->rises, count) >= -slope - s->flat / 2) {
            count = select_crossing(s, count, -slope - s->flat / 2);
            met = (Entry){s->crossing[count], INSIDE, s->steps[count]};
        } else if (reach < met.step && s->spread < 1e12) {
            continue;
        } else if (reach < met.step) {
            return (Entry){NONE, INSIDE, reach};
        }
        for (Index k = 0; k < count; k++) set_sign(s, s->crossing[k], -s->signs[s->crossing[k]]);
        s->spread = larger(larger(2 * met.step * speed, s->spread / 3), 1e-9);
        add_scaled(s->values + s->v.sides, s->atom_rates, met.step, s->v.atoms.count);
        *passed = count;
        return met;
    }
}
