"""What spares the band its passes and masters: the fringe, Newton's method and the ladder."""

import numpy as np
import pytest

import aggcvar
from aggcvar.engine.atoms import Room, scan
from aggcvar.engine.clock import Clock
from aggcvar.engine.executor import Threads
from aggcvar.engine.masters.simplex import SimplexMaster
from aggcvar.engine.methods.band import band, method, newton, rung
from aggcvar.engine.methods.band.ladder import within_room
from aggcvar.engine.methods.band.rescan import rescan
from aggcvar.engine.profile import Window
from aggcvar.scenarios import fringe
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from perf.portfolio_problems import stock_returns

LAWS = ["uniform(-1, 2)", "normal", "lognormal(1, 2)", "mixture", "mixture(sd=0, spike_mean=0)"]
SIZE = 300_003


def spread(width):
    """Costs so alike that the optimum holds most of them."""
    return aggcvar.LinearProgram(np.linspace(1, 1.1, width), A_eq=np.ones((1, width)), b_eq=[1])


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("most_noted", [2**22, 30_000])
def test_a_rescan_leaves_no_scenario_on_the_wrong_side(law, seed, most_noted, monkeypatch):
    """The decision moves ever farther and takes up new columns, until the fringe declines."""
    monkeypatch.setattr(fringe, "MOST_NOTED", most_noted)
    rng, threads = np.random.default_rng(seed), Threads(1, Clock())
    source = PerturbedCosts(rng.normal(size=20), Multiplier.parse(law), SIZE, seed)
    rows, x = source.read(0, SIZE), rng.normal(size=20) * (np.arange(20) < 17)
    direction = rng.normal(size=20) * np.where(x == 0, 0.1, 1.0)
    low, high = np.quantile(rows @ x, [0.797, 0.803]) + np.array([-1e-9, 1e-9])
    size = 0.6 * (high - low) / (rows @ direction).std()
    window = Window(x, low, high)
    atoms, _ = scan(source, window, Room(0, SIZE), threads, move=size * direction)
    first, answers = atoms.singles, 0
    for step in size * 1.5 ** np.arange(-8, 12):
        amounts = x + step * direction
        losses = rows @ amounts
        window = Window.around(amounts, np.quantile(losses, 0.8), 0.02 * (high - low))
        if (found := rescan(source, atoms, window, SIZE, threads)) is None:
            break
        (atoms, mean), answers = found, answers + 1
        seen, singles = atoms.rows @ amounts, atoms.singles
        assert mean == pytest.approx(losses.mean(), rel=1e-11)
        is_inside = (seen[:singles] >= window.low) & (seen[:singles] <= window.high)
        assert is_inside.sum() == ((losses >= window.low) & (losses <= window.high)).sum()
        above = (seen > window.high) * atoms.masses
        assert above.sum() * SIZE == pytest.approx((losses > window.high).sum(), abs=1e-5)
        expected = rows[losses > window.high].sum(axis=0) / SIZE
        np.testing.assert_allclose(above @ atoms.rows, expected, atol=1e-12)
    assert 0 < answers < 20
    assert atoms.singles > first or most_noted < SIZE or law in (LAWS[0], LAWS[-1])


@pytest.mark.parametrize("law", LAWS[:4])
@pytest.mark.parametrize("width", [0.2, 1.0])
def test_a_mended_band_gives_the_figures_of_every_scenario(law, width, monkeypatch):
    rule = method.half_width
    monkeypatch.setattr(method, "half_width", lambda *given: width * rule(*given))
    model, size = spread(30), 600_000
    result = aggcvar.solve(model, size, tail=0.3, distribution=law, seed=5)
    costs = PerturbedCosts(model.c, Multiplier.parse(law), size, 5).read(0, size)
    losses = costs @ result.x
    assert result.status == "optimal"
    assert result.cvar == pytest.approx(aggcvar.cvar(losses, tail=0.3), rel=1e-12)
    assert result.var == pytest.approx(aggcvar.var(losses, tail=0.3), rel=1e-12)
    assert result.mean == pytest.approx(losses.mean(), rel=1e-12)
    assert result.contributions.sum() == pytest.approx(result.cvar, rel=1e-12)
    stored = aggcvar.solve(model, costs, tail=0.3, gap=1e-9)
    assert result.bound <= stored.objective
    assert width < 1 or result.passes < 2


