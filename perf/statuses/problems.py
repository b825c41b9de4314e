"""Random problems in tidy units, and twins of them in units that no one would choose."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

import aggcvar
from aggcvar import Limit, LinearProgram, QuadraticProgram, Result
from perf.textbook import Answer, Cap, solve_textbook

TEXTBOOK_SIZE = 600
"""The most scenarios for which the textbook LP is solved."""

_BOUNDS = [(0, None), (0, 3), (None, None), (-2, 2), (1, 4), (None, 0), (None, 2), (1, 1), (0, 0)]


@dataclass(frozen=True)
class Case:
    """A problem. Without a `loss`, the objective is the model's own."""

    model: LinearProgram
    loss: Cap | None
    """In the model's own sense: profits, if it maximises."""
    mean_weight: float = 0.0
    caps: tuple[Cap, ...] = ()
    tightness: str = "no limits"
    """Of the last cap: slack, tight, exact, or out of reach."""
    has_big_m: bool = False
    """Whether the first rows are ``x ≤ M·y``, with an `M` that any larger one could replace."""
    levels: dict[float, float] | None = None
    """The weight of each tail, in place of the loss's own."""
    quadratic: np.ndarray | None = None
    """Positive semidefinite, and a loss whatever the model's sense."""

    @property
    def tails(self) -> dict[float, float]:
        return self.levels or {self.loss.tail if self.loss else 1.0: 1.0}

    @property
    def size(self) -> int:
        return max(len(each.losses) for each in [self.loss, *self.caps] if each)

    def solve(self, **options: Any) -> Result:
        limits = [
            Limit(each.losses, each.at_most, tail=each.tail, probabilities=each.probabilities)
            for each in self.caps
        ]
        if self.loss is not None:
            options |= {
                "tail": self.levels or self.loss.tail,
                "probabilities": self.loss.probabilities,
            }
        scenarios = self.loss and self.loss.losses
        options |= {"mean_weight": self.mean_weight, "limits": limits, "threads": 1}
        model = self.model
        if self.quadratic is not None:
            matrix = sparse.csr_array(-self.quadratic if model.maximize else self.quadratic)
            model = QuadraticProgram._of(model, matrix)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "tail .* averages the worst")  # which is meant
            return aggcvar.Solver(model, scenarios, **options).solve()

    def reference(self) -> Answer:
        """The textbook's answer or, for a large sample, the solver's own to a far closer gap."""
        if self.size > TEXTBOOK_SIZE or (self.levels and self.model.integrality.any()):
            found = self.solve(gap=1e-9, time_limit=20)
            return Answer(found.status, found.objective, found.x)
        if self.levels or self.quadratic is not None:
            from perf.conic import solve_conic

            goal = self.loss, self.tails, self.mean_weight
            return solve_conic(self.model, *goal, self.caps, self.quadratic)
        losses, tail, _, masses = self.loss or (None, 1.0, None, None)
        risk = losses, tail, masses, self.mean_weight
        return solve_textbook(self.model, *risk, self.caps, nodes=20_000, seconds=20)

    def least(self, cap: Cap) -> "Case":
        """The problem of the least CVaR of another loss, within the same limits."""
        return Case(changed(self.model, maximize=False), cap._replace(at_most=None), 0.0, self.caps)


def cvar_of(cap: Cap, x: np.ndarray) -> float:
    return aggcvar.cvar(cap.losses @ x, tail=cap.tail, probabilities=cap.probabilities)


def changed(model: LinearProgram, **parts: Any) -> LinearProgram:
    given = {
        "c": model.c,
        "matrix": model.matrix,
        "row_lower": model.row_lower,
        "row_upper": model.row_upper,
        "bounds": np.column_stack([model.lower, model.upper]),
        "integrality": model.integrality,
        "maximize": model.maximize,
    }
    return LinearProgram._from_ranges(**given | parts)


def random_case(rng: Generator) -> Case:
    maker = rng.choice(
        np.array([_any_rows, _any_rows, _portfolio, _switches, _knapsack, _transport])
    )
    model, is_random = maker(rng)
    large = rng.random() < 0.25
    most = (
        int(rng.choice([15_000, 40_000, 150_000]))
        if large
        else 150
        if model.integrality.any()
        else TEXTBOOK_SIZE
    )

    def sample(means: np.ndarray) -> Cap:
        return _sample(rng, means, is_random, most)

    count = int(rng.choice([0, 0, 0, 1, 1, 1, 2, 4])) or int(maker is _knapsack)
    loss = None if count and rng.random() < 0.3 else sample(model.c)
    case = Case(model, loss, float(rng.choice([0, 0, 0.3, 1])) if loss else 0.0)
    case = replace(case, has_big_m=maker is _switches and model.matrix[[0]].min() == -1)
    for number in range(count):
        kinds = ["slack", "tight", "tight", "exact", "out of reach"][
            : 5 if number == count - 1 else 3
        ]
        means = np.abs(model.c) if maker is _knapsack else rng.normal(0.2, 0.5, model.c.size)
        case = _capped(rng, case, sample(means * is_random), str(rng.choice(kinds)))
    return case


