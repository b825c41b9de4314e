"""The kernels over stored values against plain NumPy, and every path against every other."""

import ctypes
import threading
import time

import numpy as np
import pytest
from scipy import optimize
from scipy import sparse as scipy_sparse

import aggcvar
from aggcvar.scenarios import kernels
from aggcvar.scenarios.elliptical import Elliptical
from aggcvar.scenarios.kernels import geometry, library, selection, sparse
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from aggcvar.scenarios.source import Key

SIZES = [1, 7, 16, 33, 1024, 2051]


def unaligned(values):
    moved = np.frombuffer(bytearray(values.nbytes + 1), values.dtype, offset=1)
    moved[:] = values.ravel()
    return moved.reshape(values.shape)


LAYOUTS = {
    "by rows": lambda values: values,
    "by columns": np.asfortranarray,
    "a slice of columns": lambda values: np.asfortranarray(np.vstack([values] * 2))[: len(values)],
    "a slice of rows": lambda values: np.hstack([values] * 2)[:, : values.shape[1]],
    "every other value": lambda values: np.repeat(values, 2, axis=1)[:, ::2],
    "backwards": lambda values: values[::-1].copy()[::-1],
    "big-endian": lambda values: values.astype(values.dtype.newbyteorder()),
    "unaligned": unaligned,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 1), (40, 8), (1100, 21)])
def test_rows_in_any_layout(each_path, layout, dtype, shape):
    rng = np.random.default_rng(0)
    rows = LAYOUTS[layout](rng.normal(size=shape).astype(dtype))
    exact, x, masses = rows.astype(float), rng.normal(size=shape[1]), rng.random(shape[0])
    np.testing.assert_allclose(kernels.product(rows, x), exact @ x, atol=1e-13)

    np.testing.assert_array_equal(kernels.extremes(rows), [rows.min(axis=0), rows.max(axis=0)])

    members, groups = rng.integers(0, shape[0], 50), rng.integers(0, 3, 50)
    sums = np.zeros((3, shape[1]))
    np.add.at(sums, groups, (masses[:, None] * exact)[members])
    np.testing.assert_allclose(kernels.group_sums(rows, masses, members, groups, 3), sums, 1e-12)

    losses = rng.integers(0, 4, shape[0]).astype(float)
    weights = np.array([losses > 1, losses == 1]) * masses
    sums, totals = kernels.tail_sums(rows, masses, losses, 1.0)
    np.testing.assert_allclose(sums, weights @ exact, atol=1e-12)
    np.testing.assert_allclose(totals, weights.sum(axis=1), 1e-14)


@pytest.mark.parametrize("outside", [[0], [1023], [1024], [2500], [1500, 3000], range(1024, 2048)])
def test_losses_between_two_ends_whichever_tile_has_the_first_outside(each_path, outside):
    losses, masses = np.random.default_rng(0).random((2, 3001))
    losses[outside] = 2.0
    found = selection.between(losses, masses, 0.0, 1.0)
    np.testing.assert_array_equal(found, np.delete([losses, masses], outside, axis=1))


@pytest.mark.parametrize("width", [1, 5, 82, 9000])
@pytest.mark.parametrize("size", [1, 1025, 291_545, 2_040_817, 10**8 + 3])
def test_a_scans_spans_cover_the_sample_and_let_two_threads_end_together(width, size):
    source = PerturbedCosts(np.ones(width), Multiplier.parse("uniform"), size, 0)
    starts, stops = np.array(list(source.for_scans().spans())).T
    assert [*starts, size] == [0, *stops]
    assert not (starts % library.TILE).any()
    done = [0, 0]
    for length in stops - starts:
        done[done.index(min(done))] += length
    if size * width > 10**6:
        assert abs(done[0] - done[1]) <= max(size / 100, 6 * library.TILE)


@pytest.mark.parametrize("order", "CF")
def test_radii_are_in_each_chosen_columns_own_spread(each_path, order):
    rows = np.random.default_rng(1).normal(size=(47, 12)).copy(order) * np.logspace(-3, 3, 12)
    columns = np.array([0, 3, 4, 11])
    departures = rows[:, columns] - np.median(rows[:, columns], axis=0)
    expected = np.linalg.norm(departures / np.abs(departures).mean(axis=0), axis=1)
    np.testing.assert_allclose(kernels.radii(rows, columns), expected)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("decimals", [0, 9])
