"""A band that meets its cap keeps as many scenarios whole as it can."""

import numpy as np
import pytest

import aggcvar
from aggcvar.engine.band import state

CAP = 4_000


@pytest.fixture
def kept(monkeypatch):
    """The scenarios that each scan of a capped band kept whole."""
    counts, gather = [], state.Band.gather

    def counting(band, *arguments):
        profile = gather(band, *arguments)
        if band.is_capped:
            counts.append(band.atoms.singles)
        return profile

    monkeypatch.setattr(state, "room_for", lambda width: CAP)
    monkeypatch.setattr(state.Band, "gather", counting)
    return counts


@pytest.mark.parametrize("seed", [4, 7])  # on these the second scan overflows
def test_spikes_that_overflow_the_band_only_narrow_it(kept, seed):
    rng, shape = np.random.default_rng(seed), (300_000, 12)
    costs = rng.normal(1, 0.3, shape) + rng.exponential(10, shape) * (rng.random(shape) < 0.05)
    lp = aggcvar.LinearProgram(np.ones(12), A_eq=np.ones((1, 12)), b_eq=[1])
    result = aggcvar.solve(lp, costs, tail=0.5)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(aggcvar.cvar(costs @ result.x, tail=0.5), rel=1e-10)
    assert CAP / 10 < min(kept) <= max(kept) <= CAP
