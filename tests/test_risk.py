"""VaR and CVaR, alone and as the solver reports them."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aggcvar

EDGES = [
    ([0, 1, 2, 3, 4], 0.75, None, 3, 3.8),
    (range(1, 11), 0.9, None, 9, 10),
    (range(1, 11), 0.7, [0.1] * 10, 7, 9),
    (range(1, 51), 0.99, None, 50, 50),
    ([1, 2, 100], 0.9, [0.5, 0.5, 0], 2, 2),
    ([-100, 3, 1, 8], 0, [0, 0.25, 0.5, 0.25], 1, 3.25),
    ([3, 1, 8], 0, None, 1, 4),
    ([5], 0.95, None, 5, 5),
]


@pytest.mark.parametrize(("losses", "level", "probabilities", "var", "cvar"), EDGES)
def test_edge_cases(losses, level, probabilities, var, cvar):
    assert aggcvar.var(losses, level, probabilities=probabilities) == var
    assert aggcvar.cvar(losses, level, probabilities=probabilities) == pytest.approx(cvar, 1e-15)
    fixed, costs = aggcvar.LinearProgram([1], bounds=(1, 1)), np.array(losses, float)[:, None]
    for method in ("band", "partition", "full"):
        result = aggcvar.solve(fixed, costs, level, probabilities=probabilities, method=method)
        assert (result.var, result.cvar) == (var, pytest.approx(cvar, 1e-14))


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 5)), min_size=1, max_size=12),
    st.integers(1, 20),
)
def test_against_the_definitions_in_exact_arithmetic(outcomes, twentieths):
    tail, total = Fraction(twentieths, 20), sum(weight for _, weight in outcomes)
    losses, masses = [loss for loss, _ in outcomes], [Fraction(w, total) for _, w in outcomes]
    pairs = list(zip(losses, masses, strict=True))
    cvar = min(t + sum(p * max(loss - t, 0) for loss, p in pairs) / tail for t in losses)
    var = min(t for t in losses if sum(p for loss, p in pairs if loss <= t) >= 1 - tail)
    repeated = np.repeat(losses, [weight for _, weight in outcomes])
    for values, probabilities in ((losses, np.array(masses, float)), (repeated, None)):
        keywords = {"tail": float(tail), "probabilities": probabilities}
        assert aggcvar.cvar(values, **keywords) == pytest.approx(float(cvar), abs=1e-12)
        assert aggcvar.var(values, **keywords) == var


def test_probabilities_that_are_off_are_scaled_with_a_warning():
    with pytest.warns(aggcvar.InputWarning, match="sum to 4"):
        assert aggcvar.cvar([1, 5], 0, probabilities=[3, 1]) == 2


@pytest.mark.parametrize(
    ("losses", "keywords", "message"),
    [
        ([1], {"level": 95}, "For 95%, write 0.95"),
        ([1], {"level": 1}, "below 1"),
        ([1], {"level": 0.9, "tail": 0.1}, "not both"),
        ([1], {"tail": 0}, "above 0"),
        ([1], {"tail": "0.1"}, "not '0.1'"),
        ([], {}, "empty"),
        ([1, np.nan], {}, r"losses\[1\] is nan"),
        ([[1, 2], [3, 4]], {}, "one-dimensional"),
        ([1j], {}, "real numbers"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "masked"),
        ([1, 2], {"probabilities": [1.5, -0.5]}, r"probabilities\[1\] is -0.5"),
        ([1, 2], {"probabilities": [1]}, "needs 2"),
        ([1, 2], {"probabilities": [0, 0]}, "sum to 0"),
    ],
)
def test_bad_input(losses, keywords, message):
    with pytest.raises(aggcvar.InputError, match=message):
        aggcvar.cvar(losses, **keywords)