@pytest.mark.parametrize("law", ["uniform", "mixture"])
def test_the_number_of_threads_changes_no_bit(law):
    one, two = (
        aggcvar.solve(spread(40), 2e6, tail=0.4, distribution=law, threads=count).to_dict()
        for count in (1, 2)
    )
    for name in ("x", "objective", "bound", "mean", "contributions", "iterations", "passes"):
        assert one[name] == two[name]


@pytest.mark.parametrize("law", ["uniform", "mixture"])
@pytest.mark.parametrize("expected", [0, 5000, SIZE])
def test_a_band_is_the_same_whether_or_not_it_is_written_in_place(law, expected):
    source, x = PerturbedCosts(np.ones(20), Multiplier.parse(law), SIZE, 0), np.ones(20)
    window = Window(x, *np.quantile(source.losses(0, SIZE, x), [0.75, 0.85]))
    one, two = (
        scan(source, window, Room(expected, SIZE), Threads(count, Clock()), move=x / 50)[0]
        for count in (1, 2)
    )
    assert one.singles > 25_000
    np.testing.assert_array_equal(one.rows, two.rows)
    for atoms in (one, two):
        np.testing.assert_allclose(atoms.losses, atoms.rows @ x, rtol=1e-12, atol=1e-12)
        np.testing.assert_array_equal(atoms.masses[: atoms.singles], 1 / SIZE)
    np.testing.assert_array_equal(one.fringe.scenarios, two.fringe.scenarios)


def test_newtons_method_spares_most_masters(monkeypatch):
    def solve():
        return aggcvar.solve(spread(30), 1e6, tail=0.2)

    steered = solve()
    monkeypatch.setattr(newton.Newton, "improve", lambda *_, **__: None)
    plain = solve()
    assert steered.objective == pytest.approx(plain.objective, rel=1e-6)
    assert 2 * steered.iterations < plain.iterations


