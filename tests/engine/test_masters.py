"""Each master against the textbook LP, and the choice among them."""

from collections import Counter
from itertools import count

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import aggcvar
from aggcvar import Limit, LinearProgram, portfolio
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters import Unsuited, choice, simplex
from aggcvar.engine.masters.interior import equations
from aggcvar.engine.masters.interior.master import InteriorMaster
from aggcvar.engine.masters.simplex import SimplexMaster
from aggcvar.engine.methods.band import diagonal, method, sketch
from aggcvar.scenarios.kernels.simplex import Simplex
from perf.portfolio_problems import stock_returns
from perf.textbook import Cap, solve_textbook


@pytest.fixture
def used(monkeypatch):
    """Counts the optima that each kind of master has returned."""
    counts, solve_by = Counter(), choice.Choice._solve_by

    def counting(self, master, blocks):
        found = solve_by(self, master, blocks)
        counts[type(master).__name__] += 1
        return found

    monkeypatch.setattr(choice.Choice, "_solve_by", counting)
    return counts


@pytest.fixture(params=["SimplexMaster", "InteriorMaster"])
def special(request, monkeypatch):
    monkeypatch.setattr(choice, "_WIDE", -1 if request.param == "InteriorMaster" else 10**9)
    return request.param


def mixed_model(rng, width=14):
    """Rows and bounds of every kind, around a point that meets them."""
    point = rng.uniform(-1, 1, width)
    rows = rng.normal(size=(7, width)) * (rng.random((7, width)) < 0.5)
    kinds = [(None, None), (-1, 1), (-1, None), (None, 1), (-1, 1)]
    bounds = [(x, x) if j == 3 else kinds[rng.integers(5)] for j, x in enumerate(point)]
    upper = rows[:5] @ point + rng.random(5) * (rng.random(5) < 0.6)
    equal = np.vstack([rows[5:], rows[5] + rows[6]])  # The last follows from the others.
    return LinearProgram(np.zeros(width), rows[:5], upper, equal, equal @ point, bounds)


@pytest.mark.parametrize("seed", range(12))
def test_any_rows_and_bounds_give_the_textbooks_optimum(seed, special, used):
    rng = np.random.default_rng(seed)
    model, costs = mixed_model(rng), rng.normal(0.05, 1, (400, 14))
    costs = costs.round() if seed % 4 == 0 else costs
    masses = rng.dirichlet(np.ones(400)) if seed % 3 == 0 else None
    goal = {"tail": 0.1, "probabilities": masses, "mean_weight": 0.4 * (seed % 2)}
    result = aggcvar.solve(model, costs, **goal)
    right = solve_textbook(model, costs, *goal.values()).objective
    assert (result.status, set(used)) == ("optimal", {special})
    assert result.objective == pytest.approx(right, rel=1e-6)
    assert result.bound <= right + 1e-10


def test_duals_and_prices_are_the_objectives_rates_of_change(special, used):
    costs = np.random.default_rng(1).normal(np.linspace(0, -0.4, 9), 1, (600, 9))
    limited = special == "InteriorMaster"

    def solve(most=0.1, budget=1.0, cap=0.725):
        model = LinearProgram(np.zeros(9), [np.arange(9) > 6], [most], [np.ones(9)], [budget])
        limits = [Limit(at_most=cap, tail=0.01)] * limited
        return aggcvar.solve(model, costs, tail=0.5, limits=limits, gap=1e-9)

    base, step = solve(), 1e-5
    rates = [(solve(most=0.1 + step), base.duals[0]), (solve(budget=1 + step), base.duals[1])]
    rates += [(solve(cap=0.725 + step), limit.shadow_price) for limit in base.limits]
    for moved, rate in rates:
        assert rate != 0
        assert (moved.objective - base.objective) / step == pytest.approx(rate, rel=2e-3)
    assert special in used


