"""A user's function as a source, and the faults that it may have."""

import pickle
import threading
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import aggcvar
from aggcvar import InputError, InputWarning, Simulator, generator
from aggcvar.options import Options
from aggcvar.scenarios.source import CONSTANT
from aggcvar.solver.binding import bind

MODEL = aggcvar.LinearProgram([1, 2, 3], A_eq=[[1, 1, 1]], b_eq=[1], names=["road", "rail", "air"])
RANGE = 4096


def prices(start, stop):
    return generator(start, stop).gamma([1, 2, 3], size=(stop - start, 3))


def bound(function, size=5 * RANGE, stream=0, **options):
    return bind(MODEL, size, None, Options(distribution=Simulator(function), **options), stream)


def test_any_read_comes_from_the_same_whole_ranges():
    calls = set()

    def recorded(start, stop):
        calls.add((start, stop))
        return prices(start, stop)

    source = bound(recorded, 10_000).source
    ranges = [(start, start + RANGE) for start in range(0, 10_000, RANGE)]
    expected = np.vstack([prices(*each) for each in ranges])
    picks = np.array([0, 0, 4095, 9999])
    np.testing.assert_array_equal(source.read(4000, 9000), expected[4000:9000])
    np.testing.assert_array_equal(source.take(picks), expected[picks])
    assert calls == set(ranges)


def test_ordered_and_finite_data_solves_as_its_table_does():
    table = np.sort(prices(0, 30_000), axis=0)
    table[-500:, 0] += 50
    simulated = aggcvar.solve(MODEL, 30_000, distribution=Simulator(lambda a, b: table[a:b]))
    assert simulated.status == "optimal"
    assert simulated.cvar == pytest.approx(aggcvar.solve(MODEL, table).cvar, rel=2e-6)


def test_a_frame_is_matched_by_name_in_every_range():
    def frame(start, stop):
        costs = pd.DataFrame({"AIR": np.arange(start, stop), "constant": 0.5, "note": "dry"})
        return costs.iloc[:, ::-1] if start else costs

    binding = bound(frame)
    assert binding.columns.tolist() == [2, CONSTANT]
    assert binding.source.read(4095, 4097).tolist() == [[4095, 0.5], [4096, 0.5]]


def test_calls_never_overlap_and_a_reused_buffer_is_copied():
    buffer, entered, overlaps = np.empty((RANGE, 3)), threading.Lock(), []

    def careless(start, stop):
        overlaps.append(not entered.acquire(blocking=False))
        buffer[:] = prices(start, stop)
        entered.release()
        return buffer

    shared = aggcvar.solve(MODEL, 1e5, distribution=Simulator(careless), threads=4)
    assert not any(overlaps)
    assert shared.cvar == aggcvar.solve(MODEL, 1e5, distribution=Simulator(prices), threads=1).cvar


def test_a_function_with_state_is_refused_before_the_solve():
    random = np.random.default_rng(0)
    with pytest.raises(InputError, match="not repeatable"):
        bound(lambda start, stop: random.random((stop - start, 3)), 10)


def test_a_slip_in_one_cell_of_a_later_range_is_refused():
    calls = Counter()

    def slipping(start, stop):
        calls[start] += 1
        rows = prices(start, stop)
        rows[17, 1] += 1e-12 * (start == 2 * RANGE and calls[start] > 1)
        return rows

    with pytest.raises(InputError, match=r"Simulator\(slipping\) is not repeatable.* from 8,192"):
        aggcvar.solve(MODEL, 5 * RANGE, distribution=Simulator(slipping))


def test_a_pickled_source_still_knows_its_seed_and_its_checksums(monkeypatch):
    source = bound(prices, seed=5).source
    copy = pickle.loads(pickle.dumps(source))
    np.testing.assert_array_equal(copy.read(0, 9000), source.read(0, 9000))
    copy = pickle.loads(pickle.dumps(source))
    monkeypatch.setitem(globals(), "generator", lambda *_: np.random.default_rng(1))
    with pytest.raises(InputError, match="not repeatable"):
        copy.read(5000, 5001)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda rows: None, "returned None"),
        (lambda rows: rows.T, "has 3 rows and 4,096 columns"),
        (lambda rows: rows[1:], "has 4,095 rows"),
        (lambda rows: np.vstack([rows, rows]), "has 8,192 rows"),
        (lambda rows: rows[:, :2], "has 2 columns, but the first range had 3"),
        (lambda rows: rows + 1j, "not real numbers"),
        (lambda rows: rows * [1, np.nan, 1], r"\[0, 1\] is nan"),
        (lambda rows: pd.DataFrame(rows, columns=MODEL.names), "differ in their columns"),
        (lambda rows: {"air": rows[:, 0], "probability": rows[:, 1]}, "probability column"),
    ],
)
def test_a_bad_result_names_its_call(fault, message):
    def faulty(start, stop):
        return fault(prices(start, stop)) if start == RANGE else prices(start, stop)

    with pytest.raises(InputError, match=rf"faulty\(4096, 8192\).*{message}"):
        bound(faulty).source.read(0, 5 * RANGE)


def test_a_function_that_seeds_itself_has_streams_but_ignores_the_seed():
    def own(start, stop):
        return np.random.default_rng(start).random((stop - start, 3))

    assert (bound(own).source.read(0, 9) != bound(own, stream=1).source.read(0, 9)).all()
    with pytest.warns(InputWarning, match="seed has no effect"):
        bound(own, seed=1)


def test_the_seed_does_not_outlive_a_call():
    before = generator(0, RANGE).random()
    bound(prices, seed=9)
    assert generator(0, RANGE).random() == before != generator(2**32, 2**32 + RANGE).random()


@pytest.mark.parametrize("ends", [(-1, 5), (5, 1), (0.5, 9)])
def test_a_generator_needs_a_range(ends):
    with pytest.raises(InputError, match="whole numbers"):
        generator(*ends)
