"""Held-out figures do not depend on the order of a table's rows, or else a warning says so."""

import re
import tracemalloc

import numpy as np
import pytest

import aggcvar
from aggcvar import Limit, LinearProgram, solve
from aggcvar.scenarios.table import Table
from aggcvar.validation.folds import Undealt, dealt_to
from aggcvar.validation.order import find_order

ROWS, WIDTH = 3003, 6
MODEL = LinearProgram(np.zeros(WIDTH), A_eq=np.ones((1, WIDTH)), b_eq=[1])
RANDOM = np.random.default_rng(0)
COSTS = (RANDOM.standard_t(5, (ROWS, WIDTH)) + RANDOM.standard_t(5, (ROWS, 1))) * np.arange(4, 10)
MASSES = RANDOM.dirichlet(np.full(ROWS, 5))
KEYS = {
    "a column": lambda _: COSTS[:, 0],
    "descending": lambda _: -COSTS[:, 2],
    "the sum": lambda _: COSTS.sum(axis=1),
    "the loss": lambda masses: COSTS @ solve(MODEL, COSTS, probabilities=masses, gap=1e-4).x,
    "each half": lambda _: COSTS[:, 0] + 1e6 * (np.arange(ROWS) % 2),
}


def held_out(table, **keywords):
    return solve(MODEL, table, validate=True, **keywords)


def in_runs(table, masses=None):
    """The held-out CVaR of five runs, by plain solves."""
    losses = []
    for k in range(5):
        rows = slice(len(table) * k // 5, len(table) * (k + 1) // 5)
        rest = None if masses is None else np.delete(masses, rows) / np.delete(masses, rows).sum()
        losses += [*table[rows] @ solve(MODEL, np.delete(table, rows, 0), probabilities=rest).x]
    return aggcvar.cvar(losses, probabilities=masses)


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("masses", [None, MASSES], ids=["equal", "unequal"])
def test_a_sorted_table_gives_the_figure_of_a_shuffled_one(key, masses):
    order = np.argsort(KEYS[key](masses))
    result = held_out(COSTS[order], probabilities=None if masses is None else masses[order])
    assert result.validation.objective.value == pytest.approx(in_runs(COSTS, masses), rel=0.015)
    assert ("dealt out" in result.validation.message, result.warning) == (True, None)


def test_a_limits_sorted_table_is_dealt_out_and_another_is_left_in_runs():
    other = COSTS[:2000, ::-1]
    side = 1.1 * solve(MODEL, other).cvar
    mixed, ordered = (
        held_out(COSTS, limits=Limit(table, at_most=side)).validation
        for table in (other, other[np.argsort(other[:, -1])])
    )
    assert ordered.limits[0].value == pytest.approx(mixed.limits[0].value, rel=0.015)
    assert re.search("dealt out.*cut into runs", ordered.message)
    assert "dealt" not in mixed.message


def test_each_dealt_row_is_scored_on_a_fit_to_the_other_folds():
    table = COSTS[:203][np.argsort(COSTS[:203, 1])]
    folds, losses = dealt_to(np.arange(203)), np.empty(203)
    for k in range(5):
        losses[folds == k] = table[folds == k] @ solve(MODEL, table[folds != k], gap=1e-9).x
    found = held_out(table, gap=1e-9).validation
    assert found.objective.value == pytest.approx(aggcvar.cvar(losses))


@pytest.mark.parametrize("size", [5, 6, 9, 1003])
def test_dealing_parts_the_rows_evenly_and_follows_no_period(size):
    rows = np.arange(size)
    folds = dealt_to(rows)
    assert np.ptp(np.bincount(folds)) <= 1
    assert size < 100 or np.bincount(folds[::5]).min() > size / 50
    for k in range(5):
        rest, kept = Undealt(Table(rows[:, None]), k), rows[folds != k]
        assert rest.read(1, rest.size).ravel().tolist() == kept[1:].tolist()
        assert rest.take(np.arange(0, rest.size, 3)).ravel().tolist() == kept[::3].tolist()


@pytest.mark.parametrize("wild", [450, 90])
def test_regimes_stay_in_runs_and_the_warning_gives_the_mixed_figure_too(wild):
    table = COSTS.copy()
    table[-wild:, :3] *= 5
    result = held_out(table)
    assert result.validation.objective.value == pytest.approx(in_runs(table), rel=1e-3)
    mixed = float(re.search(r"but (\S+) if mixed", result.warning)[1])
    assert mixed == pytest.approx(in_runs(np.random.default_rng(1).permutation(table)), rel=0.03)


def test_a_history_keeps_its_runs():
    volatility = 1 + 0.3 * np.sin(np.arange(ROWS) / 200)[:, None]
    result = held_out(COSTS * volatility)
    assert result.validation.objective.value == pytest.approx(in_runs(COSTS * volatility), rel=1e-3)
    assert result.warning is None
    ageing = 0.999 ** np.arange(ROWS)
    wandering = held_out(np.cumsum(COSTS, axis=0))
    for result in (wandering, held_out(COSTS, probabilities=ageing / ageing.sum())):
        assert "runs of consecutive rows" in result.validation.message


def order_of(table):
    runs = [(len(table) * k // 5, len(table) * (k + 1) // 5) for k in range(5)]
    return find_order(Table(table), np.ones(table.shape[1]), runs, lambda: None)


def test_shuffled_seasonal_and_constant_tables_count_as_mixed():
    random = np.random.default_rng(2)
    tables = [random.standard_t(2, (size, 20)) for size in (5, 12, 60, 900) for _ in range(25)]
    tables += [np.arange(25_856.0)[:, None] % 100, np.full((1001, 3), 0.1), COSTS * 1e200]
    assert {order_of(table) for table in tables} == {"mixed"}


def test_the_order_of_a_large_table_is_found_in_little_memory():
    table = np.random.default_rng(0).random((2_000_000, 2), np.float32)
    table[-30:] *= 100
    tracemalloc.start()
    order = order_of(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (order, peak < 4e6) == ("uneven", True)