def capped(seed, share, size=500, mean_weight=1.0):
    """A problem, and the cap that lies `share` of the way from the least CVaR to the optimum's."""
    rng = np.random.default_rng(seed)
    model, costs = mixed_model(rng), rng.normal(rng.normal(0, 0.3, 14), 1, (size, 14))
    model.lower, model.upper = model.lower.clip(min=-2), model.upper.clip(max=2)
    costs = costs.round() if seed % 4 == 0 else costs
    goal = {"tail": 0.5, "mean_weight": mean_weight}
    least = aggcvar.solve(model, costs, tail=0.02).objective
    most = aggcvar.cvar(costs @ aggcvar.solve(model, costs, **goal).x, tail=0.02)
    return model, costs, goal, least + share * (most - least)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_for_a_limits_price_gives_the_textbooks_optimum_and_price(seed, used):
    model, costs, goal, cap = capped(seed, 0.2, mean_weight=0.5 if seed % 2 else 1.0)
    result = aggcvar.solve(model, costs, limits=Limit(at_most=cap, tail=0.02), gap=1e-9, **goal)
    right, looser, tighter = (
        solve_textbook(model, costs, caps=[Cap(costs, 0.02, side)], **goal).objective
        for side in (cap, cap + 1e-4, cap - 1e-4)
    )
    assert (result.status, "LagrangeMaster" in used) == ("optimal", True)
    assert result.objective == pytest.approx(right, abs=1e-8)
    assert result.bound <= right + 1e-10
    assert aggcvar.cvar(costs @ result.x, tail=0.02) <= cap + 1e-9
    slope = result.limits[0].shadow_price * 1e-4
    assert right - tighter - 1e-9 <= slope <= looser - right + 1e-9


def test_that_search_gives_way_once_the_limit_is_slack_or_out_of_reach(used):
    model, costs, goal, cap = capped(2, 0.2)
    solver = aggcvar.Solver(model, costs, limits=Limit(at_most=cap, tail=0.02), **goal)
    first = solver.solve()
    assert used["LagrangeMaster"] == 1
    slack = solver.solve(limits=[cap + 100])
    assert slack.objective == pytest.approx(aggcvar.solve(model, costs, **goal).objective, rel=1e-6)
    assert slack.limits[0].shadow_price == 0
    assert solver.solve(limits=[cap - 100]).status == "infeasible"
    assert solver.solve(limits=[cap]).objective == pytest.approx(first.objective, rel=1e-6)


def test_that_search_climbs_through_samples_to_what_cuts_and_blocks_give(used, monkeypatch):
    model, costs, goal, cap = capped(3, 0.3, size=100_000)
    limit = Limit(at_most=cap, tail=0.02)
    searched = aggcvar.solve(model, costs, limits=limit, **goal)
    assert used["LagrangeMaster"] >= 2
    monkeypatch.setattr(choice, "_MANY_CUTS", np.inf)
    used.clear()
    right = aggcvar.solve(model, costs, limits=limit, **goal)
    assert set(used) == {"PrimalMaster"}
    assert searched.objective == pytest.approx(right.objective, rel=1e-6)
    assert max(searched.bound, right.bound) <= min(searched.objective, right.objective) + 1e-9


def test_that_search_leaves_many_free_weights_to_the_interior_master(used):
    noise = np.random.default_rng(0).normal(5e-4, 0.01, (1500, 80))
    best = portfolio.optimize(noise, max_cvar=1.1 * aggcvar.cvar(-noise.mean(axis=1)))
    assert (best.status, set(used)) == ("optimal", {"PrimalMaster", "InteriorMaster"})


@pytest.mark.parametrize(("size", "width"), [(700, 130), (90, 300)])
def test_a_funds_trades_stay_out_of_the_dense_system(size, width, monkeypatch, used):
    sizes, cholesky = [], equations._cholesky
    monkeypatch.setattr(equations, "_cholesky", lambda a: sizes.append(len(a)) or cholesky(a))
    returns, held = stock_returns(size, width), np.where(np.arange(width) % 2, 2 / width, 0)
    fund = {"bounds": (-0.05, 0.05), "max_leverage": 1.6, "holdings": held, "max_turnover": 1.5}
    best = portfolio.optimize(returns, costs=1e-4, **fund)
    assert set(used) == {"InteriorMaster"}
    assert max(sizes) <= min(size, width) + 3
    right = portfolio.optimize(returns, costs=1e-4, method="full", **fund)
    assert best.objective == pytest.approx(right.objective, rel=1e-6)
    assert ((best.weights == 0) == (np.abs(right.weights) < 1e-12)).mean() > 0.98
    assert not ((best.weights != 0) & (np.abs(best.weights) < 1e-9)).any()
    assert (best.weights == 0).sum() > width / 5


