"""Gradient-based adaptive stochastic search: Algorithm 1 of Zhu, Hale and Zhou.

Candidates come from a normal distribution, whose natural parameters take a Newton-like step
towards the candidates of least CVaR.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from aggcvar.arrays import Floats
from aggcvar.checks import positive_number, real_number, truth, whole_number
from aggcvar.errors import InputError
from aggcvar.simulation.estimate import differ_in_shape, row_risks
from aggcvar.simulation.gain import Gain, read_gains
from aggcvar.simulation.method import Method, Outcome, Problem
from aggcvar.simulation.region import Region

FARTHEST_OUTSIDE = 2.0
"""How many deviations the centre may lie outside the region."""
THINNEST = 1e-7
"""The least ratio of two axes of the correlations' ellipsoid."""

LEAST_DRAWS = 20
"""For each candidate. Fewer would save next to nothing beside the cost of the call."""

MOST_DRAWS_AT_ONCE = 2**22
PRECISION_CHANGE = (0.5, 4.0)
"""The least and the largest factor of one step: our compact set of parameters."""

NARROW, REOPENED = 0.05, 0.15
"""Shares of the bounds: a cloud in which a jump stands out, and what it then widens to."""

MOST_CORRELATED = 100
"""With more variables, correlations take longer to learn than a search lasts."""


