"""A released seed gives the same sample for ever."""

import numpy as np
import pytest

from tests.release import usage
from tests.release.comparison import load

pytestmark = pytest.mark.parametrize("seed", usage.SEEDS)


@pytest.mark.parametrize("distribution", usage.EXPORTED)
def test_an_exported_sample(release, distribution, seed):
    """To the bit, or nearly so where it rests on the last bits of exp, log and their like."""
    then = load(release / "samples.json")[f"exported {distribution} {seed}"]
    now = usage.exported(distribution, seed)
    assert (now["columns"], now.get("sha256")) == (then["columns"], then.get("sha256"))
    figures = np.array(then["figures"])
    sizes = np.maximum(abs(figures), abs(figures[-1]))  # a draw near 0 has the error of the mean
    assert (abs(now["figures"] - figures) <= 1e-13 * sizes).all()


@pytest.mark.parametrize("distribution", usage.SOLVED)
def test_the_streams_of_solve_validate_and_evaluate(release, distribution, seed):
    then = load(release / "samples.json")[f"solved {distribution} {seed}"]
    assert_same_sums(then, usage.solved(distribution, seed))


def test_the_streams_of_portfolios_and_simulations(release, seed):
    assert_same_sums(load(release / "samples.json")[f"simulated {seed}"], usage.simulated(seed))


def assert_same_sums(then, now):
    """Thousands of draws may be added in another order. One new draw would move them by 1e-5."""
    for stream, figures in then.items():
        assert now[stream] == pytest.approx(figures, rel=1e-12, abs=0), stream
