"""Fits to a calibrated sample of a large table are those of the newsvendor's closed form."""

import numpy as np
import pytest

import aggcvar
from aggcvar.validation import cross_validation, strata
from aggcvar.validation.digest import LARGE

RANDOM = np.random.default_rng(0)
DEMAND = RANDOM.gamma(4, 5, LARGE + 3)
RUNS = [slice(DEMAND.size * k // 5, DEMAND.size * (k + 1) // 5) for k in range(5)]


@pytest.fixture
def fits(results_of):
    """The result of each solve that validation makes."""
    return results_of(cross_validation, "solve_in_time")


def best_stocks(demand, short, masses=None):
    """Without each run, the stock that falls `short` with this probability."""
    masses = np.ones(demand.size) if masses is None else masses
    rests = [(np.delete(demand, run), np.delete(masses, run)) for run in RUNS]
    return np.array([np.quantile(d, 1 - short, weights=m, method="inverted_cdf") for d, m in rests])


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("goal", "short"),
    [
        ({"tail": 0.05}, 0.05 / 3),
        ({"tail": 1}, 1 / 3),
        ({"tail": 0.3, "mean_weight": 0.5}, 1 / 3 / (0.5 + 0.5 / 0.3)),
    ],
)
def test_each_fit_moves_to_where_all_its_rows_would_take_it(stall, fits, goal, short, is_weighted):
    masses = np.random.default_rng(1).dirichlet(np.ones(DEMAND.size)) if is_weighted else None
    table = {"demand": DEMAND}
    result = aggcvar.solve(stall, table, probabilities=masses, validate=True, gap=1e-9, **goal)
    assert [fit.scenarios < DEMAND.size / 10 for fit in fits] == [True] * 5
    right = best_stocks(DEMAND, short, masses)
    errors = [fit.x[0] for fit in fits] - right
    # About 8 sampled rows change sides. An uncalibrated sample would be off by 7 times the move.
    assert np.linalg.norm(errors) < 0.7 * np.linalg.norm(result.x[0] - right)


def test_a_regime_moves_the_fits_far_and_is_noticed(stall, fits):
    demand = DEMAND.copy()
    demand[RUNS[1]] *= 2
    result = aggcvar.solve(stall, {"demand": demand}, tail=0.3, validate=True)
    stocks = best_stocks(demand, 0.1)
    losses = [x + 3 * (demand[run] - x).clip(0) for x, run in zip(stocks, RUNS, strict=True)]
    found = result.validation.objective
    assert found.value == pytest.approx(
        aggcvar.cvar(np.concatenate(losses), 0.7), abs=(found.high - found.low) / 2
    )
    assert "if mixed" in result.warning
    assert max(fit.scenarios for fit in fits) < demand.size / 10


def test_a_limit_is_met_on_the_rows_that_each_fit_stands_for(stall, fits):
    table, limit = {"demand": DEMAND}, aggcvar.Limit(at_most=65)
    aggcvar.solve(stall, table, tail=1, limits=limit, validate=True)
    for fit, run in zip(fits, RUNS, strict=True):
        losses = fit.x[0] + 3 * (np.delete(DEMAND, run) - fit.x[0]).clip(0)
        assert aggcvar.cvar(losses) == pytest.approx(65, abs=0.005)  # 0.03 for the whole's x


def test_tied_losses_are_sampled_and_threads_change_nothing(stall, fits):
    table = {"demand": DEMAND.round(-1)}
    one, two = (aggcvar.solve(stall, table, validate=True, threads=n) for n in (1, 2))
    assert one.validation == two.validation
    assert [fit.x[0] for fit in fits[:5]] == pytest.approx(best_stocks(table["demand"], 0.05 / 3))
    assert max(fit.scenarios for fit in fits) < DEMAND.size / 10


def test_rows_that_alone_keep_a_fit_feasible_are_not_left_out(stall, fits):
    stall.upper[1], demand = 5, DEMAND.clip(max=40)
    demand[[7, -7]] = 90
    result = aggcvar.solve(stall, {"demand": demand}, tail=1, validate=True)
    assert result.validation.objective.value == pytest.approx(result.objective)
    assert [fit.x[0] for fit in fits[5:]] == pytest.approx([85] * 2)


def test_a_first_stage_too_wide_to_calibrate_is_fitted_to_each_half(stall, fits, monkeypatch):
    monkeypatch.setattr(strata, "_ROWS_PER_SLOPE", LARGE)
    aggcvar.solve(stall, {"demand": DEMAND}, tail=1, validate=True)
    assert [fit.scenarios for fit in fits] == [LARGE // 2 + 2, LARGE // 2 + 1]


@pytest.mark.parametrize("seed", range(5))
def test_calibrated_weights_give_the_sums_whatever_the_columns(seed):
    random = np.random.default_rng(seed)
    free = random.exponential(size=(20_000, 4)) * [1e-9, 1, 1e6, 1]
    values = np.column_stack(
        [free, free[:, 1] - free[:, 3], np.zeros(20_000), np.full(20_000, 0.1)]
    )
    sums = np.append(20_000, values.sum(axis=0))
    weights = strata.calibrated(random.uniform(1, 2, 1000), values[:1000], sums)
    assert np.append(weights.sum(), weights @ values[:1000]) == pytest.approx(sums, rel=1e-9, abs=0)
    assert weights.min() > 0