@pytest.mark.parametrize("tail", [0.1, {0.1: 0.5, 0.4: 0.5}])
def test_a_vertex_that_stays_is_proven_by_the_pilots_basis(tail, monkeypatch):
    model = aggcvar.LinearProgram([-3, -2, 2], A_ub=[[1, 1, 0], [1, 0, -1]], b_ub=[4, 1])
    options = {"tail": tail, "distribution": "uniform(0.9, 1.1)"}
    solves, solve = [], SimplexMaster.solve
    monkeypatch.setattr(SimplexMaster, "solve", lambda *given: solves.append(1) or solve(*given))
    result = aggcvar.solve(model, 30_000, **options)
    assert (result.status, len(solves)) == ("optimal", 1)
    monkeypatch.setattr(SimplexMaster, "prove", lambda *_: None)
    by_master = aggcvar.solve(model, 30_000, **options)
    assert len(solves) == 3
    for name in ("x", "objective", "bound", "duals"):
        assert getattr(result, name) == pytest.approx(getattr(by_master, name), rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_vertex_that_only_the_pilot_prefers_is_left(seed):
    """A sure cost is so near the other's CVaR of 0.95 that samples disagree on which is less."""
    model, size = spread(2), 50_000
    costs = np.column_stack([np.random.default_rng(seed).random(size), np.full(size, 0.95)])
    result = aggcvar.solve(model, costs, tail=0.1)
    least = min(np.sort(costs[:, 0])[-size // 10 :].mean(), 0.95)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=1e-9)


def test_each_point_of_a_frontier_starts_from_the_last():
    costs = np.random.default_rng(0).normal(np.linspace(1, 2, 8), np.linspace(2, 0.5, 8), (9000, 8))
    points = aggcvar.frontier(spread(8), costs, tail=0.1, points=9)
    assert sum(point.iterations for point in points[1:]) <= 2 * 8
    for point in points[1:-1]:
        capped = aggcvar.LinearProgram(
            np.ones(8), A_eq=np.ones((1, 8)), b_eq=[1], A_ub=[costs.mean(axis=0)], b_ub=[point.mean]
        )
        exact = aggcvar.solve(capped, costs, tail=0.1, method="full")
        assert point.cvar == pytest.approx(exact.cvar, rel=2e-6)


@pytest.mark.parametrize("load", [0.5, 1.0, 1.2, 2, 3, 10])
def test_each_step_of_the_ladder_fits_or_is_short(load):
    first, target = 10**6, 16 * 10**6
    size, steps = first, 0
    while size < target:
        scaled = load * np.sqrt(first / size)
        step = within_room(size, target, scaled)
        needed = scaled * step / target * np.sqrt(1 - size / step)
        assert size < step <= target
        assert needed <= 1.001 or step <= 3 * size
        size, steps = step, steps + 1
    assert (steps == 1) == (load <= 1)


def test_a_sample_in_between_spares_a_cramped_band_its_failures(monkeypatch):
    def passes():
        result = aggcvar.solve(spread(40), 1e6, tail=0.5, distribution="mixture")
        assert result.status == "optimal"
        return result.passes

    for module in (band, method):
        monkeypatch.setattr(module, "room_for", lambda width: 100_000)
    assert passes() < 4
    monkeypatch.setattr(method, "within_room", lambda size, target, load: target)
    assert passes() > 4


def test_a_heavy_tailed_table_with_many_free_weights_is_scanned_and_checked_once():
    for seed in range(3):
        result = aggcvar.solve(spread(100), -stock_returns(50_000, 100, seed))
        assert result.status == "optimal"
        assert result.passes < 2.5


def test_the_first_new_centre_takes_no_pass_of_its_own(monkeypatch):
    costs = np.random.default_rng(0).standard_t(4, (100_000, 30))
    right = aggcvar.solve(spread(30), costs, tail=0.3)
    rule, recentre = method.half_width, rung._recentre
    monkeypatch.setattr(method, "half_width", lambda *given: 0.03 * rule(*given))
    trusting = aggcvar.solve(spread(30), costs, tail=0.3)
    monkeypatch.setattr(rung, "_recentre", lambda *given: recentre(*given[:-1], False))
    checking = aggcvar.solve(spread(30), costs, tail=0.3)
    assert trusting.objective == pytest.approx(right.objective, rel=1e-6)
    assert trusting.passes < checking.passes - 0.9


@pytest.mark.parametrize(
    ("law", "size", "has_one"),
    [("uniform", 30_000, False), ("uniform", 1e7, True), ("mixture", 30_000, True)],
)
def test_a_vertex_goes_without_a_fringe_only_if_a_pass_is_cheap(law, size, has_one, monkeypatch):
    moves = []
    monkeypatch.setattr(band, "scan", lambda *a, **k: moves.append(k["move"]) or scan(*a, **k))
    aggcvar.solve(aggcvar.LinearProgram([1.0], bounds=(1, 2)), size, distribution=law)
    assert (moves[-1] is not None) == has_one


def test_a_cost_that_the_optimum_leaves_alone_takes_few_passes():
    """Every loss is then 0, and they all tie at VaR."""
    model = aggcvar.LinearProgram([-1.0], bounds=(0, 1))
    result = aggcvar.solve(model, 3e6, tail=0.01, distribution="mixture")
    assert (result.status, result.x[0]) == ("optimal", 0)
    assert result.passes < 4
