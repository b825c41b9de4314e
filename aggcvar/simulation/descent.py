"""FDCO and SPCO: the two-timescale recursion of Hu, Song, Fu and Peng, with two kinds of probe."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.checks import real_number, truth, whole_number
from aggcvar.simulation.estimate import differ_in_shape, row_risks
from aggcvar.simulation.gain import Gain, read_gains
from aggcvar.simulation.method import Feature, Method, Outcome, Problem

CALLS = 6000
"""Of the loss, up to a million draws. Each has a fixed cost, so they grow as budget^(1/3)."""
TAIL_DRAWS = 5
"""The fewest from which to estimate a VaR."""
MEMORY = 0.1
"""The weight of one pair of probes in the running size of the gradient."""

SUPPORTS: frozenset[Feature] = frozenset(
    {"linear inequalities", "linear equalities", "mean_weight", "maximize"}
)


@dataclass(frozen=True)
class Options:
    """A gain that is given is in the units of `x` and of the loss. `None` needs no units."""

    batch: int | None = None
    step: Gain | None = None
    perturbation: Gain | None = None
    quantile_step: Gain | None = None
    first_quantile: float | None = None

    def __post_init__(self) -> None:
        if self.batch is not None:
            object.__setattr__(self, "batch", whole_number(self.batch, "batch"))
        read_gains(self, "step", "perturbation", "quantile_step")
        if self.first_quantile is not None:
            real_number(self.first_quantile, "first_quantile")


def descend(
    problem: Problem, options: Options, directions: Callable[[], Floats], pairs: int, common: bool
) -> Outcome:
    """Probe along each of the `pairs` rows of `directions()`, until the budget is spent."""
    loss, budget, tail, weight = problem.loss, problem.budget, problem.tail, problem.mean_weight
    calls = 2 * pairs + 1
    # A batch should often reach the tail, unless that would leave under a hundred steps.
    most_calls = CALLS * max(budget.left / 1e6, 1) ** (1 / 3)
    wanted = max(math.ceil(0.25 / tail), int(budget.left / most_calls))
    batch = options.batch or max(min(wanted, budget.left // (100 * calls)), 1)
    steps = max(budget.left // (calls * batch), 1)
    x, quantile = problem.start, _Quantile(options, tail, loss.sign)
    stepper = _Stepper(problem, options.step, steps, pairs)
    prober = _Prober(problem, options.perturbation, common, batch * tail)
    # A probe's own VaR spares it the bias of `q`, which is the VaR of another point.
    is_tracked = options.quantile_step is not None or options.first_quantile is not None
    has_own_var = batch * tail >= TAIL_DRAWS and not is_tracked
    for k in range(1, steps + 1):
        here = loss.sample(x, batch)
        q = quantile.observe(here, k)
        probes, reach = prober.place(x, directions(), k, k * calls * batch * tail)
        losses = loss.samples(probes, batch, budget.new_stream() if common else None)
        cvars = _jackknifed_cvars(losses, tail) if has_own_var else _cvars_at(q, losses, tail)
        risks = _objective(losses, cvars, weight)
        cvar = _cvars_at(q, here, tail)
        risk = float(_objective(here, cvar, weight))
        prober.notice_jumps(losses)
        prober.adapt(risks.mean() - risk, float(cvar) - q)
        # Without projection this is (ahead − behind) / (2·c·Δ), one coordinate at a time.
        spans = (probes[:pairs] - probes[pairs:]) / (2 * reach)
        x = stepper.move(x, (risks[:pairs] - risks[pairs:]) @ spans / (2 * reach), k)
        problem.history.report(x, risk)
    return Outcome(x, "budget_spent", {"batch": batch})


def _cvars_at(q: float, losses: Floats, tail: float) -> Floats:
    """The CVaR of each row, if `q` were its VaR."""
    return q + np.maximum(losses - q, 0.0).sum(axis=-1) / (losses.shape[-1] * tail)


def _jackknifed_cvars(losses: Floats, tail: float) -> Floats:
    """The CVaR of each row, at its own VaR.

    That of n draws is too low by about b/n, and that of either half by 2b/n, which cancels it.
    """
    half = losses.shape[1] // 2
    whole, first, second = (
        row_risks(part, tail)[1] for part in (losses, losses[:, :half], losses[:, half:])
    )
    return 2 * whole - (first + second) / 2


def _objective(losses: Floats, cvars: Floats, weight: float) -> Floats:
    return weight * losses.mean(axis=-1) + (1 - weight) * cvars if weight else cvars


class _Prober:
    """Places the probes: by the paper's gain, or as far out as the loss's noise calls for."""

    def __init__(self, problem: Problem, gain: Gain | None, common: bool, in_tail: float) -> None:
        """`in_tail` is the number of a batch's draws that the tail holds."""
        self._region, self._gain, self._common = problem.region, gain, common
        self._width = np.where(self._region.scale > 0, self._region.scale, 1.0)
        self._share, self._excess = 1.0, 0.0
        # A batch's noise is about (CVaR − VaR)/√in_tail, and more variables have more to outweigh.
        self._allowed = min((max(self._region.size, 3) / 3) ** (2 / 3) / math.sqrt(in_tail), 2.0)

    def place(
        self, x: Floats, directions: Floats, k: int, seen: float
    ) -> tuple[Floats, Floats | float]:
        """The points ahead and then those behind, and each variable's distance to them.

        `seen` counts the draws in the tail so far. At a distance c the bias is of order c², and
        the noise of independent draws 1/(c·√seen): they balance at c ∝ seen^(−1/6). Common random
        numbers cancel most of that noise.
        """
        sides = np.concatenate([directions, -directions])
        if self._gain is not None:
            # The paper's perturbations are wider than its bounds, so these are not projected.
            return x + self._gain.at(k) * sides, self._gain.at(k)
        if self._common:
            widest = 0.01 * min(3 * x.size / seen, 1.0) ** (1 / 3)
        else:
            widest = 0.25 * min(30 * x.size**2 / seen, 1.0) ** (1 / 6)
        self._share = min(max(self._share, 1e-4 * widest), widest)
        reach = self._share * self._width
        return self._region.project_rows(x + reach * sides), reach

    def notice_jumps(self, losses: Floats) -> None:
        """Common random numbers do not cancel a jump, and narrow probes would seldom span one."""
        if self._common and self._gain is None:
            self._common = not differ_in_shape(*np.split(losses, 2)).any()

    def adapt(self, rise: float, excess: float) -> None:
        """Close in while the probes' mean `rise` over the centre stands out from a batch's noise.

        The bounds may be far wider than the loss's features. `excess` is CVaR − VaR at the centre.
        """
        self._excess += MEMORY * (excess - self._excess)
        allowed = self._allowed * self._excess
        if size := max(allowed, abs(allowed - rise) / 2):
            self._share *= math.exp(0.03 * (allowed - rise) / size)


