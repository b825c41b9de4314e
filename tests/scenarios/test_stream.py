"""The random stream against randomgen, and the fused kernels against plain NumPy."""

import numpy as np
import pytest
from randomgen import Philox
from scipy import stats

from aggcvar import InputError
from aggcvar.scenarios import kernels
from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from aggcvar.scenarios.table import Table

pytestmark = pytest.mark.usefixtures("each_path")

COSTS = np.array([2.0, -3.0, 0.5, 1.0, 7.0])


def reference(start, count, column, seed, stream=0):
    counter = start // 4 + (column << 64) + (stream << 96)
    words = Philox(counter=(counter - 1) % 2**128, key=seed, number=4, width=32)
    return (words.random_raw(count + start % 4)[start % 4 :] + 0.5) / 2**32


def source(text, costs=COSTS, seed=3, stream=0):
    return PerturbedCosts(costs, Multiplier.parse(text), 10**13, seed, stream)


@pytest.mark.parametrize("start", [0, 3, 1021, 2**32 - 70, 2**34 - 70, 2**40 + 1])
@pytest.mark.parametrize(("seed", "stream"), [(0, 0), (1, 0), (2**64 - 1, 0), (2**40 + 9, 5)])
def test_bit_identical_to_randomgen(start, seed, stream):
    expected = np.column_stack([reference(start, 333, k, seed, stream) for k in range(3)])
    assert (source("uniform", np.ones(3), seed, stream).read(start, start + 333) == expected).all()
    chosen = np.random.default_rng(0).integers(0, 333, 16)
    picked = source("uniform", np.ones(3), seed, stream).take(start + chosen)[:, 2]
    assert (picked == expected[chosen, 2]).all()
    # With so few scenarios wanted, a scan picks the columns that have no weight one by one.
    ones, low = source("uniform", np.ones(3), seed, stream), 0.9
    band = ones.scan(start, start + 333, np.array([1.0, 0, 0]), low, 1.0).rows
    np.testing.assert_array_equal(band, expected[expected[:, 0] >= low])


def mixture(u, mean=1, sd=0.4, share=0.05, spike=10):
    cut = 1 - share
    return np.where(
        u < cut, stats.norm.ppf(u / cut, mean, sd), stats.expon.ppf((u - cut) / share, 0, spike)
    )


@pytest.mark.parametrize(
    ("text", "quantile"),
    [
        ("uniform(0.5, 3)", stats.uniform(0.5, 2.5).ppf),
        ("normal", stats.norm(1, 0.4).ppf),
        ("Normal(sd=2, mean=-1)", stats.norm(-1, 2).ppf),
        ("lognormal(2, 1)", stats.lognorm(np.sqrt(np.log(1.25)), scale=2 / np.sqrt(1.25)).ppf),
        ("mixture", mixture),
        ("mixture(spike_share=0.3, spike_mean=2)", lambda u: mixture(u, share=0.3, spike=2)),
    ],
)
def test_multipliers_are_quantiles_of_the_stream(text, quantile):
    uniforms = np.column_stack([reference(0, 20_000, k, 3) for k in range(COSTS.size)])
    np.testing.assert_allclose(
        source(text).read(0, 20_000), COSTS * quantile(uniforms), 1e-10, 1e-10
    )


def test_normal_quantile_far_out():
    uniforms = np.concatenate([np.logspace(-30, -1, 200), 1 - np.logspace(-15, -1, 200)])
    values = uniforms.copy()
    library.c.to_normals(values, values.size)
    np.testing.assert_allclose(values, stats.norm.ppf(uniforms), rtol=1e-14)


@pytest.mark.parametrize("text", ["uniform", "mixture", "lognormal"])
@pytest.mark.parametrize("shares", [(0.97, 0.99), (0.4, 0.6), (0, 1)])
@pytest.mark.parametrize("x", [[1, 0, -2, 0, 0.5], [1, 1, 1, 1, 1]])
def test_fused_scan(text, shares, x):
    costs, x, start, stop = source(text), np.array(x, float), 2**34 - 1024, 2**34 + 4001
    rows = costs.read(start, stop)
    losses = rows @ x
    low, high = np.quantile(losses, shares) + np.array([-1e-9, 1e-9])
    scan = costs.scan(start, stop, x, low, high)
    np.testing.assert_allclose(costs.losses(start + 5, stop, x), losses[5:], atol=1e-12)
    inside, kept = (low <= losses) & (losses <= high), np.isin(rows[:, 0], scan.rows[:, 0])
    assert (kept >= inside).all()
    assert text == "mixture" or (kept == inside).all()  # only spikes make outliers
    np.testing.assert_allclose(scan.rows, rows[kept], rtol=1e-14)
    above = (losses > high) & ~kept
    np.testing.assert_allclose(scan.above_sum * costs.size, rows[above].sum(axis=0))
    assert scan.above_mass * costs.size == pytest.approx(above.sum())
    assert scan.total * costs.size == pytest.approx(losses.sum())
    used = costs.scan_used(start, stop, x, low, high)
    np.testing.assert_array_equal(used.rows, rows[inside] * (x != 0))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_table_scan_keeps_the_window_and_its_outliers(order, dtype):
    rng = np.random.default_rng(0)
    rows, x = rng.normal(size=(3000, 4)).astype(dtype, order), np.array([1, 1, 0, 0.5])
    rows[7] = [400, -400, 0, 0]  # no loss at x, but a large one close by
    losses = rows.astype(float) @ x
    np.testing.assert_allclose(kernels.product(rows, x), losses, atol=1e-12)
    scan = Table(rows).scan(0, 3000, x, 2.0, 2.5)
    kept = np.isin(rows[:, 0], scan.rows[:, 0])
    assert kept[7]
    assert kept[(losses >= 2) & (losses <= 2.5)].all()
    assert kept.mean() < 0.1
    np.testing.assert_allclose(scan.above_sum * 3000, rows[(losses > 2.5) & ~kept].sum(0, float))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gauss", "one of uniform"),
        ("normal(sigma=1)", "no parameter 'sigma'"),
        ("normal(1, 2, 3)", "once each"),
        ("normal(1, mean=2)", "once each"),
        ("normal(sd=-1)", "must not be negative"),
        ("uniform(high=nan)", "finite number"),
        ("uniform(2, 1)", "low must not exceed high"),
        ("lognormal(0)", "mean must be positive"),
        ("mixture(spike_share=1)", "below 1"),
        ("normal(1", "must look like"),
    ],
)
def test_bad_multipliers(text, message):
    with pytest.raises(InputError, match=message):
        Multiplier.parse(text)
