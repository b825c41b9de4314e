"""`validate`, ``scenarios="auto"`` and the warning about a thin tail."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import aggcvar
from aggcvar import InputError, Limit, LinearProgram, SampleWarning, solve
from aggcvar.options import Options
from aggcvar.scenarios.resampled import Resampled
from aggcvar.solver.binding import bind
from aggcvar.validation import growth, replications


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bound_is_that_of_ten_replications_with_var_held(sign):
    model = LinearProgram(
        [sign, sign * 1.1], A_eq=[[1, 1]], b_eq=[1], maximize=sign < 0, constant=3
    )
    shared = {"tail": 0.1, "mean_weight": 0.3, "gap": 1e-9}
    result = solve(model, 400, seed=2, validate=True, **shared)
    gaps, held = [], sign * result.var
    for stream in range(3, 13):
        table = bind(model, 400, None, Options(seed=2), stream).source.read(0, 400)
        losses = sign * (table @ result.x + 3)
        ours = 0.3 * losses.mean() + 0.7 * (held + np.maximum(losses - held, 0).mean() / 0.1)
        gaps.append(ours - sign * solve(model, table, method="full", **shared).objective)
    found = result.validation
    assert found.gap == pytest.approx(np.mean(gaps), abs=1e-8)
    expected = np.mean(gaps) + stats.t.ppf(0.95, 9) * stats.sem(gaps)
    assert found.gap_bound == pytest.approx(expected, abs=1e-8)
    assert (result.x == solve(model, 400, seed=2, **shared).x).all()


@pytest.mark.parametrize("method", ["band", "partition", "full"])
def test_folds_score_each_row_on_a_fit_to_the_other_rows(freight, method):
    table = np.random.default_rng(3).normal(1, [0.3, 0.4], (203, 2))
    limit = Limit(table[:, ::-1] * 2, at_most=9, tail=0.5)
    result = solve(freight, table, 0.8, validate=True, limits=limit, method=method, gap=1e-9)
    losses, limited = [], []
    for k in range(5):
        rows = slice(203 * k // 5, 203 * (k + 1) // 5)
        x = solve(freight, np.delete(table, rows, axis=0), 0.8, gap=1e-9).x
        losses += [*table[rows] @ x]
        limited += [*limit.scenarios[rows] @ x]
    found = result.validation
    assert found.objective.value == pytest.approx(aggcvar.cvar(losses, 0.8))
    assert found.limits[0].value == pytest.approx(aggcvar.cvar(limited, 0.5))
    assert (found.method, found.gap_bound) == ("folds", None)


def test_folds_expose_a_fit_to_noise():
    model = LinearProgram(np.ones(40), A_eq=[np.ones(40)], b_eq=[1], bounds=(-1, 1))
    masses = np.random.default_rng(1).dirichlet(np.full(100, 50))
    table = np.random.default_rng(0).normal(size=(100, 40))
    result = solve(model, table, 0.9, probabilities=masses, validate=True)
    assert result.validation.objective.value > 2 * result.objective > 0
    assert result.validation.objective.high is None


def test_a_fold_that_leaves_no_optimum_is_reported():
    result = solve(LinearProgram([1]), [[9], [-1], [-1], [-1], [-1]], tail=0.2, validate=True)
    assert (result.status, result.validation) == ("optimal", None)
    assert "without fold 1 of 5, the problem is unbounded" in result.warning


def test_unbounded_replications_leave_no_bound():
    law = aggcvar.Resample([[20.0], [-1.0]], [0.05, 0.95])
    found = [
        solve(LinearProgram([1]), 20, 0.5, distribution=law, seed=s, validate=True)
        for s in range(4)
    ]
    validations = [result.validation for result in found if result.status == "optimal"]
    assert validations
    assert all(each.gap_bound is None and "no bound" in each.message for each in validations)


def test_a_limit_on_a_table_stands_while_the_objective_is_redrawn(freight):
    limits = [Limit([[1, 0]], at_most=0.25), Limit(3000, at_most=2, distribution="normal")]
    fixed, drawn = solve(freight, 1000, limits=limits, validate=True).validation.limits
    assert (fixed.value, fixed.high, fixed.holds) == (pytest.approx(0.25), None, True)
    assert 1.5 < drawn.low < drawn.high < 2


def test_auto_grows_until_it_meets_the_accuracy_and_spends_its_error(freight, monkeypatch):
    looks, replicate, steps = [], growth.replicate, []

    def spy(study, result, clock, error, look):
        looks.append((result.scenarios, error, look))
        return replicate(study, result, clock, error, look)

    monkeypatch.setattr(growth, "replicate", spy)
    result = solve(freight, "auto", accuracy=1e-4, callback=steps.append)
    sizes, errors, numbers = zip(*looks, strict=True)
    assert len(looks) == result.validation.looks > 1
    assert (list(numbers), sizes[-1]) == (list(range(1, len(looks) + 1)), result.scenarios)
    assert errors[:2] == pytest.approx((0.05 / 2, 0.05 / 6))
    assert result.validation.relative_bound <= 1e-4
    assert result.objective == pytest.approx(solve(freight, result.scenarios).objective, rel=2e-6)
    iterations = [step.iteration for step in steps]
    assert (iterations, iterations[-1]) == (sorted(iterations), result.iterations)


def test_auto_goes_on_until_a_limit_is_met_too():
    model = LinearProgram([1.0], bounds=(0, 10), maximize=True)
    limit = Limit(at_least=-1, tail=0.1)
    law = "normal(mean=0.5, sd=1)"
    result = solve(model, "auto", distribution=law, mean_weight=1, limits=limit, accuracy=0.03)
    assert -1.03 <= result.validation.limits[0].low < -0.97
    assert result.scenarios > growth.first_size(0.05)


@pytest.mark.parametrize("idle", [False, True])
def test_auto_stops_at_an_optimum_of_zero(freight, idle):
    model = LinearProgram([1, 1]) if idle else freight
    model.constant = 0 if idle else -solve(freight, 1e5).objective
    result = solve(model, "auto", accuracy=0.05)
    assert result.status == "optimal"
    assert abs(result.objective) < 0.03
    assert result.scenarios < 10**5


def test_auto_believes_infeasible_rows_at_once():
    result = solve(LinearProgram([1], A_ub=[[1]], b_ub=[-1]), "auto")
    assert (result.status, result.scenarios) == ("infeasible", growth.first_size(0.05))


def test_a_stop_returns_the_last_look_and_says_that_it_fell_short(freight):
    presses = [KeyboardInterrupt]

    def interrupt(step):
        if presses and step.scenarios > growth.first_size(0.05):
            raise presses.pop()

    result = solve(freight, "auto", accuracy=1e-4, callback=interrupt)
    assert (result.status, result.validation.looks) == ("interrupted", 1)
    assert result.validation.relative_bound > 1e-4
    assert "before an accuracy of 0.0001" in result.warning
    assert solve(freight, "auto", time_limit=0).status == "time_limit"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda lp: solve(lp, 100, accuracy=0.01), "needs --scenarios auto"),
        (lambda lp: solve(lp, "auto", accuracy=0), "accuracy must be"),
        (lambda lp: solve(lp, "auto", accuracy=math.nan), "accuracy must be"),
        (lambda lp: solve(lp, 100, validate="no"), "true or false"),
        (lambda lp: solve(lp, "auto", limits=Limit(50, at_most=1)), "would not grow"),
        (lambda lp: solve(lp, [[1, 2]] * 4, validate=True), "5 rows or more"),
        (lambda lp: aggcvar.frontier(lp, 100, validate=True), "not for a frontier"),
        (lambda lp: aggcvar.Solver(lp, "auto"), "not for a frontier or a Solver"),
    ],
)
def test_bad_input_is_named(freight, call, words):
    with pytest.raises(InputError, match=words):
        call(freight)


def test_a_thin_tail_warns_and_the_advice_is_enough(freight):
    with pytest.warns(SampleWarning, match="only 15 .* 1 free variable.* 400 or more") as caught:
        assert solve(freight, 300).warning == str(caught[0].message)
    assert caught[0].filename == __file__
    assert solve(freight, 400).warning is None
    assert solve(freight, 300, mean_weight=1).warning is None
    assert "tail of 0.001" in solve(freight, 400, limits=Limit(at_most=9, tail=0.001)).warning


def test_unequal_probabilities_count_for_fewer_scenarios(freight):
    table, masses = np.random.default_rng(0).random((1000, 2)), 0.99 ** np.arange(1000)
    assert solve(freight, table).warning is None
    assert solve(freight, table, probabilities=masses / masses.sum()).warning


def test_a_portfolio_warns_too():
    with pytest.warns(SampleWarning, match="only 5 of"):
        aggcvar.portfolio.optimize(np.random.default_rng(0).normal(0, 0.01, (100, 8)))


def test_the_command_line_shows_all_three(run):
    code, out, err = run("solve power.mps --scenarios 200 --validate")
    assert (code, err) == (0, [])
    assert all(words in out for words in ("Warning: The tail", "Gap at most", "95% confidence"))
    found = json.loads(run("solve power.mps --scenarios auto --accuracy 0.01 --json")[1])
    assert found["validation"]["relative_bound"] <= found["validation"]["accuracy"] == 0.01
    assert found["warning"] is None


@pytest.mark.parametrize(
    "goal", [{}, {"mean_weight": 0.3, "level": {0.9: 0.5, 0.99: 0.7}}, {"mean_weight": 1}]
)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_replications_first_scan_scores_the_decision_as_a_pass_does(goal, maximize, monkeypatch):
    model = aggcvar.LinearProgram([1, 1.1, 1.2], A_eq=[[1, 1, 1]], b_eq=[1], maximize=maximize)
    if goal.get("mean_weight") == 1:
        goal = goal | {"limits": Limit(at_least=0.15) if maximize else Limit(at_most=0.93)}
    passes, sums, objective = [], replications._sums, replications._objective
    monkeypatch.setattr(replications, "_sums", lambda *given: passes.append(1) or sums(*given))
    quick = aggcvar.solve(model, 1e6, validate=True, **goal).validation
    assert not passes
    monkeypatch.setattr(replications, "_objective", lambda a, b, *c: objective(a, b, (), {}, c[-1]))
    slow = aggcvar.solve(model, 1e6, validate=True, **goal).validation
    assert passes
    assert quick.objective.value == pytest.approx(slow.objective.value, rel=1e-12)
    assert quick.gap_bound == pytest.approx(slow.gap_bound, abs=1e-12)


@pytest.mark.parametrize("law", ["lognormal", aggcvar.Resample(np.arange(12.0).reshape(6, 2))])
def test_a_redrawn_source_is_the_one_that_its_stream_binds(law):
    model, options = aggcvar.LinearProgram([1.0, 2.0]), Options(distribution=law, seed=4)
    redrawn = bind(model, 100, None, options).source.redrawn(300, 7)
    assert (redrawn.read(0, 300) == bind(model, 300, None, options, 7).source.read(0, 300)).all()


def test_a_large_resampled_sample_is_scored_by_its_counts(monkeypatch):
    monkeypatch.setattr(Resampled, "population", None)  # as if the table were too long to solve
    law = aggcvar.Resample([[1.0], [2.0], [9.0]], [0.5, 0.4, 0.1])
    model = aggcvar.LinearProgram([1.0], bounds=(1, 1))
    found = aggcvar.solve(model, 1e6, 0.8, distribution=law, validate=True).validation
    assert found.objective.low < 5.5 < found.objective.high
    error = 7 * 0.3 / 0.2 / 1.15e6**0.5  # of the excess over VaR, on all the fresh scenarios
    assert found.objective.high - found.objective.low == pytest.approx(2 * 1.96 * error, rel=0.02)
    assert (found.samples, found.gap_bound) == (4, pytest.approx(0, abs=1e-9))


@pytest.fixture
def replicated(results_of):
    """The result of each replication's solve."""
    return results_of(replications, "solve_in_time")


