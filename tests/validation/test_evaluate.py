"""`evaluate` against plain NumPy and SciPy, and what it takes from a result."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aggcvar
from aggcvar import InputError, Limit, LinearProgram, evaluate
from aggcvar.validation import sweep

ONE = LinearProgram([1.0])
TAILS = [1, 0.5, 0.05, 0.001]


def tables(size):
    rng = np.random.default_rng(5)
    crisis = rng.normal(size=size)
    crisis[-3:] = 1e4
    return {
        "far from 0": 1e6 + rng.standard_t(4, size),
        "sorted": np.sort(rng.exponential(size=size)),
        "tied": rng.integers(0, 3, size).astype(float),
        "crisis": crisis,
    }


@pytest.mark.parametrize("kind", tables(9))
@pytest.mark.parametrize("room", [sweep.MAX_KEPT, 2])
def test_streaming_gives_the_figures_and_intervals_of_the_whole(monkeypatch, kind, room):
    losses = tables(30_000)[kind]
    whole = evaluate(ONE, [1], losses[:, None], tail=TAILS)
    monkeypatch.setattr(sweep, "HELD_WHOLE", 2000)
    monkeypatch.setattr(sweep, "MAX_KEPT", room)
    streamed = evaluate(ONE, [1], losses[:, None], tail=TAILS)
    for tail, ours, theirs in zip(TAILS, streamed.tails, whole.tails, strict=True):
        assert ours.var == theirs.var
        assert ours.var.value == aggcvar.var(losses, tail=tail)
        assert ours.cvar.value == pytest.approx(aggcvar.cvar(losses, tail=tail), rel=1e-12)
        assert vars(ours.cvar) == pytest.approx(vars(theirs.cvar), rel=1e-11)


@pytest.mark.parametrize(("size", "tail"), [(40, 0.05), (200, 0.05), (1001, 0.5), (20, 0.9)])
@pytest.mark.filterwarnings("ignore:tail .* averages the worst")
def test_var_lies_between_the_binomial_order_statistics(size, tail):
    var = evaluate(ONE, [1], np.arange(1.0, size + 1)[:, None], tail=tail).tails[0].var
    fewest, most = stats.binom.ppf([0.025, 0.975], size, tail)
    assert var.high == (size + 1 - fewest if fewest else None)
    assert var.low == (size - most if most < size else None)


def test_a_symmetric_sample_has_students_interval_for_its_mean():
    half = np.random.default_rng(0).normal(size=20)
    losses = 3 + np.concatenate([half, -half])
    mean = evaluate(ONE, [1], losses[:, None], tail=0.5).mean
    assert (mean.low, mean.high) == pytest.approx(stats.t.interval(0.95, 39, 3, stats.sem(losses)))


def test_a_profit_mirrors_a_cost_with_its_sure_part_and_constants():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"a": rng.exponential(size=999), "constant": rng.random(999)})
    found = {
        sign: evaluate(
            LinearProgram([9, sign * 4], names=["a", "b"], constant=sign * 7, maximize=sign < 0),
            {"b": 0.5, "a": 2},
            sign * table,
            0.9,
        ).tails[0]
        for sign in (1, -1)
    }
    cost, profit = found[1].cvar, found[-1].cvar
    assert cost.value == pytest.approx(aggcvar.cvar(2 * table["a"] + table["constant"] + 9, 0.9))
    assert cost.high - cost.value > cost.value - cost.low  # the tail is skewed
    assert (profit.low, profit.high) == pytest.approx((-cost.high, -cost.low))
    assert found[-1].var.low == pytest.approx(-found[1].var.high)


def test_rows_with_probabilities_are_exact_and_have_no_interval():
    found = evaluate(ONE, [1], [[1], [2], [9]], tail=0.2, probabilities=[0.5, 0.4, 0.1])
    assert vars(found.tails[0].cvar) == {"value": pytest.approx(5.5), "low": None, "high": None}
    assert found.warning is None


def test_many_rows_each_keep_their_own_probability():
    rng = np.random.default_rng(2)
    losses, masses = rng.normal(size=100_000), rng.dirichlet(np.ones(100_000))
    worst = np.argsort(-losses)
    in_tail = np.diff(np.minimum(np.cumsum(masses[worst]), 0.1), prepend=0)
    found = evaluate(ONE, [1], losses[:, None], tail=0.1, probabilities=masses)
    assert found.mean.value == pytest.approx(masses @ losses, rel=1e-9)
    assert found.tails[0].cvar.value == pytest.approx(in_tail @ losses[worst] / 0.1, rel=1e-9)


def test_resampled_rows_are_draws_and_have_one():
    law = aggcvar.Resample([[1], [2], [9]], [0.5, 0.4, 0.1])
    cvar = evaluate(ONE, [1], 1e5, tail=0.2, distribution=law).tails[0].cvar
    assert 5.3 < cvar.low < 5.5 < cvar.high < 5.7


def test_a_thin_or_heavy_tail_is_said_to_be_so():
    thin = evaluate(ONE, [1], 300, tail=0.01)
    assert (thin.tails[0].cvar.high, "500 scenarios" in thin.warning) == (None, True)
    heavy = aggcvar.StudentT(0, scale=[[1]], df=1.3)
    assert "too narrow" in evaluate(ONE, [1], 1e5, distribution=heavy).warning
    assert evaluate(ONE, [1], 1e5, distribution="normal").warning is None


def test_memory_does_not_follow_the_count_nor_figures_the_threads():
    size = 10**7
    expected = evaluate(ONE, [1], size, threads=2)
    tracemalloc.start()
    found = evaluate(ONE, [1], size, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size / 2
    assert found.tails == expected.tails


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([1, 1.5], "row 'r1' is 0.5 above"),
        ([0, 1], "row 'r1' is 1 below"),
        ([-1, 3], "variable 'x0' is 1 below"),
        ([0.25, 1.75], "'x0' is 0.25 from a whole number"),
    ],
)
def test_the_worst_violation_is_named(x, words):
    model = LinearProgram([1, 1], [[1, 0]], [5], [[1, 1]], [2], integrality=[1, 0])
    found = evaluate(model, x, 1000)
    assert (found.status, words in found.message) == ("infeasible", True)
    assert evaluate(model, [1, 1 + 1e-9], 1000).status == "feasible"


def test_a_result_lends_its_run_but_not_its_sample(freight):
    law, limit = "lognormal(sd=0.5)", Limit(at_most=9, tail=0.02)
    result = aggcvar.solve(freight, 2000, tail=0.25, distribution=law, seed=4, limits=limit)
    found = evaluate(freight, result, 2000)
    told = evaluate(
        freight,
        result.x,
        2000,
        tail=[0.25, 0.1, 0.05, 0.01],
        distribution=law,
        seed=4,
        limits=limit,
    )
    assert (found.tails, found.limits) == (told.tails, told.limits)
    assert abs(found.tails[0].cvar.value - result.cvar) > 1e-4


def test_a_distribution_that_a_result_cannot_store_is_asked_for(freight):
    drawn = aggcvar.solve(freight, 500, distribution=aggcvar.Normal([1, 1], np.eye(2)))
    with pytest.raises(InputError, match=r"Normal\(2 variables\).*Pass it again"):
        evaluate(freight, drawn)
    with pytest.raises(InputError, match="solved on a table"):
        evaluate(freight, aggcvar.solve(freight, [[1, 2], [2, 1]]))


def test_each_limit_gets_a_verdict():
    limits = [Limit(at_most=side, tail=0.1) for side in (0.9, 0.95, 1.0)]
    limits.append(Limit([[2.0], [4.0]], at_least=2, tail=0.5, probabilities=[0.5, 0.5]))
    found = evaluate(ONE, [1], 10_000, limits=limits)
    assert [each.holds for each in found.limits] == [False, None, True, True]


def test_limits_alone_are_drawn_afresh(freight):
    result = aggcvar.solve(freight, limits=Limit(1000, at_most=0.97, tail=0.05))
    found = evaluate(freight, result, 5000)
    assert (found.mean.value, found.tails) == (pytest.approx(result.objective), ())
    assert found.limits[0].low < found.limits[0].value != result.limits[0].value


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"level": 0.9, "tail": 0.1}, "not both"),
        ({"level": [0.9, 95]}, "write 0.95"),
        ({"tail": []}, "from 1 to"),
        ({"scenarios": "auto"}, "takes a count"),
    ],
)
def test_bad_input_is_named(keywords, words):
    with pytest.raises(InputError, match=words):
        evaluate(ONE, [1], **keywords)


def test_the_command_gives_the_librarys_figures(run):
    run("solve power.mps --scenarios 2000 --seed 3 --limit at_most=3e5 --output plan.csv")
    code, out, err = run(
        "evaluate power.mps plan.csv --scenarios 1e4 --level 0.8 --level 0.9 --json"
    )
    expected = evaluate("power.mps", "plan.csv", 1e4, [0.8, 0.9]).to_dict()
    assert (code, err) == (0, [])
    assert json.loads(out) | {"seconds": 0} == expected | {"seconds": 0}
    code, out, _ = run("evaluate power.mps plan.csv --scenarios 1e4 --output score.csv")
    assert all(words in out for words in ("CVaR 99%", "95% intervals", "holds"))
    assert "tails.cvar.high,3," in Path("score.csv").read_text()
    assert "an input" in run("evaluate power.mps plan.csv --output plan.csv")[2][0]


def test_the_command_exits_with_1_if_the_decision_is_infeasible(run):
    Path("idle.csv").write_text("".join(f"{n},0\n" for n in aggcvar.read_model("power.mps").names))
    code, out, _ = run("evaluate power.mps idle.csv --scenarios 1000")
    assert (code, "'evening' is 110 below" in out) == (1, True)


def test_the_table_that_was_solved_on_is_said_to_flatter(run):
    run("scenarios power.mps --scenarios 500 --output prices.csv")
    result = aggcvar.solve("power.mps", "prices.csv")
    found = evaluate("power.mps", result, "./prices.csv", 0.95)
    assert found.tails[0].cvar.value == pytest.approx(result.cvar, rel=1e-12)
    assert "flatters" in found.warning
