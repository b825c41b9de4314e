"""Follow the central path by Mehrotra's predictor and corrector, with Gondzio's further ones.

Each inequality is a pair of a slack and a price, whose product goes to 0. There is a pair for each
finite side, and two for each atom:

    excess η                        with   ν = weight·cap − λ
    η − (table·u + offset)          with   λ, the atom's share of the tail

A limit's weight is the price of its row. The atoms' equations hold at every step. The sides and
the prices' balance need not, and come nearer with each.
"""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from aggcvar.arrays import Floats, sum_by
from aggcvar.engine.masters.interior.equations import System
from aggcvar.engine.masters.interior.form import Atoms, Form
from aggcvar.engine.masters.interior.start import choose_start

_CORRECTORS = 2
_DAMPING = 1e-3
_NEAR_THE_END, _REFINEMENTS = 1e-6, 4


class _Step(NamedTuple):
    u: Floats
    equalities: Floats
    slacks: Floats
    prices: Floats


class Path:
    """A *plane* is a variable or a row. `slacks` and `prices` go by side, then twice by atom."""

    u: Floats
    slacks: Floats
    prices: Floats
    gap: float
    """The sum of their products."""
    _free_prices: Floats
    """Those of the equalities."""

    def __init__(self, form: Form, atoms: Sequence[Atoms], system: System) -> None:
        self._form, self._atoms, self._system = form, atoms, system
        self._costs, self._constant = form.costs(atoms)
        self._transposed = form.matrix.T.tocsr()
        self._limits = range(form.weights.size, len(atoms))
        lower, upper = form.lower, form.upper
        self.equalities = np.flatnonzero(lower == upper)
        below, above = (np.flatnonzero(np.isfinite(s) & (lower != upper)) for s in (lower, upper))
        self.planes = np.append(below, above)
        self.signs = np.repeat([1.0, -1.0], [below.size, above.size])
        self.sides = np.append(lower[below], upper[above])

        ends = np.cumsum([0, *(each.caps.size for each in atoms)])
        self._own = [slice(*pair) for pair in pairwise(ends)]
        self._caps = np.concatenate([np.empty(0), *(each.caps for each in atoms)])
        count = self.planes.size
        self._by_side = slice(count)
        self._excess, self._room = slice(count, count + ends[-1]), slice(count + ends[-1], None)
        self._start()
        self._measure()

    @property
    def shares(self) -> list[Floats]:
        """Each risk's `λ`."""
        return [self.prices[self._room][own] for own in self._own]

    @property
    def weights(self) -> Floats:
        """What a unit of each CVaR costs."""
        return np.append(self._form.weights, self._of_limits(self.prices))

    @property
    def excesses(self) -> list[Floats]:
        """Each atom's loss less its threshold."""
        excesses = self.slacks[self._excess] - self.slacks[self._room]
        return [excesses[own] for own in self._own]

    def duals(self, kept: np.ndarray | float = 1.0) -> Floats:
        """By plane, from the prices of the sides that are `kept`."""
        duals = self._by_plane(self.signs * self.prices[self._by_side] * kept)
        duals[self.equalities] = self._free_prices
        return duals

    def step(self) -> None:
        slacks, prices = self.slacks, self.prices
        self._factor()
        products = slacks * prices
        step = self._direction(-products)
        primal, dual = self._lengths(step)
        reached = (slacks + min(primal, 1) * step.slacks) @ (prices + min(dual, 1) * step.prices)
        target = max(float(reached / self.gap) ** 3, 1e-4) * self.gap / slacks.size
        wanted = target - products - step.slacks * step.prices
        step = self._direction(wanted)
        lengths = self._lengths(step)
        for _ in range(_CORRECTORS):
            if min(lengths) > 0.8:
                break
            # Aim further, and pull in the products that would then be far from the target.
            primal, dual = (min(1.3 * length + 0.2, 1) for length in lengths)
            ahead = (slacks + primal * step.slacks) * (prices + dual * step.prices)
            wanted = wanted + np.maximum(
                ahead.clip(0.1 * target, 10 * target) - ahead, -10 * target
            )
            corrected = self._direction(wanted)
            longer = self._lengths(corrected)
            if sum(min(each, 1) for each in longer) < 1.02 * sum(min(each, 1) for each in lengths):
                break
            step, lengths = corrected, longer
        if self.gap < _NEAR_THE_END:
            step = self._refined(step)
            lengths = self._lengths(step)
        self._move(step, *(min(0.995 * length, 1) for length in lengths))
        # Of a pair, the one that ends at 0 falls faster (Tapia's indicator).
        self.binds = self.slacks / slacks < self.prices / prices

    def _refined(self, step: _Step) -> _Step:
        """Along an edge that is nearly flat, rounding leaves the equations short. Add the rest."""
        before = np.inf
        for _ in range(_REFINEMENTS):
            ahead = copy(self)
            ahead._move(step, 1, 1)
            if not 0.003 * self.gap < ahead.error < 0.5 * before:
                break
            rest, before = self._direction(np.zeros(self.slacks.size), ahead), ahead.error
            step = _Step(*map(np.add, step, rest))
        return step

    def _move(self, step: _Step, primal: float, dual: float) -> None:
        self.u = self.u + primal * step.u
        self._free_prices = self._free_prices + dual * step.equalities
        self.slacks = self.slacks + primal * step.slacks
        self.prices = self.prices + dual * step.prices
        self._measure()

    def _start(self) -> None:
        form, count = self._form, self.planes.size
        start = choose_start(form, self._costs, self._atoms, self._system)
        self.u, (self.slacks, self.prices) = start.u, np.ones((2, count + 2 * self._caps.size))
        for k, (each, own) in enumerate(zip(self._atoms, self._own, strict=True)):
            for part, shares in (
                (self._excess, each.caps - start.shares[k]),
                (self._room, start.shares[k]),
            ):
                self.prices[part][own] = start.weights[k] * shares
                self.slacks[part][own] = start.products[k] / self.prices[part][own]
        rooms = self.signs * (self._values()[self.planes] - self.sides)
        self.slacks[:count] = np.where(
            self.planes < form.size, rooms, np.maximum(np.abs(rooms), start.room)
        )
        self.prices[:count] = start.product / self.slacks[:count]
        self._of_limits(self.prices)[:] = start.weights[form.weights.size :]
        self._free_prices = np.zeros(self.equalities.size)
        self.binds = np.zeros(self.slacks.size, bool)
        """Which slacks seem to be on their way to 0."""

    def _of_limits(self, pairs: Floats) -> Floats:
        return pairs[self.planes.size - len(self._limits) : self.planes.size]

    def _by_plane(self, values: Floats) -> Floats:
        return sum_by(self.planes, values, self._form.lower.size)

    def _values(self) -> Floats:
        """Each plane's activity."""
        return self._activity(self.u, self.slacks[self._excess])

    def _activity(self, u: Floats, excesses: Floats) -> Floats:
        values = np.append(u, self._form.matrix @ u)
        for row, k in enumerate(self._limits, start=values.size - len(self._limits)):
            values[row] += self._atoms[k].caps @ excesses[self._own[k]]
        return values

    def _gradient(self) -> Floats:
        gradient = self._costs.copy()
        if self._form.quadratic is not None:
            gradient += self._form.quadratic @ self.u
        for each, at, shares in zip(self._atoms, self._form.columns, self.shares, strict=True):
            gradient[at] += shares @ each.table
        return gradient

    def _measure(self) -> None:
        """Find what each equation still lacks."""
        form, values, duals = self._form, self._values(), self.duals()
        gradient = self._gradient()
        self._imbalance = gradient - duals[: form.size] - self._transposed @ duals[form.size :]
        self._outside = self.signs * (values[self.planes] - self.sides) - self.slacks[self._by_side]
        self._lacking = form.lower[self.equalities] - values[self.equalities]
        self.gap = float(self.slacks @ self.prices)
        excesses = self.slacks[self._excess] * self._caps
        self.value = self._constant + float(self._costs @ self.u)
        self.value += sum(
            w * excesses[own].sum() for w, own in zip(form.weights, self._own, strict=False)
        )
        if form.quadratic is not None:
            self.value += float(self.u @ (form.quadratic @ self.u)) / 2
        self.error = float(
            np.abs(self._imbalance) @ np.abs(self.u)
            + np.abs(self._outside) @ self.prices[self._by_side]
            + np.abs(self._lacking) @ np.abs(self._free_prices)
        )
        """About how far the unmet equations can move the `value`."""
        self.violation = float(np.abs(np.append(self._outside, self._lacking)).max(initial=0.0))
        self.imbalance = float(np.abs(self._imbalance).max(initial=0.0))

    def _factor(self) -> None:
        form, ratios = self._form, self.slacks / self.prices
        self._stiffness = self._by_plane(1 / ratios[self._by_side])
        self._weights = 1 / (ratios[self._excess] + ratios[self._room])
        self._follows = self._caps * self._weights * ratios[self._excess]
        """How each share moves with its limit's price."""
        give = np.divide(1.0, self._stiffness, np.zeros(form.lower.size), where=self._stiffness > 0)
        extra = []
        for row, k in enumerate(self._limits, start=give.size - len(self._limits)):
            own = self._own[k]
            give[row] += (self._caps[own] * self._follows[own]) @ ratios[self._room][own]
            extra.append(self._follows[own] @ self._atoms[k].table)
        weights = [self._weights[own] for own in self._own]
        # Where the optimal set has no end, the barrier alone would push `u` out for ever.
        damping = _DAMPING * self.gap / self.slacks.size
        self._system.factor(
            self._stiffness[: form.size] + damping, give[form.size :], weights, extra
        )

    def _direction(self, wanted: Floats, of: Self | None = None) -> _Step:
        """The step that changes the products by `wanted`, and makes up what the equations lack.

        That is what they lack here, or else at the point `of` another path.
        """
        of = of or self
        size, by_side = self._form.size, self._by_side
        slacks, prices, stiffness = self.slacks, self.prices, self._stiffness
        pull = (wanted[by_side] - prices[by_side] * of._outside) / slacks[by_side]
        pull = self._by_plane(self.signs * pull)
        rise = wanted[self._excess] / prices[self._excess]
        shifts = wanted[self._room] / prices[self._room] - rise
        sides = np.divide(pull, stiffness, np.zeros(pull.size), where=stiffness > 0)
        sides[:size], sides[self.equalities] = pull[:size] - of._imbalance, of._lacking
        for row, k in enumerate(self._limits, start=sides.size - len(self._limits)):
            own = self._own[k]
            sides[row] -= self._follows[own] @ shifts[own] + self._caps[own] @ rise[own]

        solved, moves, shares = self._system.solve(sides, [shifts[own] for own in self._own])
        step = _Step(solved[:size], -solved[self.equalities], *np.empty((2, slacks.size)))
        d_shares, d_rest = step.prices[self._room], step.prices[self._excess]
        for own, share in zip(self._own, shares, strict=True):
            d_shares[own], d_rest[own] = share, -share
        for row, k in enumerate(self._limits, start=sides.size - len(self._limits)):
            own = self._own[k]
            d_shares[own] += self._follows[own] * solved[row]
            d_rest[own] += (self._caps[own] - self._follows[own]) * solved[row]
        d_excess = step.slacks[self._excess]
        d_excess[:] = rise - slacks[self._excess] / prices[self._excess] * d_rest
        for own, move in zip(self._own, moves, strict=True):
            step.slacks[self._room][own] = d_excess[own] - move

        changes = self._activity(step.u, d_excess)
        stiff = size + np.flatnonzero(stiffness[size:] > 1)  # Their prices are the better known.
        changes[stiff] = (pull[stiff] + solved[stiff]) / stiffness[stiff]
        step.slacks[by_side] = self.signs * changes[self.planes] + of._outside
        left = wanted[by_side] - prices[by_side] * step.slacks[by_side]
        step.prices[by_side] = left / slacks[by_side]
        self._of_limits(step.prices)[:] = solved[solved.size - len(self._limits) :]
        return step

    def _lengths(self, step: _Step) -> tuple[float, float]:
        """How far the slacks and the prices can each go. A quadratic term ties the two."""
        primal = 1 / max(-(step.slacks / self.slacks).min(), 1e-9)
        dual = 1 / max(-(step.prices / self.prices).min(), 1e-9)
        return (primal, dual) if self._form.quadratic is None else (min(primal, dual),) * 2