@pytest.mark.parametrize("in_tail", [100, 20, 1, 0.1])
def test_a_thin_tail_gets_small_replications_of_about_two_passes(replicated, in_tail):
    model = LinearProgram(np.linspace(1, 1.1, 20), A_eq=np.ones((1, 20)), b_eq=[1])
    found = solve(model, 1e6, tail=in_tail / 1e6, validate=True).validation
    assert [each.scenarios for each in replicated] == [200_000] * 4
    assert max(each.passes for each in replicated) < 2.5
    assert "a fifth of the size" in found.message
    assert found.gap_bound > 0
    assert found.objective.low < found.objective.value < found.objective.high
    assert ("a thicker tail's" in found.message) == (in_tail < 10)


def test_the_size_that_a_small_samples_missing_interval_asks_for_gives_one():
    model = LinearProgram([1.0], bounds=(1, 1))
    found = solve(model, 1000, tail=1e-4, validate=True).validation
    assert (found.objective.low is None, "no interval" in found.message) == (True, True)
    assert "it takes 100,000 scenarios or more" in found.message
    assert solve(model, 100_000, tail=1e-4, validate=True).validation.objective.low is not None


def test_the_size_that_a_borrowed_interval_asks_for_gives_one_of_its_own():
    model = LinearProgram([1.0], bounds=(1, 1))
    message = solve(model, 1e6, tail=8e-6, validate=True).validation.message
    assert "its own takes 1,250,000 scenarios or more" in message
    found = solve(model, 1_250_000, tail=8e-6, validate=True).validation
    assert found.objective.low is not None
    assert "a thicker tail's" not in found.message


