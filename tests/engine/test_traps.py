"""Problems on which a band method goes wrong unless it takes care."""

import highspy
import numpy as np
import pytest

import aggcvar
from aggcvar.engine.atoms import Overflow
from aggcvar.engine.methods.band import band, ladder, method, rung
from aggcvar.engine.polyhedron import Polyhedron
from perf.textbook import textbook


def budget(width, **keywords):
    return aggcvar.LinearProgram(np.ones(width), A_eq=np.ones((1, width)), b_eq=[1], **keywords)


def assert_proven(result, costs, probabilities=None):
    assert result.status == "optimal"
    exact = aggcvar.cvar(costs @ result.x, tail=result.tail, probabilities=probabilities)
    assert result.objective == pytest.approx(exact, rel=1e-10)


def assert_same_as_partition(lp, costs, **keywords):
    result = aggcvar.solve(lp, costs, **keywords)
    assert_proven(result, costs, keywords.get("probabilities"))
    reference = aggcvar.solve(lp, costs, method="partition", **keywords)
    assert result.objective == pytest.approx(reference.objective, rel=1e-6)
    return result


@pytest.mark.parametrize(
    ("name", "tail", "seed"), [("adlittle", 5e-5, 1), ("israel", 2.5e-5, 0), ("capri", 1e-4, 0)]
)
def test_a_tail_too_thin_for_the_smaller_samples_takes_few_passes(netlib_folder, name, tail, seed):
    result = aggcvar.solve(netlib_folder / f"{name}.mps.gz", 1e6, tail=tail, seed=seed)
    assert result.status == "optimal"
    assert result.passes < 3


@pytest.mark.parametrize("kind", ["plain", "sorted", "tied", "weighted"])
def test_a_band_of_the_highest_losses_gives_the_optimum(kind, results_of):
    rng = np.random.default_rng(4)
    costs = rng.standard_t(4, (200_000, 8))
    costs = {"sorted": np.sort(costs, axis=0)[:, ::-1], "tied": np.sign(costs)}.get(kind, costs)
    masses = rng.dirichlet(np.ones(len(costs))) if kind == "weighted" else None
    tops = results_of(band.Band, "_scan_top")
    assert_same_as_partition(budget(8), costs, tail=5e-5, probabilities=masses)
    assert any(tops)


def test_blend_ties_every_scenario_at_its_optimum(netlib_folder):
    result = aggcvar.solve(netlib_folder / "blend.mps.gz", 1e7, seed=1)
    assert result.status == "optimal"
    assert result.objective == result.var == result.mean == 0
    assert result.bound == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["band", "partition", "full"])
def test_first_master_is_unbounded_but_the_problem_is_not(name):
    lp = budget(6, bounds=(None, None))
    costs = np.random.default_rng(1).normal(np.linspace(-0.1, 0.1, 6), 1, (2000, 6))
    assert textbook(lp, costs.mean(axis=0, keepdims=True))[0] == "unbounded"
    result = aggcvar.solve(lp, costs, method=name)
    assert result.objective == pytest.approx(textbook(lp, costs)[1], rel=1e-6)


def test_one_scenario_decides_whether_a_ray_is_unbounded():
    lp, costs = aggcvar.LinearProgram([1.0]), -np.random.default_rng(2).random((500_000, 1)) - 1
    assert aggcvar.solve(lp, costs).status == "unbounded"
    costs[123_456] = 1e6
    result = aggcvar.solve(lp, costs)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("order", ["sorted", "crisis at the end", "periodic", "repeated"])
def test_order_and_repeats(order):
    rng = np.random.default_rng(3)
    costs = rng.standard_t(4, (120_000, 5)) * [1, 1.2, 1.5, 2, 1]
    if order == "sorted":
        costs = costs[np.argsort(costs.sum(axis=1))]
    elif order == "crisis at the end":
        costs[-2000:, 0] += 15
    else:
        copy = np.tile if order == "periodic" else lambda rows, n: np.repeat(rows, n[0], axis=0)
        few, costs = costs[:16], copy(costs[:16], (20_000, 1))
        optimum = textbook(budget(5), few, tail=0.2)[1]
        assert aggcvar.solve(budget(5), costs, tail=0.2).objective == pytest.approx(
            optimum, rel=1e-6
        )
    assert_same_as_partition(budget(5), costs)


@pytest.mark.parametrize("size", [1e3, 1e5, 1e9])
def test_one_catastrophe_in_a_million(size):
    costs = np.random.default_rng(4).normal([0.8, 1, 1, 1.1], 0.3, (1_000_000, 4))
    calm = aggcvar.solve(budget(4), costs, tail=0.01)
    costs[777_777, 0] = size
    result = assert_same_as_partition(budget(4), costs, tail=0.01)
    assert result.x[0] < calm.x[0] - 0.03