class _Quantile:
    """VaR at the current point: by the paper's recursion, or from the latest draws."""

    def __init__(self, options: Options, tail: float, sign: float) -> None:
        self._gain, self._tail = options.quantile_step, tail
        first = options.first_quantile
        self._next = None if first is None else sign * first
        self._window = np.empty(0)

    def observe(self, losses: Floats, k: int) -> float:
        """Return the estimate for step `k`, and learn from that step's `losses`.

        A VaR from m draws in the tail biases the gradient by about 1/m, and the noise of all n
        so far is 1/√n. So m grows as √n, and no faster, since old draws are those of other points.
        """
        q = self._next
        if q is None:
            in_tail = max(TAIL_DRAWS, math.sqrt(k * losses.size * self._tail) / 2)
            kept = max(losses.size, math.ceil(in_tail / self._tail))
            self._window = np.concatenate([self._window, losses])[-kept:]
            self._forget_worse_points(losses.size)
            q = float(row_risks(self._window[None], self._tail)[0][0])
        self._next = None
        if self._gain is not None:
            self._next = q + self._gain.at(k) * (float((losses > q).mean()) - self._tail)
        return q

    def _forget_worse_points(self, batch: int) -> None:
        """Drop the window's older half if its mean is higher by over four standard errors.

        Its VaR would lie above every probe's losses, and leave no gradient to go on with.
        """
        half = self._window.size // 2
        if half >= batch:
            older, newer = self._window[:half], self._window[-half:]
            if older.mean() - newer.mean() > 4 * newer.std() * math.sqrt(2 / half):
                self._window = newer


class _Stepper:
    """Projected steps: by the paper's gain, or of a length that ignores the loss's units."""

    def __init__(self, problem: Problem, gain: Gain | None, steps: int, pairs: int) -> None:
        self._region, self._gain, self._steps, self._pairs = problem.region, gain, steps, pairs
        self._moves, self._typical, self._heading = 0, 0.0, np.zeros(problem.region.size)

    def move(self, x: Floats, gradient: Floats, k: int) -> Floats:
        region = self._region
        if self._gain is not None:
            return region.in_own_units.project(x - self._gain.at(k) * gradient)
        scaled = gradient * region.scale
        norm = math.hypot(*scaled)
        if norm == 0:
            return x
        memory = max(min(MEMORY * self._pairs, 0.5), 1 / k) if self._typical else 1.0
        self._typical = math.hypot(math.sqrt(1 - memory) * self._typical, math.sqrt(memory) * norm)
        # An average of the latest directions follows a valley, where each alone would cross it.
        self._heading += (scaled / self._typical - self._heading) / min(1 + self._steps // 100, 30)
        done = (k - 1) / self._steps
        # Like 1/k, but down to 0 at the end, so that the last steps average the noise away.
        length = 0.4 * self._pairs**0.25 * (1 - done) ** 2 / (1 + 30 * done)
        # Steps whose probes miss the tail go nowhere, so the others go further, for the same noise.
        self._moves += 1
        length *= math.sqrt(k / self._moves)
        return region.project(x - length * region.scale * self._heading)


@dataclass(frozen=True)
class FdcoOptions(Options):
    common_numbers: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        truth(self.common_numbers, "common_numbers")


def _fdco(problem: Problem, options: FdcoOptions) -> Outcome:
    """Central differences in each variable: ``2d + 1`` evaluations a step."""
    axes = np.eye(problem.region.size)
    return descend(problem, options, lambda: axes, len(axes), options.common_numbers)


def _spco(problem: Problem, options: Options, common: bool = False) -> Outcome:
    """Simultaneous perturbation: three evaluations a step, however many variables there are.

    With `common` random numbers at both probes, their shared noise cancels.
    """

    def random_signs() -> Floats:
        return 2.0 * (problem.rng.random((1, problem.region.size)) < 0.5) - 1.0

    return descend(problem, options, random_signs, 1, common)


FDCO = Method(_fdco, FdcoOptions, SUPPORTS)
SPCO = Method(_spco, Options, SUPPORTS)
SPCO_CRN = Method(partial(_spco, common=True), Options, SUPPORTS)