def test_a_sketch_ends_once_its_steps_are_lost_in_the_gap(monkeypatch, results_of):
    model = aggcvar.QuadraticProgram(np.eye(10) / 10, np.ones(10), A_eq=np.ones((1, 10)), b_eq=[1])
    masters = results_of(InteriorMaster, "solve")
    early = aggcvar.solve(model, 3e5, gap=1e-4)
    few = len(masters)
    masters.clear()
    monkeypatch.setattr(sketch, "_SLIGHT", 0)
    late = aggcvar.solve(model, 3e5, gap=1e-4)
    assert few < len(masters)
    assert (early.status, late.status) == ("optimal", "optimal")
    assert max(early.bound, late.bound) <= min(early.objective, late.objective)


def test_a_sketch_leaves_the_optimum_of_every_scenario(monkeypatch, used):
    returns = stock_returns(12_000, 120)
    best = portfolio.optimize(returns, bounds=(-0.1, 0.1))
    assert (set(used), used["InteriorMaster"] <= 4) == ({"InteriorMaster"}, True)
    monkeypatch.setattr(choice, "_WIDE", 10**9)
    monkeypatch.setattr(InteriorMaster, "is_worth", lambda *_: False)
    right = portfolio.optimize(returns, bounds=(-0.1, 0.1))
    assert best.objective == pytest.approx(right.objective, rel=1e-6)
    assert best.bound <= right.objective


def test_a_master_that_fails_gives_way_to_the_next(special, monkeypatch, used):
    def fail(*_):
        raise Unsuited

    returns = stock_returns(500, 12)
    right = portfolio.optimize(returns, method="full").objective
    monkeypatch.setattr(
        {"SimplexMaster": SimplexMaster}.get(special, InteriorMaster), "solve", fail
    )
    assert portfolio.optimize(returns).objective == pytest.approx(right, rel=1e-6)
    assert special not in used


def test_a_simplex_method_that_crawls_gives_way_to_the_interior(used):
    """Weights of at least 0 hide that nearly all of them will be free."""
    costs = np.random.default_rng(0).normal(1, 1, (1500, 300))
    model = LinearProgram(np.ones(300), A_eq=np.ones((1, 300)), b_eq=[1])
    assert aggcvar.solve(model, costs, tail=0.3).status == "optimal"
    assert set(used) == {"InteriorMaster"}


def test_a_wide_problem_without_an_optimum_says_why():
    returns = stock_returns(60, 150)
    assert portfolio.optimize(returns, bounds=(None, None)).status == "unbounded"
    short = portfolio.optimize(stock_returns(600, 150), bounds=(-0.1, 0.1), max_cvar=1e-5)
    assert (short.status, short.reachable > 1e-5) == ("infeasible", True)


def test_wide_frontiers_and_new_bounds_start_again_rightly(used):
    returns = stock_returns(400, 120)
    points = portfolio.frontier(returns, bounds=(-0.05, 0.05), points=4)
    for point in points[1:]:
        floor = {"min_return": point.expected_return - 1e-12, "method": "full"}
        right = portfolio.optimize(returns, bounds=(-0.05, 0.05), **floor)
        assert point.cvar == pytest.approx(right.cvar, rel=1e-5)
    assert used["InteriorMaster"] >= 3
    model = LinearProgram(np.zeros(120), A_eq=np.ones((1, 120)), b_eq=[1], bounds=(-0.05, 0.05))
    solver = aggcvar.Solver(model, -returns)
    solver.solve()
    model = LinearProgram(np.zeros(120), A_eq=np.ones((1, 120)), b_eq=[2], bounds=(-0.01, 0.04))
    again = solver.solve(bounds=(-0.01, 0.04), b_eq=[2])
    assert again.objective == pytest.approx(solve_textbook(model, -returns).objective, rel=1e-6)


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
def test_a_stop_inside_the_interior_master_is_heard(stop, monkeypatch):
    returns, check, calls = stock_returns(800, 150), Clock.in_master, count(1)

    def stopping(clock):
        if next(calls) == 9:
            setattr(clock, *(("limit", 0.0) if stop == "time_limit" else ("interrupted", True)))
        return check(clock)

    right = portfolio.optimize(returns, bounds=(-0.05, 0.05)).objective
    monkeypatch.setattr(Clock, "in_master", stopping)
    best = portfolio.optimize(returns, bounds=(-0.05, 0.05))
    assert best.status == stop
    assert best.bound <= right <= best.objective < 1.05 * right
    assert best.weights.sum() == pytest.approx(1)


def test_blas_threads_change_no_bit_and_are_given_back():
    returns, found = stock_returns(3000, 200), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            before = threadpool_info()
            assert {each["num_threads"] for each in before} == {threads}
            found.append(portfolio.optimize(returns, bounds=(-0.05, 0.05), threads=threads).weights)
            assert threadpool_info()[: len(before)] == before
    assert (found[0] == found[1]).all()


