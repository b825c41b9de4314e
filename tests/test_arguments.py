"""An argument of the wrong type is refused, and a mistyped keyword leads to the right one."""

from functools import partial

import numpy as np
import pytest

import aggcvar
from aggcvar import InputError, Limit, LinearProgram, Solver, portfolio, solve

LP = LinearProgram([1, 2], A_eq=[[1, 1]], b_eq=[1])
TABLE = np.random.default_rng(0).normal(size=(100, 2))
SOLVE, OPTIMIZE = partial(solve, LP, TABLE), partial(portfolio.optimize, TABLE)
EVALUATE = partial(aggcvar.evaluate, LP, [1, 0], TABLE)


@pytest.mark.parametrize("value", ["no", "False", "", 2, [False]])
@pytest.mark.parametrize(
    ("call", "name"),
    [
        *[(SOLVE, name) for name in ("relax", "in_memory", "drop_missing", "validate")],
        *[(OPTIMIZE, name) for name in ("max_ratio", "prices", "drop_missing")],
        (partial(LinearProgram, [1]), "maximize"),
        (EVALUATE, "drop_missing"),
    ],
)
def test_only_true_or_false_is_a_switch(call, name, value):
    with pytest.raises(InputError, match=f"{name} must be true or false"):
        call(**{name: value})


@pytest.mark.parametrize("value", [True, np.True_, 1])
def test_other_spellings_of_true_still_count(value):
    model = LinearProgram([-1], A_ub=[[2]], b_ub=[3], integrality=[1])
    assert solve(model, 100, relax=value).x == pytest.approx([1.5])


@pytest.mark.parametrize("value", ["0.5", [0.5, 0.6], True, 1j])
@pytest.mark.parametrize(
    ("call", "name"),
    [
        *[(SOLVE, name) for name in ("level", "tail", "gap", "time_limit", "mean_weight")],
        *[(SOLVE, name) for name in ("seed", "threads", "method", "callback", "limits")],
        *[(OPTIMIZE, name) for name in ("min_return", "max_cvar", "max_assets", "callback")],
        (partial(aggcvar.frontier, LP, TABLE), "points"),
        (partial(aggcvar.cvar, [1, 2]), "level"),
        (Limit, "at_most"),
    ],
)
def test_the_wrong_type_is_refused_by_name(call, name, value):
    with pytest.raises(InputError, match=name):
        call(**{name: value})


@pytest.mark.parametrize(
    ("call", "typed", "meant"),
    [
        (SOLVE, "timelimit", "time_limit"),
        (SOLVE, "timeout", "time_limit"),
        (SOLVE, "limit", "limits"),
        (SOLVE, "random_state", "seed"),
        (SOLVE, "alpha", "level, such as 0.95, or tail"),
        (partial(Solver, LP, TABLE), "treads", "threads"),
        (Solver(LP, TABLE).solve, "bound", "bounds"),
        (partial(aggcvar.frontier, LP, TABLE), "point", "points"),
        (EVALUATE, "levle", "level"),
        (OPTIMIZE, "max_asset", "max_assets"),
        (partial(portfolio.frontier, TABLE), "bonds", "bounds"),
        (partial(LinearProgram, [1]), "maximise", "maximize"),
        (Limit, "atmost", "at_most"),
        (partial(aggcvar.var, [1]), "probability", "probabilities"),
    ],
)
def test_a_mistyped_keyword_suggests_the_right_one(call, typed, meant):
    with pytest.raises(InputError, match=f"'{typed}'.*{meant}") as caught:
        call(**{typed: 1})
    assert isinstance(caught.value, TypeError)  # as Python's own error is


def test_a_warning_points_at_the_callers_line():
    model = LinearProgram(np.ones(30), A_eq=np.ones((1, 30)), b_eq=[1])
    with pytest.warns(aggcvar.SampleWarning) as caught:
        solve(model, 50)
    assert caught[0].filename == __file__