class Cloud:
    """``centre + deviation · (shape @ z)`` for a standard normal `z`, unconfined by the region.

    A cloud held inside would flatten against a constraint that binds, and stop short on it.
    """

    def __init__(self, region: Region, centre: Floats, spread: float | None) -> None:
        self.region, self.centre = region, centre
        self.mean = centre
        """The feasible point nearest to `centre`."""
        self._free = region.scale > 0
        # Any positive unit serves a fixed variable, which is never moved.
        self._width = np.where(self._free, region.scale, 1.0)
        self.deviation = 0.3 * self._width if spread is None else np.full(region.size, spread)
        self._shape: Floats | None = None

    def standard(self, rng: np.random.Generator, count: int) -> Floats:
        """Rows of `z`. Mirrored pairs cancel the noise that selection did not cause."""
        half = rng.standard_normal(((count + 1) // 2, self.region.size)) * self._free
        return np.vstack([half, -half])[:count]

    def place(self, z: Floats) -> Floats:
        """The point of one `z`, or of each row."""
        return self.centre + self.deviation * (z if self._shape is None else z @ self._shape.T)

    def move(self, z: Floats, stretch: Floats, shear: Floats | None = None) -> None:
        """Go to the point of `z`, multiply the deviations by `stretch`, and learn correlations.

        `shear` is symmetric, and its exponential multiplies the shape.
        """
        centre = self.place(z)
        if shear is not None:
            values, vectors = np.linalg.eigh(shear)
            shape = (vectors * np.exp(values)) @ vectors.T
            axes, lengths, _ = np.linalg.svd(shape if self._shape is None else self._shape @ shape)
            # Of all the roots, the symmetric one keeps each z nearest to its own variable,
            # which `stretch` takes for granted.
            shape = (axes * np.maximum(lengths, THINNEST * lengths[0])) @ axes.T
            norms = np.linalg.norm(shape, axis=1)
            self._shape, stretch = shape / norms[:, None], stretch * norms
        self.deviation = np.clip(self.deviation * stretch, 1e-15 * self._width, self._width)
        self.mean = self.region.project(centre)
        outside = np.abs((centre - self.mean) / self.deviation).max()
        self.centre = self.mean + (centre - self.mean) / max(outside / FARTHEST_OUTSIDE, 1.0)

    def widen(self, share: float) -> None:
        """Make every deviation at least this share of its variable's width."""
        self.deviation = np.maximum(self.deviation, share * self._width)

    def within(self, share: float) -> bool:
        """Whether every deviation is at most this share of its variable's width."""
        return bool((self.deviation <= share * self._width)[self._free].all())


@dataclass(frozen=True)
class Options:
    """What is `None` is chosen from the budget, the tail and the bounds."""

    population: int | None = None
    tail_draws: float | None = None
    elite: float = 0.25
    spread: float | None = None
    step: Gain | None = None
    sharpness: float | None = None
    common_numbers: bool = True
    tolerance: float = 1e-9

    def __post_init__(self) -> None:
        if self.population is not None:
            object.__setattr__(self, "population", whole_number(self.population, "population", 4))
        if self.tail_draws is not None:
            real_number(self.tail_draws, "tail_draws", 1)
        if not 0 < real_number(self.elite, "elite") < 1:
            raise InputError(f"elite must be above 0 and below 1, not {self.elite:g}.")
        for name in ("spread", "sharpness"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)
        read_gains(self, "step")
        truth(self.common_numbers, "common_numbers")
        real_number(self.tolerance, "tolerance", 0)


class Sampler:
    """Draws candidates, and moves their cloud by what they scored."""

    def __init__(self, region: Region, start: Floats, options: Options) -> None:
        self.cloud, self.options, self.iteration = Cloud(region, start, options.spread), options, 0

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Feasible candidates."""
        self._z = self.cloud.standard(rng, count)
        drawn = self.cloud.place(self._z)
        points = self.cloud.region.project_rows(drawn)
        self._outside = (((drawn - points) / self.cloud.deviation) ** 2).mean(axis=1)
        return points

    def update(self, risks: Floats, spent: float) -> Floats:
        """Step towards the elite of the last draw, and return the gradient in ``(z, z²)``.

        For standardised `z` the natural parameters are ``(0, −½)``, and the statistics have the
        covariance ``diag(1, 2)``, so the Newton step needs no estimate of it and no solve.
        `spent` is the share of the budget that is gone.
        """
        self.iteration += 1
        z, (count, size) = self._z, self._z.shape
        # The projection makes the risk flat outside the region, where the cloud would drift.
        low, high = np.percentile(risks, [25, 75])
        weights = self._weights(risks + (high - low) * self._outside)
        # The sample's second moments stand for the normal's, which cancels their noise.
        excess = weights - 1 / count
        first, second = weights @ z, excess @ z**2
        if self.options.step is not None:
            step = self.options.step.at(self.iteration)
            precision = np.clip(1 - step * second, *PRECISION_CHANGE)
            self.cloud.move(step * first / precision, precision**-0.5)
            return np.array([first, second])
        # Each rate is the share that the elite can tell of so many parameters.
        elites, shear = self.options.elite * count, None
        if 1 < size <= MOST_CORRELATED:
            shear = (z.T * excess) @ z * min(0.5, elites / (elites + size**2)) / 2
            np.fill_diagonal(shear, 0.0)
        variance_step = min(0.7, 1.5 * elites / (elites + size))
        precision = np.clip(np.exp(-variance_step * second), *PRECISION_CHANGE)
        # Shorter steps over the last of the budget average the noise away.
        self.cloud.move(min(1.0, 0.1 + 3 * (1 - spent)) * first, precision**-0.5, shear)
        return np.array([first, second])

    def collapsed(self) -> bool:
        return self.cloud.within(self.options.tolerance)

    def _weights(self, risks: Floats) -> Floats:
        rank = math.ceil(self.options.elite * len(risks)) - 1
        threshold = np.partition(risks, rank)[rank]
        if self.options.sharpness is not None:
            weights = expit(self.options.sharpness * (threshold - risks))
        else:
            better, tied = risks < threshold, risks == threshold
            weights = better + tied * (rank + 1 - better.sum()) / tied.sum()
        return weights / weights.sum()


def search(
    problem: Problem,
    options: Options,
    next_tail: Callable[[Sampler, Floats, float], float] | None = None,
    tail: float | None = None,
) -> Outcome:
    """Run until the budget is spent or the candidates coincide.

    The search starts at `tail`, and asks `next_tail` after each step. Both default to the target.
    """
    sampler, budget = Sampler(problem.region, problem.start, options), problem.budget
    population, tail_draws = _sizes(problem, options)
    tail = tail or problem.tail
    details = {"population": population, "tail_draws": tail_draws}
    common = options.common_numbers
    while True:
        n = math.ceil(tail_draws / tail)
        if options.tail_draws is None:  # rough estimates can rank candidates that are far apart
            n = max(math.ceil(n * (0.4 + 1.2 * budget.used / budget.allowed)), LEAST_DRAWS)
        if population * n > budget.left and sampler.iteration:
            return Outcome(sampler.cloud.mean, "budget_spent", details)
        points = sampler.draw(problem.rng, population)
        watched = common and options.step is None and sampler.cloud.within(NARROW)
        risks, jumps = _risks(problem, points, n, tail, common, watched)
        spent = budget.used / budget.allowed
        gradient = sampler.update(risks, spent)
        if jumps:
            # Common draws seldom fall between two close candidates, whose ranks then follow the
            # smooth part of the loss alone. The cloud may have shrunk around that part's optimum.
            common = False
            sampler.cloud.widen(REOPENED)
        problem.history.report(sampler.cloud.mean, float(np.median(risks)), tail)
        if sampler.collapsed() and tail == problem.tail:
            return Outcome(sampler.cloud.mean, "converged", details)
        if next_tail is not None:
            tail = next_tail(sampler, gradient, spent)


def _sizes(problem: Problem, options: Options) -> tuple[int, float]:
    """Share the budget among iterations, candidates and each candidate's draws in the tail."""
    size, in_tail = problem.region.size, problem.budget.left * problem.tail
    each_iteration = in_tail / (40 + 10 * size)
    # A few variables need few candidates. More would only rank the same shared draws again.
    ample = max(1, math.sqrt(each_iteration) / 6, each_iteration / (size + 5) ** 2)
    tail_draws = options.tail_draws or round(ample)
    population = 2 * round(min(max(each_iteration / tail_draws, 10), 2000) / 2)
    return options.population or population, tail_draws


def _risks(
    problem: Problem, points: Floats, n: int, tail: float, common: bool, watched: bool
) -> tuple[Floats, bool]:
    """Each candidate's objective and, if that is `watched` for, whether the loss jumps."""
    stream = problem.budget.new_stream() if common else None
    count, weight, risks = max(MOST_DRAWS_AT_ONCE // n, 1), problem.mean_weight, []
    jumps = False
    for first in range(0, len(points), count):
        losses = problem.loss.samples(points[first : first + count], n, stream)
        cvars = row_risks(losses, tail)[1]
        risks.append(weight * losses.mean(axis=1) + (1 - weight) * cvars if weight else cvars)
        jumps = jumps or (watched and len(losses) > 1 and _has_jump(losses))
    return np.concatenate(risks), jumps


def _has_jump(losses: Floats) -> bool:
    """Whether two candidates are far apart in a few of their draws, and all but level in most."""
    differences = np.diff(losses, axis=0)[differ_in_shape(losses[1:], losses[:-1])]
    if not differences.size:
        return False
    departures = np.abs(differences - np.median(differences, axis=1, keepdims=True))
    return bool((np.median(departures, axis=1) < 0.003 * departures.max(axis=1)).any())


METHOD = Method(
    search,
    Options,
    frozenset({"linear inequalities", "linear equalities", "mean_weight", "maximize"}),
)
