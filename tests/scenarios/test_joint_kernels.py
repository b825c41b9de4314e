"""Elliptical and resampled sources against plain NumPy on randomgen's stream."""

import pickle

import numpy as np
import pytest
from randomgen import Philox
from scipy import special, stats

from aggcvar.scenarios import cholesky, mixing
from aggcvar.scenarios.elliptical import Elliptical
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.resampled import Resampled
from aggcvar.scenarios.source import Key
from aggcvar.scenarios.table import Table
from aggcvar.scenarios.without import Without

pytestmark = pytest.mark.usefixtures("each_path")

SIZE, SEED, STREAM = 2500, 2**40 + 7, 3
KEY = Key(SEED, STREAM)
RANDOM = np.random.default_rng(1)
MEAN, COMMON = RANDOM.normal(size=7), RANDOM.normal(size=(7, 5))
OWN = np.array([1, 0, 2, 0.5, 0, 3, 1])
SHAPES = {
    "factors": (COMMON, OWN),
    "triangle": (np.tril(RANDOM.normal(size=(7, 7))), np.zeros(7)),
    "diagonal": (np.zeros((7, 0)), OWN),
    "constant": (np.zeros((7, 0)), np.zeros(7)),
}


def words(column):
    counter = ((STREAM << 96) + (column << 64) - 1) % 2**128
    return Philox(counter=counter, key=SEED, number=4, width=32).random_raw(SIZE)


def uniforms(column):
    return (words(column) + 0.5) / 2**32


def serially(task, source):
    return (task(*span) for span in source.spans())


@pytest.mark.parametrize("df", [None, 1.5, 4])
def test_rows_are_the_stated_function_of_the_stream(df):
    z = special.ndtri(np.column_stack([uniforms(k) for k in range(15)]))
    s = np.ones(SIZE) if df is None else np.sqrt(df / stats.chi2.ppf(uniforms(2**32 - 1), df))
    expected = MEAN + s[:, None] * (z[:, :5] @ COMMON.T + z[:, 8:] * OWN)
    source = pickle.loads(pickle.dumps(Elliptical(MEAN, COMMON, OWN, df, SIZE, KEY)))
    rows = source.read(0, SIZE)
    np.testing.assert_allclose(rows, expected, rtol=1e-9, atol=1e-11)
    np.testing.assert_array_equal(source.read(1013, 1500), rows[1013:1500])
    np.testing.assert_array_equal(source.take(np.array([3, 3, 2499])), rows[[3, 3, 2499]])


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("x", [[1, -2, 3, 1, 1, 2, 1], [0, 1, 0, 0, 0, -1, 0], [0] * 7])
def test_losses_and_scans_agree_with_the_rows(df, shape, x):
    source, x = Elliptical(MEAN, *SHAPES[shape], df, SIZE, KEY), np.array(x, float)
    for start, stop in [(0, SIZE), (64, 1101), (5, 40)]:
        losses = source.losses(start, stop, x)
        np.testing.assert_allclose(losses, source.read(start, stop) @ x, atol=1e-11)
        low, middle, high = np.quantile(losses, [0.1, 0.3, 0.9]) + np.array([-1e-9, 1e-9, 1e-9])
        for window in [(low, middle), (middle, high), (high, np.inf), (-np.inf, np.inf)]:
            found, rows = source.scan(start, stop, x, *window), source.read(start, stop)
            kept = np.isin(rows[:, 0], found.rows[:, 0])
            inside, above = (losses >= window[0]) & (losses <= window[1]), losses > window[1]
            assert kept[inside].all()
            if df is None:  # a normal has no outliers to keep
                assert (kept == inside).all()
            np.testing.assert_array_equal(found.rows, rows[kept])
            sums = rows[above & ~kept].sum(axis=0)
            np.testing.assert_allclose(found.above_sum, sums / SIZE, atol=1e-11)
            assert found.above_mass == pytest.approx((above & ~kept).sum() / SIZE)
            assert found.total == pytest.approx(losses.sum() / SIZE)
            used = source.scan_used(start, stop, x, *window)
            np.testing.assert_array_equal(used.rows[:, x != 0], found.rows[:, x != 0])
            np.testing.assert_allclose(used.above_sum * x, found.above_sum * x, atol=1e-11)


@pytest.mark.parametrize("df", [None, 3])
def test_a_window_that_ends_on_a_loss_holds_that_scenario(df):
    source = Elliptical(MEAN, COMMON, OWN, df, SIZE, KEY)
    losses = source.losses(0, SIZE, MEAN)
    for i in range(0, SIZE, 49):
        found = source.scan(0, SIZE, MEAN, losses[i], losses[i])
        np.testing.assert_array_equal(found.rows, source.read(i, i + 1))
        assert round(found.above_mass * SIZE) == (losses > losses[i]).sum()


@pytest.mark.parametrize("df", [1.0001, 2, 4.5, 300, 1e6])
def test_the_mixing_factor_is_accurate_over_all_uniforms(df):
    z = np.linspace(special.ndtri(2.0**-33), -special.ndtri(2.0**-33), 3001)
    tail = special.ndtr(-abs(z))
    exact = np.sqrt(df / np.where(z < 0, stats.chi2.ppf(tail, df), stats.chi2.isf(tail, df)))
    library.c.to_factors(z, z.size, mixing.tabulate(df))
    np.testing.assert_allclose(z, exact, rtol=1e-10)


@pytest.mark.parametrize(("rows", "rank"), [(200, 40), (21, 20), (2, 1)])
def test_the_root_has_the_rank_of_its_matrix(rows, rank):
    matrix = np.corrcoef(np.random.default_rng(rows).normal(size=(40, rows)))
    root = cholesky.root(matrix)
    assert root.shape == (40, rank)
    np.testing.assert_allclose(root @ root.T, matrix, atol=1e-12)


def test_rounding_does_not_change_the_root_of_a_matrix_full_of_ties():
    matrix = 0.7 * np.eye(9) + 0.3
    noisy = matrix + np.diag(np.random.default_rng(0).normal(size=9) * 1e-15)
    np.testing.assert_allclose(cholesky.root(noisy), cholesky.root(matrix), atol=1e-13)


@pytest.mark.parametrize("masses", [None, np.array([0, 0.5, 0.01, 0, 0.01, 0.48, 0])])
@pytest.mark.parametrize("is_array", [True, False])
def test_resampling_inverts_the_probabilities(masses, is_array):
    table = Table(COMMON) if is_array else Without(Table(np.vstack([COMMON] * 2)), np.arange(7))
    table.probabilities = masses
    u = (words(0) + uniforms(1)) / 2**32
    drawn = np.searchsorted(np.cumsum(table.masses(0, 7)), u, side="right")
    source = pickle.loads(pickle.dumps(Resampled(table, SIZE, KEY)))
    np.testing.assert_array_equal(source.read(0, SIZE), COMMON[drawn])
    np.testing.assert_array_equal(source.read(77, 1300), COMMON[drawn[77:1300]])

    condensed, (present, counts) = source.condensed(serially), np.unique(drawn, return_counts=True)
    np.testing.assert_array_equal(condensed.read(0, condensed.size), COMMON[present])
    np.testing.assert_array_equal(condensed.probabilities, counts / SIZE)
    assert not condensed.independent


def test_resampling_reaches_rows_between_32_bit_steps():
    table = Table(np.broadcast_to(0.0, (2**40, 1)))
    drawn = Resampled(table, SIZE, KEY).drawn(0, SIZE)
    np.testing.assert_array_equal(drawn, words(0) << 8 | words(1) >> 24)
