"""The shortcuts that the studies take give what the library would."""

import argparse

import numpy as np
import pytest

import aggcvar
from aggcvar.simulation import minimize
from perf.simulation import baselines, gass_levels, inventory, recursion, spco_tables
from perf.simulation.functions import gass_function, spco_function
from perf.simulation.ledger import complete
from perf.simulation.more_functions import HELD_OUT

STEPS = 150


@pytest.mark.parametrize(
    ("name", "method"),
    [("h1", "spco"), ("h2", "spco-crn"), ("h3", "fdco"), ("h4", "spco"), ("inventory", "spco")],
)
def test_the_compiled_recursion_takes_the_librarys_steps(name, method):
    gains, points, noises = ((0.3, 3, 0.99), (0.5, 5, 1 / 7), (2.0, 0, 4 / 7)), [], []
    if name == "inventory":
        function, draw, gains = inventory.profit, inventory.demand_factor, inventory.GAINS
        bounds, tail, start = inventory.BOUNDS, 0.95, inventory.PROJECTED_START
        more = {"maximize": True, "constraints": inventory.RULE}
    else:
        function, more = spco_function(name, 3, 0.2), {}
        bounds, tail, draw = function.bounds, 0.2, function.noise.draw
        start = bounds @ [0.2, 0.8]

    def recorded(x, rng, n):
        state = rng.bit_generator.state
        points.append(x)
        noises.append(draw(rng, 1)[0])
        rng.bit_generator.state = state
        return function(x, rng, n)

    options = dict(zip(("step", "perturbation", "quantile_step"), gains, strict=True))
    result = minimize(
        recorded,
        bounds,
        method=method,
        tail=tail,
        budget=2000,
        x0=start,
        callback=lambda step: step.iteration == STEPS,
        options=options | {"batch": 1, "first_quantile": 0},
        **more,
    )
    noise, probes = np.reshape(noises[:-1], (STEPS, -1)), np.array(points[:-1])
    signs = None if method == "fdco" else np.sign(probes[1::3] - probes[2::3]).astype(np.int8)
    marks = np.arange(1, STEPS + 1)
    twin = recursion.iterates(name, bounds, tail, start, gains, noise, signs, marks)
    assert twin == pytest.approx(np.array([step.x for step in result.history]), abs=1e-7)
    assert np.abs(result.x - start).max() > 0.05
    assert (noise[:, 1] == noise[:, 2]).all() == (method != "spco")


@pytest.mark.parametrize("method", ["lrco", "pwco"])
@pytest.mark.parametrize("name", ["h2", "h3", "h4"])
def test_the_baselines_estimate_the_exact_gradient(method, name):
    function = spco_function(name, 3, 0.05)
    x, nudges = function.bounds @ [0.2, 0.8], 1e-6 * np.eye(3)
    exact = (function.cvar(x + nudges) - function.cvar(x - nudges)) / 2e-6
    noise = function.noise.draw(np.random.default_rng(0), 1_000_000)
    assert baselines.gradient(method, function, x, noise) == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize(("name", "method"), [("h2", "spco"), ("h2", "fdco"), ("h3", "fdco")])
def test_the_fitted_constants_give_the_papers_table_and_the_printed_do_not(name, method):
    optimum, *published = spco_tables.PUBLISHED[name, 20, 0.01]
    theirs = published[spco_tables.METHODS.index(method)] - optimum
    case = (name, 20, 0.01, method, spco_tables.BUDGETS[name])
    fitted, printed = (
        np.array([spco_tables.run(*case, constants, seed)["gap"][-1] for seed in range(runs)])
        for constants, runs in (("fitted", 20), ("printed", 12))
    )

    def allowed(gaps):
        """Three standard errors of our mean less the paper's of 40 runs, and its two decimals."""
        return 3 * gaps.std(ddof=1) * np.sqrt(1 / gaps.size + 1 / 40) + 0.005

    assert abs(fitted.mean() - theirs) < allowed(fitted) < theirs / 2
    assert printed.mean() - theirs > allowed(printed)
    assert fitted.mean() == pytest.approx(theirs, rel=0.35)
    assert printed.mean() > 3 * theirs


def test_drawn_sample_cvars_have_the_law_of_computed_ones():
    normals = np.random.default_rng(0).standard_normal((2000, 500))
    computed, drawn = np.sort(normals)[:, -50:].mean(axis=1), gass_levels.normal_sample_cvars(500)
    assert drawn.mean() == pytest.approx(computed.mean(), abs=0.008)
    assert drawn.std() == pytest.approx(computed.std(), rel=0.08)


@pytest.mark.parametrize(("ours", "printed"), [("gass", "printed"), ("raw_norm", "printed-arl")])
def test_the_papers_constants_give_the_course_of_its_algorithms(ours, printed):
    first, second = (gass_levels.run("l0", method, 40, False, 0) for method in (ours, printed))
    assert first["evaluations"][-1] == pytest.approx(second["evaluations"][-1], rel=0.15)
    assert np.log(first["excess"][-1]) == pytest.approx(np.log(second["excess"][-1]), abs=0.7)
    assert first["excess"][-1] < 0.2


def test_a_study_goes_on_where_it_stopped(tmp_path):
    seeds = []

    def run(tail, seed):
        seeds.append(seed)
        return {"gap": [seed * tail]}

    for runs in (2, 3, 1):
        flags = argparse.Namespace(runs=runs, seconds=np.inf, csv=tmp_path / "runs.csv")
        assert complete(flags, [{"tail": 0.05}], run).seed.tolist() == list(range(runs))
    assert seeds == [0, 1, 2]


def test_the_closed_forms_of_the_studies_match_their_draws():
    functions = [spco_function(name, 3, 0.05) for name in ("h2", "h3", "h4")]
    for function in [*functions, gass_function("l4", 3, 0.05), HELD_OUT["at the bounds"]]:
        x = function.bounds @ [0.3, 0.7]
        losses = function(x, np.random.default_rng(0), 400_000)
        assert aggcvar.cvar(losses, tail=function.tail) == pytest.approx(
            function.cvar(x), rel=0.015
        )
