"""No answer depends on a unit, on a constant, or on a number that stands for infinity."""

import numpy as np
import pytest
from scipy import sparse

from aggcvar import Limit, LinearProgram, Solver, cvar, portfolio, solve
from perf.portfolio_problems import stock_returns
from perf.textbook import Cap, textbook

pytestmark = pytest.mark.parametrize("method", ["band", "partition", "full"])


def simplex(width, total=1.0, **more):
    return LinearProgram(np.zeros(width), A_eq=np.ones((1, width)), b_eq=[total], **more)


def two_of_six(total, big):
    """Six amounts that add up to `total`. Each needs its switch, and two switches may be on."""
    return LinearProgram(
        np.zeros(12),
        A_ub=np.vstack([np.hstack([np.eye(6), -big * np.eye(6)]), np.repeat([0, 1], 6)]),
        b_ub=[0] * 6 + [2],
        A_eq=[np.repeat([1, 0], 6)],
        b_eq=[total],
        bounds=[(0, None)] * 6 + [(0, 1)] * 6,
        integrality=np.repeat([0, 1], 6),
    )


def assert_optimum(result, right, constant=0.0):
    assert result.status == "optimal"
    assert result.objective - constant == pytest.approx(right, rel=2e-6, abs=0)


@pytest.mark.parametrize(("total", "big"), [(1e7, 1e7), (1e-7, 1e-7), (1, 1e9), (1e9, 1e14)])
def test_money_beside_binaries(method, total, big):
    costs = np.hstack([-stock_returns(200, 6, seed=1), np.zeros((200, 6))])
    result = solve(two_of_six(total, big), costs, method=method)
    assert_optimum(result, total * textbook(two_of_six(1, 1), costs)[1])
    assert np.count_nonzero(result.x[:6]) <= 2


def test_a_portfolios_budget_only_scales_it(method):
    table = stock_returns(400, 6, seed=2)
    pairs = [table[:, [i, j]] for i in range(6) for j in range(i)]
    least = min(textbook(simplex(2), -pair)[1] for pair in pairs)
    assert_optimum(portfolio.optimize(table, max_assets=2, budget=1e7, method=method), 1e7 * least)


@pytest.mark.parametrize("as_variable", [False, True])
def test_a_fixed_cost_shifts_the_objective_and_the_cap(method, as_variable):
    costs, constant = -100 * stock_returns(1_000, 8, seed=3), 1e6
    cap = 1.2 * textbook(simplex(8), costs)[1]
    right = textbook(simplex(8), costs, mean_weight=1, caps=[Cap(costs, 0.05, cap)])[1]
    model = simplex(8, constant=constant)
    if as_variable:
        bounds = [(0, None)] * 8 + [(1, 1)]
        model = LinearProgram(np.zeros(9), A_eq=[[1] * 8 + [0]], b_eq=[1], bounds=bounds)
        costs = np.column_stack([costs, np.full(1_000, constant)])
    limit = Limit(at_most=cap + constant)
    assert_optimum(solve(model, costs, mean_weight=1, limits=limit, method=method), right, constant)


@pytest.mark.parametrize("wide", [1e7, 1e10, 1e19])
def test_bounds_that_stand_for_infinity(method, wide):
    costs = -stock_returns(1_000, 10, seed=4)
    right = textbook(simplex(10, bounds=(None, None)), costs)[1]
    assert_optimum(solve(simplex(10, bounds=(-wide, wide)), costs, method=method), right)


def test_a_far_bound_counts_once_it_binds(method):
    model = LinearProgram([0, 0], A_ub=[[-1, -1]], b_ub=[-1], bounds=(0, 1e10))
    result = solve(model, np.array([[-1.0, 1.0], [-3.0, 2.0]]), level=0.5, method=method)
    assert_optimum(result, -1e10)


@pytest.mark.parametrize("size", [1e-13, 1e13])
def test_a_row_in_other_units_changes_only_its_dual(method, size):
    costs = -stock_returns(500, 4, seed=5)
    right = textbook(simplex(4), costs)[1]
    model = LinearProgram(np.zeros(4), A_eq=np.full((1, 4), size), b_eq=[size])
    result = solve(model, costs, method=method)
    assert_optimum(result, right)
    assert result.duals[0] * size == pytest.approx(right, rel=1e-5)  # CVaR is homogeneous.


def test_each_column_in_a_unit_of_its_own(method):
    costs, units = -stock_returns(500, 5, seed=6), 10.0 ** np.array([-7, -3, 0, 4, 8])
    model = LinearProgram(np.zeros(5), A_eq=sparse.csr_array([units]), b_eq=[1])
    assert_optimum(solve(model, costs * units, method=method), textbook(simplex(5), costs)[1])