@pytest.mark.parametrize("sign", [1, -1])
def test_a_borrowed_interval_runs_from_a_thicker_tails_cvar_to_a_bound_at_its_var(sign):
    model, levels = LinearProgram([sign], bounds=(1, 1), maximize=sign < 0), {1e-5: 0.6, 0.1: 0.4}
    law = "normal(mean=1, sd=1)"
    found = solve(model, 200_000, tail=levels, distribution=law, validate=True).validation.objective
    scored = bind(model, 200_000, None, Options(distribution=law), replications.FIRST_STREAM)
    losses = np.sort(sign * scored.source.read(0, 200_000)[:, 0])

    def estimate(tail, beyond):
        """With so many losses `beyond` the thin tail's threshold: the mean, and its reach."""
        thin, thick = losses[-beyond - 1], losses[-20_001]
        terms = 0.6 * (thin + (losses - thin).clip(0) / tail)
        terms += 0.4 * (thick + (losses - thick).clip(0) / 0.1)
        return terms.mean(), stats.t.ppf(0.975, 4) * stats.sem(terms)

    best, worst = (sign * end for end in (found.low, found.high)[::sign])
    assert sign * found.value == pytest.approx(estimate(1e-5, 2)[0], rel=1e-12)
    assert best == pytest.approx(np.subtract(*estimate(2.5e-5, 5)), rel=1e-9)
    most, reach = estimate(1e-5, 5)
    assert most + reach < worst < most + 3 * reach  # Skew lengthens this side.


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limits_slack_is_estimated_from_all_samples_and_not_from_their_gaps(sign):
    """The most mean profit of one asset, under a cap on its CVaR: each optimum is a quotient."""
    model, law = LinearProgram([sign], maximize=sign > 0), "normal(mean=1, sd=1)"
    limit = Limit(at_least=-2) if sign > 0 else Limit(at_most=2)
    result = solve(model, 200_000, distribution=law, mean_weight=1, limits=limit, validate=True)
    [x], price, options = result.x, abs(result.limits[0].shadow_price), Options(distribution=law)
    samples = [
        sign * bind(model, size, None, options, stream).source.read(0, size)[:, 0]
        for stream, size in enumerate([240_000, *[40_000] * 4], replications.FIRST_STREAM)
    ]
    means, risks = np.transpose([(each.mean(), aggcvar.cvar(-each)) for each in samples])
    worths = price * (2 - x * risks)
    rests = (means * (2 / risks - x) - worths)[1:] * 0.2**0.5
    gap = rests.mean() + np.average([0, *worths], weights=[1, 1.2, *[0.2] * 4])
    noise = price * x * stats.sem((np.quantile(samples[0], 0.05) - samples[0]).clip(0) / 0.05)
    reach = np.hypot(stats.t.ppf(0.95, 3) * stats.sem(rests), 1.96 * noise * (1.2 / 3) ** 0.5)
    assert result.validation.gap_bound == pytest.approx(gap + reach, rel=5e-3)