def test_probability_sits_on_a_few_scenarios():
    rng = np.random.default_rng(5)
    costs, probabilities = rng.normal(size=(100_000, 4)), rng.lognormal(0, 4, 100_000)
    assert_same_as_partition(budget(4), costs, probabilities=probabilities / probabilities.sum())


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("limited", [False, True])
def test_the_unit_of_cost_does_not_matter(factor, limited):
    costs = np.random.default_rng(6).normal(np.linspace(0, -0.01, 8), 0.02, (60_000, 8))

    def solve(scale):
        limits = [aggcvar.Limit(at_most=0.0165 * scale, tail=0.01)] * limited
        return aggcvar.solve(budget(8), costs * scale, tail=0.5, limits=limits)

    plain, scaled = solve(1), solve(factor)
    assert plain.status == scaled.status == "optimal"
    assert scaled.objective == pytest.approx(plain.objective * factor, rel=1e-6, abs=0)
    assert scaled.x == pytest.approx(plain.x, abs=1e-7)


def test_recovery_from_a_band_that_is_far_too_narrow(monkeypatch):
    recoveries, recentre = [], rung._recentre
    monkeypatch.setattr(method, "half_width", lambda *_: 1e-4)
    monkeypatch.setattr(rung, "_recentre", lambda *a: recoveries.append(1) or recentre(*a))
    assert_same_as_partition(budget(12), np.random.default_rng(7).standard_t(3, (80_000, 12)))
    assert len(recoveries) > 2


def test_highs_was_already_used_with_other_threads():
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.setOptionValue("output_flag", False)
    theirs.setOptionValue("threads", 3)
    theirs.addVariable(0, 1, 1)
    assert theirs.run() == highspy.HighsStatus.kOk
    try:
        assert aggcvar.solve(budget(3), 1000, threads=1).status == "optimal"
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("distribution", ["uniform", "mixture"])
@pytest.mark.parametrize("name", ["band", "partition"])
def test_threads_do_not_change_a_single_bit(distribution, name):
    def solve(threads):
        keywords = {"distribution": distribution, "method": name, "threads": threads}
        found = aggcvar.solve(budget(5), 600_001, **keywords).to_dict()
        return {key: value for key, value in found.items() if "seconds" not in key}

    assert solve(1) == solve(2) == solve(5)


@pytest.mark.parametrize("name", ["band", "partition", "full"])
def test_a_bound_that_falls_short_is_stalled_and_never_optimal(monkeypatch, name):
    bound = Polyhedron.bound
    monkeypatch.setattr(Polyhedron, "bound", lambda *given: bound(*given) - 1e-3)
    costs = np.random.default_rng(8).normal(size=(300, 6))
    optimum = textbook(budget(6), costs)[1]
    with pytest.warns(aggcvar.SampleWarning):
        result = aggcvar.solve(budget(6), costs, method=name)
    assert result.status == "stalled"
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.bound == pytest.approx(optimum - 1e-3, rel=1e-6)
    assert result.gap == pytest.approx(1e-3 / optimum, rel=1e-3)


@pytest.mark.parametrize("factor", range(1, 9))
def test_a_gap_of_zero_gives_the_optimum_to_rounding(factor):
    costs = factor * np.random.default_rng(8).normal(size=(3000, 6))
    result = aggcvar.solve(budget(6), costs, gap=0)
    assert result.status == ("stalled" if result.gap else "optimal")
    assert result.status == ("optimal" if result.bound == result.objective else "stalled")
    assert result.objective == pytest.approx(aggcvar.cvar(costs @ result.x), rel=1e-13)
    assert result.bound == pytest.approx(textbook(budget(6), costs)[1], rel=1e-11)
    assert result.gap < 1e-12


def test_spikes_that_overflow_the_band_only_narrow_it(monkeypatch):
    cap, kept, overflows, scan = 4_000, [], [], band.scan

    def counting(source, window, room, *more, used_only=False, move=None):
        try:
            atoms, profile = scan(source, window, room, *more, used_only=used_only)
        except Overflow:
            overflows.append(not used_only)
            raise
        if room.most == cap:
            kept.append(atoms.singles)
        return atoms, profile

    monkeypatch.setattr(ladder, "is_quick", lambda *_: False)  # Short steps would foresee them.
    monkeypatch.setattr(band, "room_for", lambda width: cap)
    monkeypatch.setattr(band, "scan", counting)
    monkeypatch.setattr(band.Band, "_stop_keeping", lambda _: pytest.fail("it kept no band"))
    for seed in range(8):
        rng, shape = np.random.default_rng(seed), (300_000, 12)
        costs = rng.normal(1, 0.3, shape) + rng.exponential(10, shape) * (rng.random(shape) < 0.05)
        assert_proven(aggcvar.solve(budget(12), costs, tail=0.5), costs)
    assert any(overflows)
    assert cap / 10 < min(kept) <= max(kept) <= cap


def test_a_preview_spares_the_pass_that_would_show_an_overshoot(netlib_folder, monkeypatch):
    cases = [("grow22", 0.75, "uniform"), ("capri", 0.5, "mixture"), ("fffff800", 0.75, "mixture")]

    def results():
        return [
            aggcvar.solve(netlib_folder / f"{name}.mps.gz", 1e5, tail=t, distribution=law, seed=0)
            for name, t, law in cases
        ]

    previewed = results()
    monkeypatch.setattr(rung, "overshoot", lambda *_: None)
    pairs = list(zip(previewed, results(), strict=True))
    assert sum(plain.passes - ours.passes for ours, plain in pairs) > 0.9
    for ours, plain in pairs:
        assert (ours.status, plain.status) == ("optimal", "optimal")
        assert ours.objective == pytest.approx(plain.objective, rel=1e-6)