def enriched(rng: Generator, case: Case) -> Case:
    """Give most problems more levels, a quadratic term, or both."""
    if case.loss is not None and rng.random() < 0.5:
        tails = [case.loss.tail, *rng.choice([0.003, 0.02, 0.2, 0.5, 1.0], rng.integers(1, 4))]
        case = replace(case, levels={float(tail): 10 ** rng.uniform(-2, 0.5) for tail in tails})
    if not case.model.integrality.any() and rng.random() < 0.65:
        width = case.model.c.size
        factor = rng.normal(size=(rng.integers(1, width + 2), width))
        factor = np.diag(factor[0]) if rng.random() < 0.3 else factor
        factor *= rng.random(width) < rng.choice([0.5, 1, 1])
        case = replace(case, quadratic=factor.T @ factor * 10 ** rng.uniform(-3, 1.5))
    return case


def _capped(rng: Generator, case: Case, cap: Cap, tightness: str) -> Case:
    """Place a cap by the least CVaR that is reachable, and that of the best decision so far."""
    least = case.least(cap).reference()
    if least.status != "optimal" or least.x is None:
        return replace(
            case, caps=(*case.caps, cap._replace(at_most=rng.uniform(-1, 8))), tightness="any"
        )
    x = np.where(case.model.integrality, least.x.round(), least.x)
    if np.abs(x - least.x).max() > 1e-12:  # It leaked through an integer, and so reached too low.
        whole, model = case.model.integrality, case.model
        bounds = np.where(whole, x, [model.lower, model.upper])
        held = replace(case, model=changed(model, bounds=bounds.T))
        x = x if (mended := held.least(cap).reference().x) is None else mended
    low = cvar_of(cap, x)
    free = (
        replace(case, loss=case.loss or Cap(case.model.c[None], 1.0, None)).solve(time_limit=20).x
    )
    span = max(cvar_of(cap, free) - low, 0.01) if free is not None else 1.0
    shares = {
        "slack": 1 + 10 ** rng.uniform(-1, 9),
        "tight": 10 ** rng.uniform(-2.5, 0),
        "exact": 0.0,
        "out of reach": -(10 ** rng.uniform(-4, 0)) * (1 + abs(low) + np.abs(x).sum()) / span,
    }
    cap = cap._replace(at_most=low + shares[tightness] * span)
    return replace(case, caps=(*case.caps, cap), tightness=tightness)