@pytest.mark.parametrize("size", ["1e-13", "1e17"])
def test_a_file_may_have_a_row_in_other_units(method, size, tmp_path):
    text = f"min\n 4 road + 5 rail\nst\n {size} road + {size} rail >= {size}\nend\n"
    (path := tmp_path / "freight.lp").write_text(text)
    assert_optimum(solve(path, np.array([[4.0, 5.0]]), method=method), 4)


def test_rounding_in_the_matrix_holds_no_variable_back(method):
    costs = -stock_returns(300, 4, seed=8)
    rows = np.array([[1, np.cos(np.pi / 2), 0, 0], [0, 1, 1, 1e-19]])
    noisy, clean = (simplex(4, A_ub=each, b_ub=[0, 0.9]) for each in (rows, rows.round(9)))
    result = solve(noisy, costs, method=method)
    assert_optimum(result, textbook(clean, costs)[1])
    assert result.x[1] > 0.05


@pytest.mark.parametrize("row_unit", [1e-5, 1.0])
@pytest.mark.parametrize("is_on_at_one", [True, False])
def test_a_tiny_unit_beside_a_big_m_is_not_taken_for_rounding(method, row_unit, is_on_at_one):
    """Three amounts, of which one may be on. The last is counted in ten-billionths."""
    costs, units = -stock_returns(200, 3, seed=3), np.array([1, 1, 1e-10])
    sign, big = (1.0, 1e10) if is_on_at_one else (-1.0, 1e3 / row_unit**0.5)
    links = row_unit * np.hstack([np.diag(units), -sign * big * np.eye(3)])
    model = LinearProgram(
        np.zeros(6),
        A_ub=[*links, [0, 0, 0, sign, sign, sign]],
        b_ub=[*[row_unit * big * (sign < 0)] * 3, 1 if is_on_at_one else -2],
        A_eq=[[*units, 0, 0, 0]],
        b_eq=[1],
        bounds=[(0, None)] * 3 + [(0, 1)] * 3,
        integrality=[0, 0, 0, 1, 1, 1],
    )
    result = solve(model, np.hstack([costs * units, np.zeros((200, 3))]), method=method)
    assert_optimum(result, min(cvar(column) for column in costs.T))


def test_a_solver_follows_a_side_over_many_orders_of_magnitude(method):
    costs = -stock_returns(500, 5, seed=7)
    right, solver = textbook(simplex(5), costs)[1], Solver(simplex(5), costs, method=method)
    for total in (1, 1e12, 3, 1e-12):
        assert_optimum(solver.solve(b_eq=[total]), total * right)


def test_a_constant_does_not_loosen_the_gap_that_a_fixed_cost_tightens(method):
    """The fixed variable's cost all but cancels the rest, so the gap is of a small number."""
    costs, caps = -stock_returns(600, 5, seed=4), -stock_returns(600, 5, seed=5)
    limit = Limit(np.pad(caps, [(0, 0), (0, 1)]), at_most=0.97 * cvar(caps.mean(axis=1)))
    least = textbook(simplex(5), costs, caps=[Cap(caps, 0.05, limit.at_most)])[1]
    model = LinearProgram(
        np.zeros(6), A_eq=[[1] * 5 + [0]], b_eq=[1], bounds=[(0, 1)] * 5 + [(1, 1)], constant=10
    )
    table = np.column_stack([costs, np.full(600, -0.99 * least)])
    result = solve(model, table, limits=limit, method=method, gap=1e-4)
    assert result.status == "optimal"
    assert result.objective - result.bound <= 1e-4 * (result.objective - 10)


@pytest.mark.parametrize("cash", [1e6, 1e10, 1e13])
def test_a_small_limit_beside_much_cash_is_met_or_the_status_says_so(method, cash):
    losses = np.random.default_rng(0).normal(-0.3, 1, (500, 5)) * [1, 1, 1, 1, 0]
    small, large = (
        LinearProgram([-1, -1.1, -1.2, -0.9, 0], A_eq=[[1] * 5], b_eq=[total])
        for total in (100, cash)
    )
    right = textbook(small, None, caps=[Cap(losses, 0.05, 1.0, None)])[1]
    result = solve(large, None, limits=Limit(losses, at_most=1), method=method)
    if cash > 1e10 and result.status == "stalled":  # One row then spans more than HiGHS can see.
        assert result.bound <= right + 1e-9
        return
    assert result.status == "optimal"
    assert [result.objective, result.bound] == pytest.approx([right] * 2, rel=2e-6)
    assert cvar(losses @ result.x) <= 1 + 1e-7
