"""A small history of daily returns."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def returns():
    rng = np.random.default_rng(3)
    noise = rng.standard_t(4, (120, 1)) * rng.uniform(0.3, 1, 5) + rng.standard_t(4, (120, 5))
    values = (noise - noise.mean(axis=0)) * [0.004, 0.006, 0.01, 0.012, 0.015]
    means = [1e-4, -1e-4, 3e-4, 5e-4, 8e-4]
    return pd.DataFrame(values + means, pd.date_range("2024-01-01", periods=120), list("EBDAC"))