def _sample(rng: Generator, means: np.ndarray, is_random: np.ndarray, most: int) -> Cap:
    size = int(rng.choice([1, 3, 30, most // 2, most], p=[0.03, 0.03, 0.14, 0.3, 0.5]))
    shape, kind = (size, means.size), rng.integers(5)
    if kind == 0:  # many ties
        shocks = rng.integers(-2, 3, shape) / 2
    elif kind == 1:
        shocks = rng.standard_t(2.5, shape)
    elif kind == 2:  # a sorted table with one factor
        shocks = 0.5 * rng.normal(size=shape) + np.sort(rng.normal(size=(size, 1)), axis=0)
    else:
        shocks = rng.normal(size=shape) * rng.uniform(0.1, 1, means.size)
    masses = None
    if rng.random() < 0.3:
        masses = rng.random(size) ** 3 * (rng.random(size) < 0.8) + (np.arange(size) == 0) / 9
        masses /= masses.sum()
    tail = float(rng.choice([1e-4, 0.01, 0.05, 0.1, 0.37, 0.9, 1]))
    return Cap(means + shocks * is_random, tail, None, masses)


Made = tuple[LinearProgram, np.ndarray]
"""A model, and which of its costs are random."""


def _any_rows(rng: Generator) -> Made:
    width, inequalities, equalities = rng.integers(1, 8), rng.integers(0, 5), rng.integers(0, 2)
    model = LinearProgram(
        rng.normal(size=width),
        A_ub=rng.integers(-3, 4, (inequalities, width)),
        b_ub=rng.integers(-2, 9, inequalities),
        A_eq=rng.integers(-1, 3, (equalities, width)),
        b_eq=rng.integers(0, 4, equalities),
        bounds=[_BOUNDS[i] for i in rng.integers(0, 5 if rng.random() < 0.5 else 9, width)],
        integrality=rng.random(width) < 0.5 * (rng.random() < 0.4),
        maximize=rng.random() < 0.3,
    )
    return model, rng.random(width) < 0.9


def _portfolio(rng: Generator) -> Made:
    width, groups = rng.integers(2, 16), rng.integers(0, 3)
    model = LinearProgram(
        rng.normal(0, 0.1, width),
        A_ub=rng.random((groups, width)) < 0.4,
        b_ub=rng.uniform(0.1, 0.6, groups),
        A_eq=np.ones((1, width)),
        b_eq=[1],
        bounds=[(0, None), (None, None), (0, 0.6), (-0.3, 0.8)][rng.integers(4)],
        maximize=rng.random() < 0.5,
    )
    return model, np.ones(width, bool)


def _switches(rng: Generator) -> Made:
    """Amounts that each need a switch, by ``x ≤ M·y``. Switches are few, or dear, or both."""
    count = int(rng.integers(2, 7))
    one, zeros, ones = np.eye(count), np.zeros(count), np.ones(count)
    charges = rng.uniform(0, 0.3, count) * (rng.random() < 0.5)
    model = LinearProgram(
        np.append(rng.normal(0.5, 0.2, count), charges),
        A_ub=np.vstack([np.hstack([one, -rng.choice([0.6, 1, 1]) * one]), np.append(zeros, ones)]),
        b_ub=np.append(zeros, rng.integers(1, count + 1)),
        A_eq=[np.append(ones, zeros)],
        b_eq=[1],
        bounds=[(0, None)] * count + [(0, 1)] * count,
        integrality=np.append(zeros, ones),
    )
    return model, np.append(ones, zeros) > 0


def _knapsack(rng: Generator) -> Made:
    width = rng.integers(2, 9)
    model = LinearProgram(
        rng.uniform(0.5, 3, width),
        bounds=(0, rng.choice([1, 1, 3])),
        integrality=rng.random(width) < 0.85,
        maximize=True,
    )
    return model, np.ones(width, bool)


def _transport(rng: Generator) -> Made:
    """Flows from plants to towns, with each plant's output as a variable that costs nothing."""
    plants, towns = int(rng.integers(2, 4)), int(rng.integers(2, 5))
    out, into = np.kron(np.eye(plants), np.ones(towns)), np.kron(np.ones(plants), np.eye(towns))
    model = LinearProgram(
        np.append(rng.uniform(1, 3, plants * towns), np.zeros(plants)),
        A_ub=np.hstack([-into, np.zeros((towns, plants))]),
        b_ub=-rng.integers(1, 4, towns),
        A_eq=np.hstack([out, -np.eye(plants)]),
        b_eq=np.zeros(plants),
        bounds=[(0, None)] * (plants * towns) + [(0, rng.integers(2, 8)) for _ in range(plants)],
    )
    return model, model.c > 0


@dataclass(frozen=True)
class Twin:
    """The same problem with ``x = columns * twin's x``, and the objective in another `unit`."""

    case: Case
    columns: np.ndarray
    unit: float
    cap_units: np.ndarray
    far: float
    """What stands for infinity in the bounds, in the original's units."""


def random_twin(rng: Generator, case: Case) -> Twin:
    """Each row, column and loss gets a unit of its own, from twelve orders of magnitude."""
    model, (height, width) = case.model, case.model.matrix.shape

    def units(count: int) -> np.ndarray:
        return 10 ** rng.uniform(-6, 6, 1 if rng.random() < 0.3 else count) * np.ones(count)

    rows, columns = units(height), np.where(model.integrality, 1.0, units(width))
    [unit], cap_units = units(1), units(len(case.caps))
    far = 10 ** rng.uniform(8, 12) if rng.random() < 0.4 else np.inf
    matrix = model.matrix.toarray()
    if case.has_big_m:
        matrix[: width // 2, width // 2 :] *= 10 ** rng.uniform(0, 10)
    twin = changed(
        model,
        c=unit * model.c * columns,
        matrix=rows[:, None] * matrix * columns,
        row_lower=rows * model.row_lower,
        row_upper=rows * model.row_upper,
        bounds=np.column_stack([model.lower, model.upper]).clip(-far, far) / columns[:, None],
        constant=unit * rng.choice([0, 1, -1]) * 10 ** rng.uniform(0, 6),
    )
    loss = case.loss and case.loss._replace(losses=unit * case.loss.losses * columns)
    caps = tuple(
        cap._replace(losses=size * cap.losses * columns, at_most=size * cap.at_most)
        for cap, size in zip(case.caps, cap_units, strict=True)
    )
    if case.quadratic is not None:
        case = replace(case, quadratic=unit * case.quadratic * np.outer(columns, columns))
    return Twin(replace(case, model=twin, loss=loss, caps=caps), columns, unit, cap_units, far)