def test_losses_and_their_masses(each_path, size, decimals):
    rng = np.random.default_rng(size)
    losses, others = rng.normal(size=(2, size)).round(decimals)
    masses, labels = rng.dirichlet(np.ones(size)), rng.integers(0, 4, size)
    above = np.array([masses[losses > loss].sum() for loss in losses])
    for mass in (0.0, 0.05, 0.5, 0.999):
        assert selection.select(losses, masses, mass) == losses[above <= mass].min()

    edges = np.array([-1.0, 0.0, 0.5])
    np.testing.assert_array_equal(selection.bins(losses, edges), np.searchsorted(edges, losses))

    over = losses > 0
    expected = [masses @ losses, masses @ over, masses @ (losses * over)]
    assert selection.totals(losses, masses, 0.0) == pytest.approx(expected)
    expected = [masses @ (over * (losses - 0.3) ** power) for power in range(5)]
    assert selection.moments(losses, masses, 0.0, 0.3) == pytest.approx(expected)
    some = masses * (labels > 0)
    inside = (np.abs(losses) <= 1) & (some > 0)
    found = selection.between(losses, some, -1, 1)
    np.testing.assert_array_equal(found, [losses[inside], some[inside]])
    assert selection.between(losses, masses, -np.inf, np.inf)[0] is losses
    steps = np.array([0, 0.25, 1])
    mixed = np.outer(1 - steps, losses - 0.1) + np.outer(steps, others + 0.3)
    found = selection.excess_between(losses, others, 0.1, -0.3, masses, steps)
    np.testing.assert_allclose(found, mixed.clip(0) @ masses)

    by_block = (labels == np.arange(4)[:, None]) * masses
    errors = by_block @ (losses - 0.2).clip(0) - (by_block @ (losses - 0.2)).clip(0)
    found = selection.block_errors(losses, masses, labels, 4, 0.2)
    np.testing.assert_allclose(found, errors, atol=1e-14)
    found = selection.side_masses(over, masses, labels, 4)
    np.testing.assert_allclose(found, by_block @ np.column_stack([~over, over]))

    targets, before = np.array([[0, 4], [1, 1], [5, 2], [3, 3]]), labels.copy()
    moved = selection.relabel(over, labels, targets)
    np.testing.assert_array_equal(labels, targets[before, over.astype(int)])
    np.testing.assert_array_equal(moved, np.flatnonzero(labels != before))


@pytest.mark.parametrize("size", SIZES)
def test_codes_group_the_losses_that_lie_alike(each_path, size):
    losses, codes = np.random.default_rng(size).normal(size=(3, size)), np.zeros(size, np.uint64)
    for row in losses:
        selection.refine_codes(codes, row, -0.5, 0.5)
    distinct, places = selection.number_codes(codes)
    sides = np.digitize(losses, [-0.5, 0.5]).T @ [1, 3, 9]
    np.testing.assert_array_equal(distinct[places], codes)
    assert len(set(zip(sides, places, strict=True))) == len(set(sides)) == distinct.size


@pytest.mark.parametrize("row", [0, 20, 39])
def test_a_nan_is_both_extremes_of_its_column(each_path, row):
    rows = np.random.default_rng(0).normal(size=(40, 19))
    rows[row, 3], rows[row, 18] = np.nan, -np.inf
    np.testing.assert_array_equal(kernels.extremes(rows), [rows.min(axis=0), rows.max(axis=0)])


def test_sparse_products_and_their_sizes(each_path):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(9, 14)) * (rng.random((9, 14)) < 0.2)
    matrix, x, y = (
        sparse.Matrix(scipy_sparse.csr_array(dense)),
        rng.normal(size=14),
        rng.normal(size=9),
    )
    np.testing.assert_allclose(matrix.times(x), [dense @ x, abs(dense) @ abs(x)])
    np.testing.assert_allclose(matrix.transposed_times(y), [y @ dense, abs(y) @ abs(dense)])
    with pytest.raises(ValueError, match="takes 14 values"):
        matrix.times(y)


