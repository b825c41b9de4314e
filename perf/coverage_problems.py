"""Small problems whose true objective and optimum are known."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import optimize, stats

from aggcvar import Limit, LinearProgram, Normal, StudentT
from aggcvar.arrays import Floats
from aggcvar.distributions.independent import Independent
from aggcvar.scenarios.multipliers import Multiplier

TAIL = 0.05
MEANS = np.array([0.02, 0.05, 0.08])
SCALE = np.array([[1.0, 0.3, 0.2], [0.3, 2.0, 0.6], [0.2, 0.6, 3.5]]) / 100


@dataclass(frozen=True)
class Known:
    """`objective` and `limit` give the true values at a decision, in the model's own sense."""

    model: LinearProgram
    objective: Callable[[Floats], float]
    optimum: float
    keywords: dict[str, Any] = field(default_factory=dict)
    limit: Callable[[Floats], float] | None = None

    def gap(self, x: Floats) -> float:
        return (self.objective(x) - self.optimum) * (-1 if self.model.maximize else 1)


def standard_tail(df: float | None, tail: float = TAIL) -> tuple[float, float]:
    """VaR and CVaR of a standard Student-t, or of a standard normal if `df` is `None`."""
    law = stats.norm() if df is None else stats.t(df)
    var = float(law.isf(tail))
    return var, float(law.pdf(var)) / tail * (1 if df is None else (df + var**2) / (df - 1))


def portfolio(df: float | None, mean_weight: float = 0.0, tail: float = TAIL) -> Known:
    """Three assets, long-only. It maximises, so the tail holds the lowest returns."""
    factor = (1 - mean_weight) * standard_tail(df, tail)[1]

    def objective(x: Floats) -> float:
        return float(MEANS @ x - factor * np.sqrt(x @ SCALE @ x))

    law = Normal(MEANS, SCALE) if df is None else StudentT(MEANS, scale=SCALE, df=df)
    keywords = {"distribution": law, "mean_weight": mean_weight, "tail": tail}
    return Known(_budgeted(), objective, _most(objective), keywords)


def one_uniform_cost(size: int = 1000, tail: float = TAIL) -> Known:
    """A uniform cost against a sure one just above its CVaR: many samples pick the wrong vertex."""
    costs = 1 - tail / 2 + np.array([0, 0.003 * np.sqrt(1000 / size * tail / TAIL)])
    model = LinearProgram([1.0, costs[1]], A_eq=[[1, 1]], b_eq=[1])
    only_first = Independent(None, {"x0": Multiplier.parse("uniform")})
    keywords = {"distribution": only_first, "tail": tail}
    return Known(model, lambda x: float(costs @ x), costs[0], keywords)


def limited(floor: float = -0.18, tail: float = TAIL) -> Known:
    """The most mean return with a floor under the tail."""
    lowest = portfolio(None, tail=tail)
    optimum = _most(lambda x: float(MEANS @ x), lambda x: lowest.objective(x) - floor)
    keywords = lowest.keywords | {"mean_weight": 1, "limits": Limit(at_least=floor, tail=tail)}
    return Known(_budgeted(), lambda x: float(MEANS @ x), optimum, keywords, lowest.objective)


def whole_lots(size: int = 1000, tail: float = TAIL) -> Known:
    """Whole lots of one asset, under a floor that the best number of them, 5, only just meets."""
    mean, sd = MEANS[0], np.sqrt(SCALE[0, 0])
    lowest = float(mean - standard_tail(None, tail)[1] * sd)
    model = LinearProgram([mean], bounds=(0, 10), integrality=1, maximize=True)
    keywords = {
        "distribution": Normal(mean, [[sd**2]]),
        "mean_weight": 1,
        "limits": Limit(at_least=(5 + 0.005 * np.sqrt(50 / size / tail)) * lowest, tail=tail),
    }
    return Known(model, lambda x: mean * x[0], 5 * mean, keywords, lambda x: lowest * x[0])


def cornered(tail: float = TAIL) -> Known:
    """One asset whose bound and floor meet at the optimum, so that half the samples price each."""
    lots = whole_lots(tail=tail)
    assert lots.limit is not None
    floor = Limit(at_least=lots.limit(np.full(1, 5.0)), tail=tail)
    model = LinearProgram(lots.model.c, bounds=(0, 5), maximize=True)
    return replace(lots, model=model, keywords=lots.keywords | {"limits": floor})


def _budgeted() -> LinearProgram:
    return LinearProgram(MEANS, A_eq=[[1, 1, 1]], b_eq=[1], maximize=True)


def _most(objective: Callable[[Floats], float], *nonnegative: Callable[[Floats], float]) -> float:
    rows = [{"type": "ineq", "fun": each} for each in nonnegative]
    found = optimize.minimize(
        lambda x: -objective(x),
        np.full(3, 1 / 3),
        method="SLSQP",
        bounds=[(0, 1)] * 3,
        constraints=[{"type": "eq", "fun": lambda x: x.sum() - 1}, *rows],
        options={"ftol": 1e-13},
    )
    assert found.success, found.message
    return -float(found.fun)
