"""No public name, argument or attribute of a release goes away."""

import numpy as np
import pytest

import aggcvar
from aggcvar import plots, portfolio, simulation
from tests.release import usage
from tests.release.comparison import load

OUTPUTS = ("Result", "Progress", "Evaluation", "Portfolio")
"""The library makes these, so they may gain fields that have no default."""

OF_SOLVE = dict.fromkeys(["tail", "probabilities", "distribution", "time_limit", "threads"])
OF_SOLVE |= dict.fromkeys(["scheduler", "executor", "callback"])
OF_SOLVE |= {"seed": 0, "limits": (), "relax": False, "method": "band", "gap": 1e-6}
OF_SOLVE |= {"in_memory": False, "drop_missing": False}

GAIN = (1, 10, 0.6)
OF_GASS = {"population": 10, "tail_draws": 2, "elite": 0.2, "spread": 1, "step": GAIN}
OF_GASS |= {"sharpness": 1e5, "common_numbers": False, "tolerance": 1e-6}
OF_SPCO = {"batch": 5, "first_quantile": 0, "step": GAIN, "perturbation": GAIN}
OF_SPCO |= {"quantile_step": GAIN}
OF_MONTE_CARLO = {"accuracy": 0.1, "confidence": 0.9, "draws": 500, "size_confidence": 0.9}
OF_MONTE_CARLO |= {"metric": "identity", "step": 0.1, "multiplier_step": 1, "threshold_step": 1}
OF_METHODS = {
    "gass": OF_GASS,
    "gass-arl": OF_GASS | {"first_level": 0.1, "raw_norm": True},
    "spco": OF_SPCO,
    "spco-crn": OF_SPCO,
    "fdco": OF_SPCO | {"common_numbers": False},
    "monte-carlo": OF_MONTE_CARLO,
    "smooth": {"penalty": None, "scenarios": 500, "gap": 0.01, "width": None},
}


def test_names_and_arguments_remain(release):
    today = usage.signatures()
    for name, arguments in load(release / "signatures.json").items():
        assert name in today
        now = {each[0]: (at, *each[1:]) for at, each in enumerate(today[name] or ())}
        for position, (argument, kind, default) in enumerate(arguments or ()):
            where = f"{name}({argument})"
            assert argument in now, where
            new_position, new_kind, new_default = now.pop(argument)
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), where
            assert new_position == position or kind == "KEYWORD_ONLY", where
            assert default in (None, new_default), where
        required = [argument for argument, (_, _, default) in now.items() if default is None]
        assert not required or name.endswith(OUTPUTS), name


def test_attributes_and_fields_remain(release):
    today = usage.attributes()
    for name, attributes in load(release / "attributes.json").items():
        assert not set(attributes) - set(today.get(name, ())), name


def test_errors_and_warnings_are_caught_as_before():
    assert issubclass(aggcvar.InputError, ValueError)
    assert issubclass(aggcvar.InputWarning, UserWarning)
    assert issubclass(aggcvar.SampleWarning, UserWarning)


def test_keywords_that_are_passed_on_to_solve_keep_their_defaults():
    plain = aggcvar.solve("plant.lp", 200)
    more = OF_SOLVE | {"mean_weight": 0.0, "validate": False, "accuracy": None}
    for keywords in ({}, more):
        assert aggcvar.Solver("plant.lp", 200, **keywords).solve().cvar == plain.cvar
    for keywords in ({}, OF_SOLVE):
        first, _ = aggcvar.frontier("plant.lp", 200, points=2, **keywords)
        assert first.cvar == pytest.approx(plain.cvar, rel=2e-6)
    assert plots.losses(plain, "plant.lp", 200, level=None, **more).has_data()


def test_keywords_of_a_portfolio_keep_their_defaults(release):
    defaults = dict.fromkeys([*load(release / "requests.json")["portfolio"], "scheduler"])
    defaults |= {"max_ratio": False, "risk_free": 0.0, "prices": False, "drop_missing": False}
    defaults |= {"seed": 0, "method": "band", "gap": 1e-6}
    del defaults["frontier"]
    plain, stated = (portfolio.optimize("returns.csv", **each) for each in ({}, defaults))
    assert stated.to_dict() | {"seconds": 0} == plain.to_dict() | {"seconds": 0}
    first, _ = portfolio.frontier("returns.csv", points=2, **defaults)
    assert first.cvar == pytest.approx(plain.cvar, rel=2e-6)


@pytest.mark.parametrize("method", OF_METHODS)
def test_each_simulation_method_takes_its_options(method):
    def gradient(x, rng, n):
        return 2 * (x - 1) + rng.standard_normal((n, 1))

    loss = simulation.Differentiable(usage.cost, gradient)
    result = simulation.minimize(
        loss, [(0, 3)], method=method, budget=1e4, options=OF_METHODS[method]
    )
    assert (result.method, np.isfinite(result.cvar)) == (method, True)
    details = {"gass": {"population", "tail_draws"}, "spco": {"batch"}, "fdco": {"batch"}}
    assert details.get(method.split("-")[0], set()) <= set(result.details)
