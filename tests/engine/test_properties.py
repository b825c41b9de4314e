"""On random small problems, every method agrees with the textbook LP, statuses included."""

from collections import Counter

import numpy as np
import pytest

import aggcvar
from aggcvar.engine import profile
from aggcvar.engine.methods.band import band, ladder
from perf.textbook import Cap, textbook

METHODS = ("band", "partition", "full")
BOUNDS = [(0, None), (0, 3), (None, None), (-2, 2), (1, 4), (None, 0), (None, 2), (1, 1), (0, 0)]


@pytest.fixture(autouse=True, params=["roomy", "cramped"])
def _room(request, monkeypatch):
    """When cramped, a few hundred scenarios climb a ladder and overflow as billions would."""
    if request.param == "cramped":
        monkeypatch.setattr(ladder, "GROWTH", 3)
        monkeypatch.setattr(ladder, "QUICK_GROWTH", 3)
        monkeypatch.setattr(ladder, "room_for", lambda width: 12)
        monkeypatch.setattr(ladder, "_AFFORDABLE", -(10**9))
        monkeypatch.setattr(band, "room_for", lambda width: 60)
        monkeypatch.setattr(profile, "MAX_LOSSES", 40)
        monkeypatch.setattr(profile, "_HELD_WHOLE", 10)


def random_model(rng, integers=False):
    width = rng.integers(1, 7)
    inequalities, equalities = rng.integers(0, 4), rng.integers(0, 2)
    return aggcvar.LinearProgram(
        rng.normal(size=width),
        A_ub=rng.integers(-3, 4, (inequalities, width)),
        b_ub=rng.integers(-2, 9, inequalities),
        A_eq=rng.integers(-1, 3, (equalities, width)),
        b_eq=rng.integers(0, 4, equalities),
        bounds=[BOUNDS[i] for i in rng.integers(0, 5 if rng.random() < 0.5 else 9, width)],
        integrality=rng.random(width) < 0.5 * integers,
        maximize=rng.random() < 0.3,
        constant=rng.choice([0, 2.5]),
    )


def random_scenarios(rng, lp, most=400):
    size = rng.choice([1, 3, 30, most // 2, most], p=[0.05, 0.05, 0.2, 0.3, 0.4])
    shape = (size, lp.c.size)
    costs = [
        lp.c + rng.normal(size=shape),
        lp.c + rng.standard_t(2, shape),
        rng.integers(-2, 3, shape).astype(float),
        np.sort(lp.c + rng.normal(size=shape), axis=0),
    ][rng.integers(4)]
    probabilities = None
    if rng.random() < 0.4:
        probabilities = (
            rng.random(size) ** 3 * (rng.random(size) < 0.8) + (np.arange(size) == 0) / 9
        )
        probabilities /= probabilities.sum()
    return costs, float(rng.choice([1e-4, 0.01, 0.1, 0.37, 0.5, 0.9, 1])), probabilities


def assert_consistent(result, lp, costs, probabilities, optimum):
    """The figures are those of `x`, `x` is feasible, and the bound is one."""
    sign, x, close = -1 if lp.maximize else 1, result.x, {"rel": 1e-9, "abs": 1e-9}
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=1e-7)
    assert sign * result.bound <= sign * optimum + 1e-7 * (1 + abs(optimum))
    assert result.gap <= 1e-6
    assert (lp.row_lower - 1e-6 <= lp.matrix @ x).all()
    assert (lp.matrix @ x <= lp.row_upper + 1e-6).all()
    assert ((lp.lower <= x) & (x <= lp.upper)).all()
    assert (x == x.round())[lp.integrality].all()
    if costs is not None:
        losses = sign * (costs @ x + lp.constant)
        risk = {"tail": result.tail, "probabilities": probabilities}
        assert sign * result.cvar == pytest.approx(aggcvar.cvar(losses, **risk), **close)
        assert sign * result.var == pytest.approx(aggcvar.var(losses, **risk), **close)
        assert sign * result.mean == pytest.approx(np.average(losses, None, probabilities), **close)
        explained = result.contributions.sum() + result.constant_contribution
        assert explained == pytest.approx(result.cvar, **close)


def check(seed, limits=False, integers=False):
    rng = np.random.default_rng(seed)
    lp, most = random_model(rng, integers), 100 if integers else 400
    costs, tail, probabilities = random_scenarios(rng, lp, most)
    weight = float(rng.choice([0, 0, 0.3, 1]))
    caps = []
    for _ in range(rng.integers(1, 3) if limits else 0):
        losses, its_tail, its_probabilities = random_scenarios(rng, lp, most)
        caps.append(Cap(losses, its_tail, rng.uniform(-1, 12), its_probabilities))
    if limits and rng.random() < 0.3:
        costs, probabilities, weight = None, None, 0.0
    stated = [
        aggcvar.Limit(c.losses, at_most=c.at_most, tail=c.tail, probabilities=c.probabilities)
        for c in caps
    ]
    status, optimum = textbook(lp, costs, tail, probabilities, weight, caps)
    keywords = {"tail": tail, "probabilities": probabilities, "mean_weight": weight}
    for method in METHODS:
        result = aggcvar.solve(lp, costs, method=method, limits=stated, time_limit=60, **keywords)
        assert result.status == status, f"seed {seed}, {method}"
        if status != "optimal":
            assert result.x is result.objective is result.bound is None
            continue
        assert_consistent(result, lp, costs, probabilities, optimum)
        for cap, found in zip(caps, result.limits, strict=True):
            value = aggcvar.cvar(
                cap.losses @ result.x, tail=cap.tail, probabilities=cap.probabilities
            )
            assert found.value == pytest.approx(value, rel=1e-9, abs=1e-9)
            assert value <= cap.at_most + 1e-6
    return status


@pytest.mark.parametrize(
    ("count", "features"),
    [
        (100, {}),
        (60, {"limits": True}),
        (30, {"integers": True}),
        (40, {"limits": True, "integers": True}),
    ],
    ids=["plain", "limits", "integers", "limits and integers"],
)
@pytest.mark.filterwarnings("ignore:tail .* averages the worst")
def test_methods_agree_with_the_textbook(count, features):
    statuses = Counter(check(seed, **features) for seed in range(count))
    assert statuses.keys() == {"optimal", "infeasible", "unbounded"}
