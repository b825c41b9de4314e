"""The two-timescale recursion of Hu, Song, Fu and Peng, whatever the directions of its probes.

One estimate `q` follows VaR. Differences of ``max(loss, q) / tail`` between probes on either
side of `x` estimate CVaR's gradient, and `x` takes a projected step against it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation.checks import real_number, whole_number
from aggcvar.simulation.estimate import row_risks
from aggcvar.simulation.gain import Gain, read_gains
from aggcvar.simulation.method import Feature, Outcome, Problem

STEPS = 2000
"""A larger budget buys larger batches, since each call of the loss has a fixed cost too."""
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
    wanted = max(math.ceil(0.25 / tail), budget.left // (3 * STEPS))
    batch = options.batch or max(min(wanted, budget.left // (100 * calls)), 1)
    steps = max(budget.left // (calls * batch), 1)
    x, quantile = problem.start, _Quantile(options, tail, batch, loss.sign)
    stepper = _Stepper(problem, options.step, steps, pairs)
    prober = _Prober(problem, options.perturbation, common)
    for k in range(1, steps + 1):
        here = loss.sample(x, batch)
        q = quantile.observe(here, k)
        probes, reach = prober.place(x, directions(), k)
        losses = loss.samples(probes, batch, budget.new_stream() if common else None)
        prober.adapt(np.count_nonzero(losses > q) / losses.size)
        risks = _objective(losses, q, tail, weight)
        # Without projection this is (ahead − behind) / (2·c·Δ), one coordinate at a time.
        spans = (probes[:pairs] - probes[pairs:]) / (2 * reach)
        x = stepper.move(x, (risks[:pairs] - risks[pairs:]) @ spans / (2 * reach), k)
        problem.history.report(x, _objective(here[None], q, tail, weight)[0])
    return Outcome(x, "budget_spent", {"batch": batch})


def _objective(losses: Floats, q: float, tail: float, weight: float) -> Floats:
    """The objective of each row, if `q` were its VaR."""
    cvars = q + np.maximum(losses - q, 0.0).sum(axis=1) / (losses.shape[1] * tail)
    return weight * losses.mean(axis=1) + (1 - weight) * cvars if weight else cvars


class _Prober:
    """Places the probes: by the paper's gain, or as far out as the loss's noise calls for."""

    def __init__(self, problem: Problem, gain: Gain | None, common: bool) -> None:
        self._region, self._gain, self._tail = problem.region, gain, problem.tail
        self._width = np.where(self._region.scale > 0, self._region.scale, 1.0)
        # Independent draws need a wide probe, for the difference to stand out from their noise.
        self._widest = self._share = 0.01 if common else 0.25

    def place(self, x: Floats, directions: Floats, k: int) -> tuple[Floats, Floats | float]:
        """The points ahead and then those behind, and each variable's distance to them."""
        sides = np.concatenate([directions, -directions])
        if self._gain is not None:
            # The paper's perturbations are wider than its bounds, so these are not projected.
            return x + self._gain.at(k) * sides, self._gain.at(k)
        self._share = min(max(self._share, 1e-5), self._widest / k ** (1 / 7))
        reach = self._share * self._width
        return self._region.project_rows(x + reach * sides), reach

    def adapt(self, beyond: float) -> None:
        """Close in if the share `beyond` VaR is far over the tail: such probes see the mean."""
        usual = min(3 * self._tail, (1 + self._tail) / 2)
        self._share *= math.exp(0.03 * max(1 - beyond / usual, -2.0))


class _Quantile:
    """VaR at the current point: by the paper's recursion, or from the latest draws."""

    def __init__(self, options: Options, tail: float, batch: int, sign: float) -> None:
        self._gain, self._tail = options.quantile_step, tail
        first = options.first_quantile
        self._next = None if first is None else sign * first
        self._window, self._kept = np.empty(0), max(batch, math.ceil(5 / tail))

    def observe(self, losses: Floats, k: int) -> float:
        """Return the estimate for step `k`, and learn from that step's `losses`."""
        q = self._next
        if q is None:
            self._window = np.concatenate([self._window, losses])[-self._kept :]
            q = float(row_risks(self._window[None], self._tail)[0][0])
        self._next = None
        if self._gain is not None:
            self._next = q + self._gain.at(k) * (float((losses > q).mean()) - self._tail)
        return q


class _Stepper:
    """Projected steps: by the paper's gain, or of a length that ignores the loss's units."""

    def __init__(self, problem: Problem, gain: Gain | None, steps: int, pairs: int) -> None:
        self._region, self._gain, self._steps, self._pairs = problem.region, gain, steps, pairs
        self._typical = 0.0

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
        done = (k - 1) / self._steps
        # Like 1/k, but down to 0 at the end, so that the last steps average the noise away.
        length = 0.4 * self._pairs**0.25 * (1 - done) ** 2 / (1 + 30 * done)
        return region.project(x - length * region.scale * (scaled / self._typical))