@pytest.mark.parametrize(
    ("df", "in_tail", "is_heavy"), [(99, 10, False), (5, 10, False), (1, 10, True), (1, 1e4, True)]
)
def test_only_a_loss_with_no_variance_keeps_its_replications_gap_unscaled(
    df, in_tail, is_heavy, replicated, results_of
):
    """A thin tail's interval is in doubt too, but its noise still falls as the square root."""
    model, values = LinearProgram([1.0], bounds=(1, 1)), results_of(replications, "_objective")
    law = aggcvar.StudentT(0, scale=[[1]], df=df + 0.1)
    result = solve(model, 200_000, tail=in_tail / 200_000, distribution=law, validate=True)
    gap = np.mean(values) - np.mean([each.bound for each in replicated])
    assert "a few extreme scenarios" in result.validation.message
    assert result.validation.gap == pytest.approx(gap * (1 if is_heavy else 0.2**0.5), rel=1e-3)


@pytest.mark.parametrize("in_tail", [2, 8, 10, 25, 50])
def test_the_interval_of_a_thin_tail_covers(in_tail):
    model, tail = LinearProgram([1.0], bounds=(1, 1)), in_tail / 200_000
    results = [solve(model, 200_000, tail=tail, seed=seed, validate=True) for seed in range(50)]
    found = [result.validation.objective for result in results]
    assert sum(each.low < 1 - tail / 2 < each.high for each in found) >= 44  # 47.5 on average


