"""The simplex kernel against SciPy's HiGHS."""

from copy import deepcopy

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels import simplex as wrapper
from aggcvar.scenarios.kernels.simplex import HELD, INSIDE, End, Kinks, Simplex

NO_KINKS = Kinks(np.empty((0, 0)), np.empty(0, int), np.empty(0), np.empty(0), np.empty(0, int))


def problem(seed, atoms=150):
    """Two levels, on half of the variables. Whole numbers make for many ties."""
    rng = np.random.default_rng(seed)
    width, height = 2 * rng.integers(1, 9), rng.integers(0, 12)
    matrix = rng.integers(-2, 3, (height, width)) * (rng.random((height, width)) < 0.5) * 1.0
    rows = matrix @ rng.integers(-1, 2, width) + rng.integers(0, 2, (2, height)) * [[-1], [1]]
    sides = np.hstack([[[-1.0] * width + [-np.inf] * 2, [2.0] * width + [np.inf] * 2], rows])
    table = rng.normal(size=(2 * atoms, width // 2))
    caps = np.repeat([0.7 / 0.1, 0.3 / 0.5], atoms) / atoms
    columns, factors = rng.permutation(width)[: width // 2], rng.choice([-1, 0.5], width // 2)
    kinks = Kinks(table.round(seed % 2 * 9), columns, factors, caps, np.array([atoms, 2 * atoms]))
    return matrix, np.append(rng.normal(0, 0.3, width), [0.7, 0.3]), sides, kinks


def by_highs(matrix, costs, sides, kinks):
    count, size = len(kinks.table), costs.size
    losses = np.zeros((count, size))
    losses[:, kinks.columns] = kinks.table * kinks.factors
    losses[:, -2:] = -np.eye(2).repeat(count // 2, axis=0)
    rows = np.pad(matrix, [(0, 0), (0, 2 + count)])
    return linprog(
        np.append(costs, kinks.caps),
        np.vstack([np.hstack([losses, -np.eye(count)]), rows, -rows]),
        np.concatenate([np.zeros(count), sides[1, size:], -sides[0, size:]]),
        bounds=[*sides.T[:size], *[(0, None)] * count],
    )


def value(simplex, costs, kinks):
    losses = kinks.table @ (kinks.factors * simplex.z[kinks.columns])
    return costs @ simplex.z + kinks.caps @ (losses - simplex.z[-2:].repeat(losses.size // 2)).clip(
        0
    )


def run(simplex, *arguments):
    return list(simplex.solve(*arguments))[-1]


@pytest.mark.parametrize("seed", range(20))
def test_it_follows_a_changing_problem_to_each_optimum(seed, monkeypatch):
    monkeypatch.setattr(wrapper, "_SLICE", 3e4)
    matrix, costs, sides, kinks = problem(seed)
    simplex = Simplex(sparse.csr_array(matrix), 2, 100)
    for change in ("none", "sides", "atoms"):
        if change == "sides":
            sides = sides + np.array([[-0.3], [0.1]])
        elif change == "atoms":
            kinks = kinks._replace(table=kinks.table[::-1] + 0.2)
        assert run(simplex, costs, sides, kinks) == End.OPTIMAL
        right = by_highs(matrix, costs, sides, kinks).fun
        assert value(simplex, costs, kinks) == pytest.approx(right, abs=1e-8)
        shares = simplex.tail_shares(kinks.caps)
        assert shares.reshape(2, -1).sum(axis=1) == pytest.approx([0.7, 0.3])
        assert ((shares > -1e-9) & (shares < kinks.caps + 1e-9)).all()


def test_it_gives_up_without_an_optimum_or_without_room():
    matrix, costs, sides, kinks = problem(3)
    assert run(Simplex(sparse.csr_array(matrix), 2, 2), costs, sides, kinks) == End.CROWDED
    sides[:, -1] = 99.0
    assert run(Simplex(sparse.csr_array(matrix), 2, 100), costs, sides, kinks) == End.FAILED


def test_every_path_gives_the_same_bits(paths, monkeypatch):
    (matrix, costs, sides, kinks), found = problem(5, atoms=3000), set()
    for kernels in paths.values():
        monkeypatch.setattr(library, "c", kernels)
        simplex = Simplex(sparse.csr_array(matrix), 2, 100)
        assert run(simplex, costs, sides, kinks) == End.OPTIMAL
        found.add((simplex.z.tobytes(), simplex.work))
    assert len(found) == 1


def sparse_lp(seed, height=120, width=300):
    """Entries of ±1 and a point on many bounds make it degenerate. Two rows follow from others."""
    rng = np.random.default_rng(seed)
    density = [0.015, 0.04, 0.15][seed % 3]
    matrix = rng.choice([-1.0, 1.0], (height, width)) * (rng.random((height, width)) < density)
    matrix[-2:] = matrix[:2] + matrix[2:4]
    values = matrix @ (rng.random(width) < [0.05, 0.5][seed % 2])
    slack = np.where(rng.random(height) < 0.7, 0.0, np.inf)
    bounds = np.array([[0.0, 0.0, -1.0], [1.0, 3.0, 2.0]])[:, rng.integers(0, 3, width) ** 2 // 2]
    return matrix, rng.normal(size=width), np.hstack([bounds, [values - slack, values]])


def least(matrix, costs, sides):
    width = costs.size
    equal = sides[0, width:] == sides[1, width:]
    rows = matrix[~equal], sides[1, width:][~equal], matrix[equal], sides[1, width:][equal]
    return linprog(costs, *rows, sides.T[:width]).fun


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("start", ["a crash", "any variables at all"])
def test_the_factor_carries_a_sparse_degenerate_lp_to_its_optimum(seed, start):
    matrix, costs, sides = sparse_lp(seed)
    simplex = Simplex(sparse.csr_array(matrix), 0, 10)
    if start != "a crash":  # too few to be a basis, or too many
        is_chosen = np.random.default_rng(seed).random(sides.shape[1]) < 0.1 + seed / 15
        simplex.start_from(np.where(is_chosen, INSIDE, HELD))
    assert run(simplex, costs, sides, NO_KINKS) == End.OPTIMAL
    assert costs @ simplex.z == pytest.approx(least(matrix, costs, sides), abs=1e-8)
    values = np.append(simplex.z, matrix @ simplex.z)
    assert ((sides[0] - 2e-9 <= values) & (values <= sides[1] + 2e-9)).all()
    reduced = costs - simplex.row_duals(simplex.prices) @ matrix
    assert np.abs(reduced[simplex.places[: costs.size] == INSIDE]).max() < 1e-12


def test_a_factor_without_room_gives_up():
    matrix, costs, sides = sparse_lp(2)
    simplex = Simplex(sparse.csr_array(matrix), 0, 10)
    simplex._room = np.count_nonzero(matrix) + len(matrix)
    simplex.start_from(np.where(np.arange(sides.shape[1]) < costs.size, INSIDE, HELD))
    assert run(simplex, costs, sides, NO_KINKS) == End.CROWDED


@pytest.mark.parametrize("seed", [1, 5, 7])
def test_edges_and_prices_are_those_of_the_active_planes(seed):
    matrix, costs, sides, kinks = problem(seed)
    simplex = Simplex(sparse.csr_array(matrix), 2, 100)
    assert run(simplex, costs, sides, kinks) == End.OPTIMAL
    atoms = np.zeros((len(kinks.table), costs.size))
    atoms[:, kinks.columns] = kinks.table * kinks.factors
    atoms[:, -2:] = -np.eye(2).repeat(len(atoms) // 2, axis=0)
    active = np.flatnonzero(simplex.places != INSIDE)
    of_sides = np.vstack([np.eye(costs.size), np.pad(matrix, [(0, 0), (0, 2)])])[active]
    inverse = np.linalg.inv(np.vstack([atoms[simplex.kinks], of_sides]))
    np.testing.assert_allclose(simplex.edges(active), inverse.T, atol=1e-9)
    gradient = np.random.default_rng(seed).normal(size=costs.size)
    right = (gradient @ inverse)[simplex.kinks.size :]
    np.testing.assert_allclose(simplex.prices_of(gradient)[active], right, atol=1e-9)


def test_a_copy_keeps_the_vertex_and_no_pointer_to_the_original():
    matrix, costs, sides, kinks = problem(5)
    simplex = Simplex(sparse.csr_array(matrix), 2, 100)
    run(simplex, costs, sides, kinks)
    twin = deepcopy(simplex)
    assert (simplex.has_basis, twin.has_basis) == (True, False)
    assert run(twin, costs, sides, kinks) == End.OPTIMAL
    assert twin.steps == simplex.steps


def test_a_slope_that_seems_flat_is_followed_only_on_request():
    simplex = Simplex(sparse.csr_array([[1.0, 1.0]]), 0, 10)
    sides = np.array([[0.0, 0.0, -np.inf], [np.inf, np.inf, 2.0]])
    assert run(simplex, np.array([1.0, -1e-11]), sides, NO_KINKS) == End.OPTIMAL
    assert simplex.z.tolist() == [0, 0]
    assert simplex.sharpen()
    assert simplex.z.tolist() == [0, 2]