def assignment(size=45):
    """Each job is shared out among 12 machines, few of which are worth a thought."""
    rng = np.random.default_rng(0)
    jobs = sparse.kron(sparse.eye_array(size), np.ones((1, 12)))
    machines = sparse.kron(np.ones((1, size)), sparse.eye_array(12))
    costs = rng.uniform(1, 4, 12 * size)
    return LinearProgram(costs, machines, np.full(12, size / 10), jobs, np.ones(size))


@pytest.mark.parametrize("first_vertex_by", ["the simplex", "HiGHS"])
def test_a_sparse_model_with_many_costs_is_solved_again_from_its_vertex(
    first_vertex_by, monkeypatch, used
):
    monkeypatch.setattr(InteriorMaster, "is_worth", lambda *_: False)
    monkeypatch.setattr(simplex, "_LARGE", 0 if first_vertex_by == "HiGHS" else np.inf)
    model = assignment()
    costs = model.c * np.random.default_rng(1).lognormal(0, 1, (300, model.c.size)) * 2
    solver = aggcvar.Solver(model, np.tile(costs, (2, 1)), tail=0.1)
    first = solver.solve()
    assert first.objective == pytest.approx(solve_textbook(model, costs, 0.1).objective, rel=1e-6)
    closed = {name: (0, 0) for name, x in zip(first.names, first.x, strict=True) if x > 0.3}
    model.upper[first.x > 0.3] = 0
    right = solve_textbook(model, costs, 0.1).objective
    assert solver.solve(bounds=closed).objective == pytest.approx(right, rel=1e-6)
    assert set(used) == {"SimplexMaster"}


def test_a_mean_without_a_least_does_not_dismiss_the_simplex_master(monkeypatch, used):
    monkeypatch.setattr(choice, "_WHOLE", 0)
    model = LinearProgram(np.zeros(6), A_eq=np.ones((1, 6)), b_eq=[1], bounds=(None, None))
    costs = -stock_returns(1500, 6)
    result = aggcvar.solve(model, costs)
    assert result.objective == pytest.approx(solve_textbook(model, costs).objective, rel=1e-6)
    assert used["DualMaster"] == 1 < used["SimplexMaster"]


def test_the_simplex_master_comes_back_after_a_failure(monkeypatch, used):
    solve, calls = SimplexMaster.solve, count()

    def flaky(self, blocks):
        if next(calls) == 1:
            raise Unsuited
        return solve(self, blocks)

    monkeypatch.setattr(choice, "_WHOLE", 0)
    monkeypatch.setattr(SimplexMaster, "solve", flaky)
    returns = stock_returns(1500, 6)
    best = portfolio.optimize(returns)
    assert used["DualMaster"] == 1 < used["SimplexMaster"]
    right = portfolio.optimize(returns, method="full").objective
    assert best.objective == pytest.approx(right, rel=1e-6)


def test_only_a_guides_masters_stop_short_and_each_is_feasible(netlib_folder, monkeypatch):
    solve, short = SimplexMaster.solve, []

    def watched(self, blocks):
        found = solve(self, blocks)
        if found.bound == -np.inf:
            short.append(self.guide is not None and self.problem.region.contains(found.point.x))
        return found

    model = aggcvar.read_model(netlib_folder / "degen2.mps.gz")
    exact = aggcvar.solve(model, 20_000, tail=0.1)
    monkeypatch.setattr(SimplexMaster, "solve", watched)
    monkeypatch.setattr("aggcvar.scenarios.kernels.simplex._SLICE", 1e5)
    hasty = aggcvar.solve(model, 20_000, tail=0.1)
    assert len(short) > 3
    assert all(short)
    assert hasty.status == exact.status == "optimal"
    assert hasty.objective == pytest.approx(exact.objective, rel=1e-6)


def test_a_cost_that_is_rarely_there_is_not_taken_for_none(used):
    """The master leaves out columns of zeros. This one is 0 wherever its size was guessed."""
    costs = np.zeros((1000, 5))
    costs[:, 0], costs[100:110, 1] = np.random.default_rng(0).normal(1, 0.1, 1000), 50.0
    model = LinearProgram(np.zeros(5), A_eq=[[1, 1, 0, 0, 0]], b_eq=[1])
    result = aggcvar.solve(model, costs)
    assert result.objective == pytest.approx(solve_textbook(model, costs).objective, rel=1e-6)
    assert set(used) == {"SimplexMaster"}


