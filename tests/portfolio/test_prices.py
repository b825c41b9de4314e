"""Prices in place of returns."""

import numpy as np
import pandas as pd
import pytest

from aggcvar import InputError, InputWarning
from aggcvar.portfolio import optimize


def priced(dates):
    """One asset, whose mean return is 0.25 forwards in time and different in any other order."""
    return pd.DataFrame({"date": dates, "A": [100.0, 200.0, 100.0, 125.0]})


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2023-12-30", periods=4, tz="Europe/Paris"),
        *(pd.period_range("2023-11", periods=4, freq=step) for step in "WMQY"),
        ["30/12/2023", "31/12/2023", "01/01/2024", "02/01/2024"],
        ["12/30/2023", "12/31/2023", "1/1/2024", "1/2/2024"],
        ["01/11/2023", "01/12/2023", "01/01/2024", "01/02/2024"],
        ["30.12.23", "31.12.23", "01.01.24", "02.01.24"],
        ["30-Apr-23", "31-May-23", "30-Jun-23", "31-Jul-23"],
        ["May 30, 2023", "Jun 1, 2023", "Jul 1, 2023", "Aug 1, 2023"],
        [20231230, 20231231, 20240101, 20240102],
        [45290, 45291, 45292, 45293],
    ],
    ids=lambda dates: str(dates[0]),
)
@pytest.mark.parametrize("step", [1, -1])
def test_dates_may_run_either_way(dates, step):
    frame = priced(dates)[::step]
    assert optimize(frame.set_index("date"), prices=True).expected_return == 0.25
    assert optimize(frame, prices=True).expected_return == 0.25


def test_a_shuffled_file_of_prices_gives_the_portfolio_of_its_returns(returns, tmp_path):
    prices = 50 * (1 + returns).cumprod()
    prices.sample(frac=1, random_state=0).to_csv(tmp_path / "prices.csv")
    found = optimize(tmp_path / "prices.csv", prices=True)
    assert found.cvar == pytest.approx(optimize(returns[1:]).cvar, rel=2e-6)


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["2024-01-01", "2024-01-02", "2024-01-02", "2024-01-03"], "more than one row"),
        (["2024-01-01", "2024-01-02", "soon", "2024-01-03"], "'soon'"),
        (["01/04/2024", "02/03/2024", "03/02/2024", "04/01/2024"], "day or the month"),
        ([4, 3, 2, 1], "do not rise"),
        ([30122023, 31122023, 1012024, 2012024], "do not rise"),
    ],
)
def test_an_unknown_order_is_refused(dates, cause):
    with pytest.raises(InputError, match=cause):
        optimize(priced(dates), prices=True)


def test_a_file_without_dates_gets_a_warning(tmp_path):
    (tmp_path / "prices.csv").write_text("A\n100\n150\n")
    with pytest.warns(InputWarning, match="oldest"):
        assert optimize(tmp_path / "prices.csv", prices=True).expected_return == 0.5


@pytest.mark.parametrize("start", [0.01, 1, 100])
def test_prices_passed_as_returns_get_a_warning(returns, start):
    with pytest.warns(InputWarning, match="looks like prices"):
        optimize(start * (1 + returns).cumprod())


def test_prices_take_no_probabilities():
    with pytest.raises(InputError, match="one fewer"):
        optimize(np.ones((4, 2)), prices=True, probabilities=[0.25] * 4)