@pytest.mark.parametrize(("size", "boundary"), [(1, 64), (1001, 64), (200_000, 2**21)])
def test_scratch_starts_on_a_cache_line_or_a_huge_page(size, boundary):
    values = library.scratch(size)
    assert (values.size, values.ctypes.data % boundary) == (size, 0)


def test_a_basis_passes_over_what_is_not_new(each_path):
    vectors = np.random.default_rng(0).normal(size=(5, 27))
    vectors[2] = vectors[0] - 3 * vectors[1]
    basis = geometry.orthonormal(vectors.copy(), 1e-6)
    np.testing.assert_allclose(geometry.dot_products(basis, basis), np.eye(4), atol=1e-13)
    np.testing.assert_allclose(geometry.dot_products(vectors, basis) @ basis, vectors, atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_a_projection_is_feasible_and_has_prices(each_path, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 12)
    rows, point = rng.normal(size=(3 * size, size)), 5 * rng.normal(size=size)
    rows = np.vstack([rows, rows[:2]])
    sides = rng.random(len(rows)) * (rng.random(len(rows)) < 0.7)  # many meet at 0
    nearest = geometry.project(point, rows, sides, 1e-10)
    assert (rows @ nearest <= sides + 1e-9).all()
    binding = np.vstack([rows[rows @ nearest > sides - 1e-8], np.zeros(size)])
    assert optimize.nnls(binding.T, point - nearest)[1] < 1e-7


def test_there_is_no_projection_onto_nothing(each_path):
    assert geometry.project(np.zeros(2), np.array([[1.0, 1], [-1, -1]]), -np.ones(2), 0) is None


@pytest.mark.parametrize("sd", [1e-3, 0.4, 1e6])
def test_the_exponential_is_good_to_the_last_bits(each_path, sd):
    multiplier = Multiplier.parse(f"lognormal(1, {sd})")
    _, location, scale, *_ = multiplier.law(1.0)
    normal = Multiplier.parse(f"normal({location!r}, {scale!r})")
    drawn, logs = (
        PerturbedCosts(np.ones(1), m, 10**5, 0).read(0, 10**5) for m in (multiplier, normal)
    )
    np.testing.assert_allclose(drawn, np.exp(logs), rtol=5e-16)


def sources():
    rng = np.random.default_rng(2)
    for text in ("uniform(0.3, 2)", "normal", "lognormal", "mixture"):
        yield PerturbedCosts(rng.normal(size=9), Multiplier.parse(text), 5000, 7)
    for df in (None, 3):
        yield Elliptical(rng.random(9), rng.random((9, 5)), rng.random(9), df, 5000, Key(7))


def bits():
    """Of every kind of draw, loss and sum."""
    x, found = np.array([1, 0, -2, 0.3, 0, 0, 1, 1, 0.1]), []
    for source in sources():
        rows, losses = source.read(3, 5000), source.losses(3, 5000, x)
        scan = source.scan(0, 5000, x, *np.quantile(losses, [0.85, 0.9]))
        found += [rows, losses, kernels.product(rows.copy(), x), *vars(scan).values()]
        found += [selection.totals(losses, losses, 0.0)]
    return b"".join(np.asarray(each).tobytes() for each in found)


def test_every_path_gives_the_same_bits_as_the_installed_library(paths, monkeypatch):
    expected = bits()
    for name, path in paths.items():
        monkeypatch.setattr(library, "c", path)
        assert bits() == expected, name


def test_an_array_of_the_wrong_type_or_layout_is_refused():
    read_only = np.zeros(4)
    read_only.flags.writeable = False
    for values in (np.zeros(4, np.float32), np.zeros(8)[::2], read_only):
        with pytest.raises(ctypes.ArgumentError):
            library.c.to_normals(values, 4)


def test_a_path_that_cannot_run_is_refused_by_name():
    with pytest.raises(aggcvar.InputError, match="is 'neon', but this machine runs portable"):
        library.load("neon")


def test_python_goes_on_while_a_kernel_runs():
    source = PerturbedCosts(np.ones(1), Multiplier.parse("normal"), 3 * 10**7, 0)
    drawing, turns = threading.Thread(target=source.generate), 0
    drawing.start()
    while drawing.is_alive():
        turns += 1
        time.sleep(0)
    assert turns > 10  # With the GIL held, this thread would get one or two.