def chasing_means(spread, **goal):
    model = LinearProgram(np.zeros(8), A_eq=np.ones((1, 8)), b_eq=[1])
    law = aggcvar.Normal(np.linspace(0, -spread, 8), np.eye(8))
    return solve(model, 200_000, distribution=law, validate=True, **goal).validation


@pytest.mark.parametrize(
    "goal", [{"mean_weight": 0.99}, {"mean_weight": 1, "limits": Limit(at_most=0.9)}]
)
def test_replications_that_noisy_means_move_far_are_solved_afresh(goal, replicated, monkeypatch):
    quick = chasing_means(0.01, **goal)
    assert (len(replicated), max(each.passes for each in replicated) < 5) == (4, True)
    monkeypatch.setattr(replications, "_enough_for_means", lambda *_: None)
    assert quick.gap_bound == pytest.approx(chasing_means(0.01, **goal).gap_bound, rel=0.2)


def test_a_replication_that_was_solved_too_roughly_is_solved_again(replicated, monkeypatch):
    goal = {"mean_weight": 1, "limits": Limit(at_most=0.6)}
    right = chasing_means(0.6, **goal)
    monkeypatch.setattr(replications, "_enough_for_means", lambda *_: 0.1)
    assert chasing_means(0.6, **goal).gap_bound == pytest.approx(right.gap_bound, rel=0.2)
    assert len(replicated) == 4 + 5


def test_a_vertex_is_proven_on_each_replication_by_the_solves_own_basis(replicated):
    model = LinearProgram([-3, -2, 2], A_ub=[[1, 1, 0], [1, 0, -1]], b_ub=[4, 1])
    solve(model, 200_000, distribution="uniform(0.9, 1.1)", validate=True)
    assert [(each.status, each.blocks) for each in replicated] == [("optimal", 1)] * 4
