"""What `minimize` promises whatever the method: the budget, the seed, the estimate, the errors."""

import json
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.stats import norm

import aggcvar
from aggcvar import InputError
from aggcvar.simulation import Limit, minimize
from aggcvar.simulation.estimate import cvar_with_interval, row_risks
from perf.simulation.inventory import BOUNDS, profit

METHODS = ["gass", "gass-arl", "spco", "spco-crn", "fdco"]
BOX = [(-2, 3), (-1, 1)]
KAPPA = norm.pdf(norm.ppf(0.95)) / 0.05


def bowl(x, rng, n):
    return (x * x).sum(axis=-1)[..., None] + rng.standard_normal(n)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1000, 4321])
def test_every_draw_is_counted_and_within_the_budget(method, budget):
    sizes = []

    def counted(x, rng, n):
        sizes.append(n)
        return bowl(x, rng, n)

    result = minimize(counted, BOX, method=method, budget=budget)
    assert 0.7 * budget < sum(sizes) == result.evaluations <= budget
    assert result.history[-1].evaluations == result.evaluations - result.draws
    assert result.status == "budget_spent"


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_the_result(method):
    first = minimize(bowl, BOX, method=method, budget=2000)
    with ThreadPoolExecutor(2) as pool:
        again = minimize(bowl, BOX, method=method, budget=2000, executor=pool)
    assert again.x.tolist() == first.x.tolist()
    assert again.cvar == first.cvar
    assert minimize(bowl, BOX, method=method, budget=2000, seed=1).cvar != first.cvar


def test_processes_give_the_same_result():
    with ProcessPoolExecutor(1) as pool:
        spread = minimize(profit, BOUNDS, budget=2000, executor=pool)
    assert spread.cvar == minimize(profit, BOUNDS, budget=2000).cvar


def test_a_vectorized_loss_gets_whole_iterations():
    shapes = []

    def many(points, rng, n):
        shapes.append(points.shape)
        return bowl(points, rng, n)

    result = minimize(many, BOX, budget=5000, vectorized=True)
    assert shapes == [(result.details["population"], 2)] * result.iterations + [(1, 2)]
    assert result.x.tolist() == minimize(bowl, BOX, budget=5000).x.tolist()


def test_the_figures_come_from_draws_that_the_search_never_saw():
    noises = []

    def recorded(x, rng, n):
        noises.append(rng.standard_normal(n))
        return x @ x + noises[-1]

    result = minimize(recorded, BOX, budget=5000, mean_weight=0.25)
    losses = result.x @ result.x + noises[-1]
    assert not np.isin(noises[-1], np.concatenate(noises[:-1])).any()
    assert result.cvar == pytest.approx(aggcvar.cvar(losses))
    assert result.var == aggcvar.var(losses)
    assert result.objective == pytest.approx(0.25 * losses.mean() + 0.75 * result.cvar)


def test_the_interval_covers_at_its_stated_rate():
    samples = np.random.default_rng(0).standard_normal((1000, 2000))
    intervals = [cvar_with_interval(sample, 0.05)[1] for sample in samples]
    assert 0.925 < np.mean([low <= KAPPA <= high for low, high in intervals]) < 0.97


@pytest.mark.parametrize("tail", [0.001, 0.1, 0.33, 1.0])
def test_row_risks_agree_with_the_public_functions(tail):
    rows = np.random.default_rng(0).integers(0, 9, (5, 30)).astype(float)
    thresholds, cvars = row_risks(rows, tail)
    assert thresholds.tolist() == [aggcvar.var(row, tail=tail) for row in rows]
    assert cvars == pytest.approx([aggcvar.cvar(row, tail=tail) for row in rows])


def test_a_profit_is_reported_in_its_own_sense():
    loss = minimize(bowl, BOX, budget=3000)
    gain = minimize(lambda *given: -bowl(*given), BOX, budget=3000, maximize=True)
    assert (gain.cvar, gain.var, gain.mean) == (-loss.cvar, -loss.var, -loss.mean)
    assert gain.interval == (-loss.interval[1], -loss.interval[0])
    assert gain.history[-1].objective == -loss.history[-1].objective


