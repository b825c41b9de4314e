"""The checks that make HiGHS's answer a proof must hold for wrong answers too."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from aggcvar import LinearProgram, cvar, solve
from aggcvar.engine.blocks import Blocks
from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.farkas import prove_empty
from aggcvar.engine.masters.highs import Highs
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.engine.profile import Profile, Window


def random_region(rng, upper):
    """Rows that the point of ones meets."""
    matrix = rng.normal(size=(3, 4))
    sides = matrix.sum(axis=1) + rng.random(3)
    bounds = np.zeros(4), np.full(4, upper)
    return Polyhedron(
        sparse.csr_array(matrix), np.full(3, -np.inf), sides, *bounds, np.zeros(4, bool)
    )


@pytest.mark.parametrize("upper", [2.0, np.inf])
def test_any_duals_give_a_true_bound_and_the_right_ones_a_tight_one(upper):
    rng = np.random.default_rng(0)
    for _ in range(30):
        region, costs = random_region(rng, upper), rng.normal(0.5, 1, 4)
        best = linprog(costs, region.matrix, region.row_upper, bounds=(0, upper))
        optimum, sizes = best.fun if best.success else -np.inf, np.abs(costs)
        for duals in (np.zeros(3), rng.normal(size=3)):
            assert region.bound(costs, duals, np.ones(4), sizes) <= optimum + 1e-9
        if best.success:
            tight = region.bound(costs, best.ineqlin.marginals, best.x, sizes)
            assert tight == pytest.approx(optimum, abs=1e-9)


def test_any_tail_shares_give_a_cut_that_is_not_above_cvar():
    rng = np.random.default_rng(1)
    blocks = Blocks(np.arange(20), rng.dirichlet(np.ones(20)), rng.normal(size=(20, 3)))
    for _ in range(30):
        losses = blocks.means @ (x := rng.normal(size=3))
        greedy = (losses == losses.max()) - 0.1 * (losses == losses.min())
        right = cvar(losses, tail=0.4, probabilities=blocks.masses)
        for shares in (greedy, 0.01 * greedy, rng.normal(size=20)):
            assert blocks.average(shares, 0.4) @ x <= right + 1e-12


def test_a_wrong_answer_from_highs_does_not_prove_a_set_empty(monkeypatch):
    """HiGHS is made to solve other rows, which nothing meets."""
    region, load = random_region(np.random.default_rng(2), 2.0), Highs.load

    def with_other_rows(highs, costs, matrix, rows, bounds):
        load(highs, costs, matrix, (np.full(3, 1e3), np.full(3, np.inf)), bounds)

    monkeypatch.setattr(Highs, "load", with_other_rows)
    assert prove_empty(region, Clock()) is None


@pytest.mark.parametrize(("tail", "is_covered"), [(0.1, False), (0.35, True), (0.6, False)])
def test_a_window_knows_whether_it_holds_var(tail, is_covered):
    """Of the losses 1 to 10, it holds 6 and 7."""
    window = Window(np.ones(1), 5.5, 7.5)
    profile = Profile(window, np.array([6.0, 7.0]), np.full(2, 0.1), 5.5, 0.3, 2.7)
    assert profile.covers(tail) == is_covered


@pytest.mark.parametrize("method", ["band", "partition", "full"])
def test_a_far_bound_holds_where_the_optimum_lies_farther_still(method):
    """The rows meet at 1e8, though none of their numbers is large."""
    model = LinearProgram([0, 0], A_ub=[[1, -1], [1e-8 - 1, 1]], b_ub=[0, 1], bounds=(0, 2e7))
    result = solve(model, np.tile([[-1.0, 0.0], [-3.0, 0.0]], (50, 1)), level=0.5, method=method)
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(2e7)


def test_tidying_keeps_a_small_value_that_a_row_needs():
    """Beside 5e9, both small values look like rounding. Only in the first set is one needed."""
    x, matrix = np.array([5e9, 2e-5, 1e-13]), sparse.csr_array([[0.0, 1.0, 0.0]])
    for side, kept in [(2e-5, 2e-5), (0.0, 0.0)]:
        sides, bounds = np.full((2, 1), side), np.repeat([[0], [np.inf]], 3, axis=1)
        region = Polyhedron(matrix, *sides, *bounds, np.zeros(3, bool))
        assert region.tidy(x).tolist() == [5e9, kept, 0.0]
