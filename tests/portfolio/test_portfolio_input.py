"""Labels, benchmarks, large tables and bad input."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import aggcvar
from aggcvar import InputError
from aggcvar.portfolio import frontier, optimize
from aggcvar.solver.session import Session


@pytest.mark.parametrize("labels", [list("EBDAC"), [7203, 3, 1, 0, 2], range(5), list(" abcd")])
def test_a_frame_gives_weights_under_its_own_labels(returns, labels):
    frame = returns.set_axis([f" x{each}" if labels[0] == " " else each for each in labels], axis=1)
    best = optimize(frame)
    assert best.weights.index.equals(frame.columns)
    assert best.cvar == aggcvar.cvar(-frame @ best.weights)


def test_labelled_arguments_align_by_label(returns):
    rng = np.random.default_rng(1)
    by_asset = {
        "expected_returns": rng.uniform(0, 1e-3, 5),
        "holdings": rng.dirichlet(np.ones(5)),
        "costs": rng.uniform(0, 1e-4, 5),
        "benchmark_weights": rng.dirichlet(np.ones(5)),
    }
    masses, caps = rng.dirichlet(np.ones(120)), rng.uniform(0.2, 0.5, 5)
    expected = optimize(
        returns.to_numpy(), mean_weight=0.9, probabilities=masses, bounds=(0, caps), **by_asset
    )
    labelled = {key: pd.Series(x, returns.columns).sort_index() for key, x in by_asset.items()}
    labelled["probabilities"] = pd.Series(masses, returns.index)[::-1]
    caps = pd.Series(caps, returns.columns).sort_index()
    for bounds in (
        (0, caps),
        (0 * caps[::-1], caps.to_dict()),
        {name: (0, cap) for name, cap in caps.items()},
        pd.DataFrame({"upper": caps, "lower": 0}),
    ):
        found = optimize(returns, mean_weight=0.9, bounds=bounds, **labelled)
        assert found.weights.to_numpy() == pytest.approx(expected.weights, abs=1e-7)


def test_an_accent_matches_however_it_is_encoded(returns):
    whole, in_two = "caf\u00e9", "cafe\u0301"
    for name, label in ((whole, in_two), (in_two, whole)):
        best = optimize(returns.rename(columns={"C": name}), bounds={label: (0.9, 1)})
        assert best.weights[name] == 0.9


def test_a_benchmark_as_weights_a_series_or_a_column(returns):
    mix = pd.Series({"A": 0.7, "B": 0.3})
    series, goal = returns[mix.index] @ mix, {"bounds": (0, 0.4), "mean_weight": 0.5}
    expected = optimize(returns, benchmark_weights=mix, **goal)
    assert expected.cvar == pytest.approx(aggcvar.cvar(series - returns @ expected.weights))
    for table, benchmark in (
        (returns, series[::-1]),
        (returns.to_numpy(), series.to_numpy()),
        (pd.concat([series.rename("index"), returns], axis=1), "index"),
    ):
        found = optimize(table, benchmark=benchmark, **goal)
        assert np.asarray(found.weights) == pytest.approx(expected.weights.to_numpy(), abs=1e-5)
        assert found.expected_return == pytest.approx(expected.expected_return, rel=1e-4)
    assert list(returns) == list("EBDAC")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_large_table_is_not_copied(dtype, monkeypatch):
    table = np.random.default_rng(0).normal(5e-4, 0.01, (100_000, 100)).astype(dtype)
    table[:, 3:] -= 0.1  # few assets are held, which keeps the solve quick
    frame, solve = pd.DataFrame(table, copy=False), Session.solve
    peaks = []

    def apart(solver):
        """The engine's own memory is not this layer's."""
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        result = solve(solver)
        tracemalloc.start()
        return result

    monkeypatch.setattr(Session, "solve", apart)
    optimize(frame[:100], min_return=-1.0)  # imports
    tracemalloc.stop()
    peaks.clear()
    tracemalloc.start()
    try:
        best = optimize(frame, min_return=0.0)
        peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert max(peaks) < table.nbytes / 3
    assert best.cvar == pytest.approx(aggcvar.cvar(-table @ best.weights.to_numpy()), rel=1e-14)


def test_a_gap_in_a_large_table_is_named_before_it_spoils_the_means():
    table = np.random.default_rng(0).normal(0, 0.01, (100_000, 3))
    table[77_777, 1] = np.nan
    with pytest.raises(InputError, match=r"returns\[77777, 1\] is nan"):
        optimize(table, min_return=0.0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_retrun": 0}, "Did you mean 'min_return'"),
        ({"alpha": 0.05}, "Give level"),
        ({"max_cvar": "2%"}, "max_cvar must be a finite number"),
        ({"max_ratio": "no"}, "true or false"),
        ({"max_ratio": True, "max_cvar": 1}, "not both"),
        ({"risk_free": 0.01}, "only in max_ratio"),
        ({"mean_weight": 2}, "from 0 to 1"),
        ({"costs": 0.01}, "needs holdings"),
        ({"costs": -0.01, "holdings": 0}, "negative"),
        ({"costs": {"A": 0.01}, "holdings": 0}, "costs has no entry for 'E'"),
        ({"holdings": {"a": 1}}, "not an asset. Did you mean 'A'"),
        ({"holdings": {"A": None}}, r"holdings\['A'\] is 'None'"),
        ({"holdings": pd.Series([0.5, 0.5], ["A", "A"])}, "more than once"),
        ({"expected_returns": pd.Series(np.ones(5))}, "'0', which is not an asset"),
        ({"expected_returns": [1, 2]}, "needs 5"),
        ({"expected_returns": "means.csv"}, "real numbers"),
        ({"bounds": (0.5, 0.1)}, "no weight"),
        ({"bounds": {"A": 0.3}}, "must be a pair"),
        ({"bounds": (0, np.nan)}, "NaN"),
        ({"budget": (2, 1)}, "lower side first"),
        ({"max_assets": 2.5}, "whole number"),
        ({"max_assets": 2, "bounds": (0.1, 1)}, "exclude a weight of 0"),
        ({"max_assets": 2, "bounds": (None, None)}, "give bounds or max_leverage"),
        ({"constraints": ["A <= 1"]}, "must be a list such as"),
        ({"constraints": [{"assets": "AB", "at_most": 1}]}, "list of names"),
        ({"constraints": [{"assets": ["A"]}]}, "at_least, at_most or both"),
        ({"constraints": [{"assets": ["A"], "atmost": 1}]}, "Did you mean 'at_most'"),
        ({"benchmark": "F"}, "no column"),
        ({"benchmark": {"A": 1.0}}, "benchmark_weights"),
        ({"benchmark": [0.2] * 5}, "benchmark_weights"),
        ({"simulate": 0}, "simulate"),
        ({"distribution": "student-t"}, "needs simulate"),
        ({"simulate": 10, "df": 4}, "student-t"),
    ],
)
def test_bad_input_is_named(returns, options, cause):
    with pytest.raises(InputError, match=cause):
        optimize(returns, **options)


def test_a_frontier_takes_no_goal(returns):
    with pytest.raises(InputError, match="leave out min_return"):
        frontier(returns, min_return=0.0)