def test_a_callback_or_ctrl_c_stops_at_the_latest_point():
    def ctrl_c(progress):
        if progress.iteration == 3:
            raise KeyboardInterrupt

    for callback in (ctrl_c, lambda progress: progress.iteration == 3):
        result = minimize(bowl, BOX, budget=20_000, callback=callback)
        assert (result.status, result.iterations) == ("interrupted", 3)
        assert result.x.tolist() == result.history[-1].x.tolist()


def test_a_long_history_is_thinned_and_keeps_its_ends():
    result = minimize(bowl, BOX, method="spco", budget=4000, options={"batch": 1})
    kept = [step.iteration for step in result.history]
    assert kept == [*range(1, 1200, 2), 1200]


def test_a_loss_may_overwrite_its_arguments_and_its_results():
    buffer = np.empty(10_000)

    def thrifty(x, rng, n):
        buffer[:n] = bowl(x, rng, n)
        x[:] = np.nan
        return buffer[:n]

    assert minimize(thrifty, BOX, budget=3000).cvar == minimize(bowl, BOX, budget=3000).cvar


def test_the_result_is_strict_json():
    result = minimize(bowl, Bounds([-1, -1], [1, 1]), budget=2000)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["format"], stored["x"], stored["tail"]) == (1, result.x.tolist(), 0.05)


@pytest.mark.parametrize(
    ("loss", "cause"),
    [
        (lambda x, rng, n: 1 / 0, "raised ZeroDivisionError"),
        (lambda x, rng, n: np.full(n, np.nan), "returned nan"),
        (lambda x, rng, n: np.zeros((n, 2)), "returned shape"),
        (lambda x, rng, n: 1.0, "returned shape ()"),
        (lambda x, rng, n: None, "returned None"),
        (lambda x, rng, n: ["a"] * n, "real numbers"),
    ],
)
def test_a_bad_loss_is_reported_with_its_point(loss, cause):
    with pytest.raises(InputError, match=re.escape("x = [0.5, 0.25]")) as caught:
        minimize(loss, BOX, method="spco", x0=[0.5, 0.25])
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": "spso"}, "Did you mean 'spco'?"),
        ({"budgit": 1e4}, "no keyword 'budgit'. Did you mean 'budget'?"),
        ({"population": 20}, "give options={'population': ...}"),
        ({"maximize": "no"}, "maximize must be true or false"),
        ({"maximize": 1}, "maximize must be true or false"),
        ({"vectorized": "no"}, "vectorized must be true or false"),
        ({"options": {"populaton": 9}}, "Did you mean 'population'?"),
        ({"options": {"elite": 1}}, "options of 'gass-arl': elite must be above 0 and below 1"),
        ({"options": {"step": 0.1}}, "step must be (size, offset, power)"),
        ({"options": {"population": 10**6}}, "does not pay for one iteration"),
        ({"budget": 100}, "must be at least 400"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"level": 95}, "For 95%, write 0.95"),
        ({"bounds": (0, 1)}, "a (low, high) pair for each variable"),
        ({"bounds": [(0, 1), (2, 1)]}, "bounds[1] runs from 2 to 1"),
        ({"bounds": [(0, None)]}, "does not take infinite bounds"),
        ({"x0": [1]}, "x0 has 1 entries, but needs 2"),
        ({"constraints": {"type": "eq"}}, "constraints[0] must be a LinearConstraint"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "has 3 columns"),
        ({"constraints": LinearConstraint([1, 1], 5)}, "No x satisfies"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, "does not take nonlinear constraints"),
        ({"limits": Limit(bowl, 1.0)}, "does not take limits. Use 'monte-carlo'"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_input_is_refused_before_any_draw(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        minimize(lambda *_: pytest.fail("the loss was called"), **{"bounds": BOX, **given})


def test_an_unknown_keyword_is_a_type_error_too():
    with pytest.raises(TypeError, match="Did you mean 'maximize'"):
        minimize(bowl, BOX, maximise=True)
