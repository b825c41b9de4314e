"""The scaling kernels against plain NumPy, and on models whose sizes are known."""

import numpy as np
import pytest
from scipy import sparse

from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.scaling import fit_sizes, scale_rows
from aggcvar.scenarios.kernels.sparse import Matrix

pytestmark = pytest.mark.usefixtures("each_path")
INF = np.inf


@pytest.fixture(autouse=True)
def _scratch_that_the_sanitizer_watches(monkeypatch):
    monkeypatch.setattr(library, "borrow", lambda size: [np.empty(size)])


def sizes_of(matrix, rows, bounds=None, costs=None, cap=INF, weights=None):
    """`rows` and `bounds` are pairs of sides."""
    matrix = sparse.csr_array(np.array(matrix, float))
    bounds = [(0, INF)] * matrix.shape[1] if bounds is None else bounds
    costs = np.zeros(matrix.shape[1]) if costs is None else costs
    sides = np.array([*rows, *bounds], float).T.copy()
    return fit_sizes(Matrix(matrix), sides, np.array([costs], float), np.array([cap]), weights)


@pytest.mark.parametrize("seed", range(5))
def test_sizes_are_a_weighted_least_squares_fit(seed):
    """Every row and variable has two sides, which takes the most scratch."""
    rng = np.random.default_rng(seed)
    terms, weights = 2 ** rng.uniform(-1.5, 1.5, (15, 8)), rng.random((8, 6)) + 0.1
    terms[:, :6] *= 10.0 ** rng.integers(-6, 7, 6)
    terms[8:14, 6:] /= terms[8:14, :6].diagonal()[:, None]
    terms[8:14, :6] = 1.0
    all_weights = np.ones((15, 8))
    all_weights[:8, :6], all_weights[8:14, :6] = weights, np.eye(6)
    all_weights[14, :7] = [1 / 16] * 6 + [0]
    sides = terms[:14, 6:] * [-1, 1]
    matrix = terms[:8, :6] * rng.choice([-1, 1], (8, 6))
    found = sizes_of(matrix, sides[:8], sides[8:], terms[14, :6], terms[14, 7], weights.ravel())

    rows, columns = np.divmod(np.arange(terms.size), 8)
    roots = np.sqrt(all_weights.ravel())
    design = np.hstack([np.eye(8)[columns, :6], -np.eye(15)[rows]]) * roots[:, None]
    expected = np.linalg.lstsq(design, -np.log2(terms.ravel()) * roots)[0][:6]
    np.testing.assert_allclose(np.log2(found), expected, atol=0.03)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(4, INF), (-INF, 16)], 8),
        ([(4, INF), (-INF, 1e10)], 4),  # It stands for infinity.
        ([(-INF, 4), (-1e10, INF)], 4),  # With none that forces, the lowest counts.
        ([(4, INF), (1e-12, INF)], 4),  # It stands for zero.
        ([(-INF, -4), (1e-12, INF), (-INF, 1e10)], 4),
        ([(-INF, 2**18), (-INF, 2**9), (1, INF), (-INF, 2**29)], 2**9),  # Steps lead up to 2¹⁸.
        ([(0, INF)], 1),
    ],
)
def test_only_sides_near_the_largest_that_forces_set_the_level(rows, expected):
    assert sizes_of(np.ones((len(rows), 1)), rows) == pytest.approx([expected], rel=0.05)


def test_parts_that_share_no_variable_each_have_their_own_level():
    rows, matrix = [(1e-6, INF), (-INF, 1e9), (5, 5)], [[1, 2, 0, 0], [0, 0, 1, 4], [0, 0, 0, 0]]
    assert sizes_of(matrix, rows) == pytest.approx([1e-6, 5e-7, 1e9, 2.5e8], rel=0.02)
    joined = sizes_of(matrix, rows, costs=[1, 2, 1, 4])
    assert joined == pytest.approx([1e-6, 5e-7, 1e-6, 2.5e-7], rel=0.02)


def test_a_term_too_small_to_matter_has_next_to_no_say():
    found = sizes_of([[1, 0], [0, 1]] * 8 + [[1, 2**-40]], [(3, 3)] * 17)
    assert found == pytest.approx([3, 3], rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_rows_unit_is_between_its_largest_term_and_its_smallest(seed):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(40, 9)) * 10.0 ** rng.integers(-8, 9, (40, 9))
    dense *= rng.random((40, 9)) < 0.2
    integer, sizes = rng.random(9) < 0.4, 10 ** rng.uniform(-2, 2, 9)
    units = np.where(integer, 1.0, 2 ** np.log2(sizes).round())
    sides = rng.choice([0, 0, INF, 3e-5], (2, 49)) * [[-1], [1]]
    matrix = sparse.csr_array(dense)
    rows, totals, entries = scale_rows(Matrix(matrix), sides, sizes, units, integer, 2.0**10)

    terms = np.abs(dense) * sizes
    top, largest = terms.max(axis=1), (terms * ~integer).max(axis=1)
    largest = np.where(largest > 0, largest, top)
    smallest = np.where(dense != 0, np.abs(dense) * units, largest[:, None]).min(axis=1)
    side = np.where(sides != 0, np.abs(sides), INF).min(axis=0)[:40]
    is_lone = (((dense != 0) & integer).sum(axis=1) <= 1) & (side == INF)
    least = np.maximum(largest / 2**10, top / np.where(is_lone, 2.0**40, 2.0**20))
    expected = np.maximum(np.sqrt(largest * np.minimum(smallest, largest)), least)
    expected = np.where(top > 0, expected, np.where(side < INF, side, 1.0))
    np.testing.assert_array_equal(rows, 2 ** np.log2(expected).round())
    np.testing.assert_allclose(totals, terms.sum(axis=1))
    np.testing.assert_array_equal(entries, (dense * units / rows[:, None])[dense != 0])