def test_a_diagonal_hessian_spares_masters(monkeypatch):
    monkeypatch.setattr(InteriorMaster, "is_worth", lambda *_: False)
    monkeypatch.setattr(method, "_MANY_COSTS", 100)
    lp = assignment(12)
    rows = [lp.matrix[:12], lp.row_upper[:12], lp.matrix[12:], lp.row_upper[12:]]
    model = aggcvar.QuadraticProgram(0.1 * sparse.eye_array(lp.c.size), lp.c, *rows)
    steered = aggcvar.solve(model, 20_000)
    monkeypatch.setattr(diagonal.Diagonal, "first_point", lambda _: None)
    plain = aggcvar.solve(model, 20_000)
    assert steered.objective == pytest.approx(plain.objective, rel=1e-6)
    assert steered.iterations < plain.iterations


def test_a_wide_limit_matches_the_textbook(used):
    losses = -stock_returns(500, 130)
    model = LinearProgram(losses.mean(0), A_eq=np.ones((1, 130)), b_eq=[1], bounds=(-0.1, 0.1))
    result = aggcvar.solve(model, limits=Limit(losses, at_most=0.01))
    right = solve_textbook(model, None, caps=[Cap(losses, 0.05, 0.01)]).objective
    assert result.objective == pytest.approx(right, rel=1e-6)
    assert aggcvar.cvar(losses @ result.x) <= 0.01 * (1 + 1e-8)
    assert set(used) == {"InteriorMaster"}


def test_steps_from_a_rounded_factor_are_refined(monkeypatch, used):
    """The factor is spoilt here as rounding spoils it for thousands of assets."""
    returns, cholesky = stock_returns(700, 130), equations._cholesky
    right = portfolio.optimize(returns, bounds=(-1, 1), method="full")
    monkeypatch.setattr(equations, "_cholesky", lambda a: cholesky(a + 1e-8 * np.diag(np.diag(a))))
    used.clear()
    best = portfolio.optimize(returns, bounds=(-1, 1))
    assert used == {"InteriorMaster": 1}
    assert best.objective == pytest.approx(right.objective, rel=1e-6)


def test_a_band_reaches_past_the_scenarios_that_a_small_sample_tied(monkeypatch):
    shares, follow = [], method.Band.follow

    def noting(band, profile, share, lesson):
        shares.append(share)
        return follow(band, profile, share, lesson)

    monkeypatch.setattr(method.Band, "follow", noting)
    monkeypatch.setattr(method, "half_width", lambda *_: 0.01)
    best = portfolio.optimize(stock_returns(12_000, 120), bounds=(-1, 1))
    assert best.status == "optimal"
    assert shares[0] > 120 / (5 * 120 + 500)


def test_a_few_rows_with_very_many_costs_stay_with_the_simplex_master(used):
    rng = np.random.default_rng(0)
    model = LinearProgram(-rng.random(4500), rng.random((3, 4500)), [900] * 3, bounds=(0, 1))
    assert aggcvar.solve(model, 60).status == "optimal"
    assert set(used) == {"SimplexMaster"}


@pytest.mark.parametrize("name", ["25fv47", "degen2", "perold", "pilotnov", "stocfor2"])
def test_the_simplex_master_sees_hard_models_through(name, netlib_folder, used):
    """They are degenerate or badly scaled. HiGHS is asked only for a ray of the mean costs."""
    result = aggcvar.solve(aggcvar.read_model(netlib_folder / f"{name}.mps.gz"), 1e5)
    assert result.status == "optimal"
    assert used.total() - used["SimplexMaster"] <= (name == "25fv47")


def test_a_slope_that_spoils_the_proof_is_followed_however_flat(netlib_folder, used, monkeypatch):
    """By itself that is one seed in dozens, so steeper slopes are made to seem flat."""
    monkeypatch.setattr("aggcvar.scenarios.kernels.simplex._FLAT", 1e-7)
    sharpen, ends = Simplex.sharpen, []
    monkeypatch.setattr(Simplex, "sharpen", lambda self: ends.append(sharpen(self)) or ends[-1])
    model = aggcvar.read_model(netlib_folder / "pilotnov.mps.gz")
    for seed in range(6):
        assert aggcvar.solve(model, 1e5, tail=0.1, seed=seed).status == "optimal"
    assert ends
    assert set(used) == {"SimplexMaster"}
