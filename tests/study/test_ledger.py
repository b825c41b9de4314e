"""The results file survives a kill at any byte."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

from aggcvar import InputError
from netlib import ledger


def write(path, records):
    with ledger.appending(path) as (results, append):
        for record in records:
            if record.run not in results:
                append(record)


def test_a_file_cut_anywhere_resumes_to_the_same_content(tmp_path, record):
    records = [
        record(objective=0.1 + 0.2, bound=-math.inf, iterations=3),
        record("floor", tail=None, status="error", message='a "quoted", 2× wide cell'),
    ]
    write(path := tmp_path / "runs" / "results.csv", records)
    whole = path.read_bytes()
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length])
        complete = max(whole[:length].count(b"\n") - 1, 0)
        assert list(ledger.read(path).values()) == records[:complete]
        write(path, records)
        assert path.read_bytes() == whole


def test_the_latest_record_of_a_run_counts(tmp_path, record):
    with ledger.appending(path := tmp_path / "results.csv") as (_, append):
        append(record(status="error", message="first"))
        append(record(status="error", message="two\nlines"))
    assert [found.message for found in ledger.read(path).values()] == ["two lines"]


def test_another_kind_of_file_is_left_alone(tmp_path, record):
    (path := tmp_path / "prices.csv").write_text("day,price")
    with pytest.raises(InputError, match="line 1 is not the header"):
        write(path, [record()])
    assert path.read_text() == "day,price"


def test_a_damaged_line_is_named(tmp_path, record):
    write(path := tmp_path / "results.csv", [record(), record("full"), record("partition")])
    path.write_text(path.read_text().replace(",full,", ","))
    with pytest.raises(InputError, match="line 3 is damaged"):
        ledger.read(path)


def test_two_sweeps_cannot_share_a_file(tmp_path):
    path = tmp_path / "results.csv"
    second = f"from netlib.ledger import *\nwith appending(Path({str(path)!r})): pass"
    with ledger.appending(path):
        done = subprocess.run(
            [sys.executable, "-c", second], capture_output=True, cwd=Path(__file__).parents[2]
        )
    assert b"another sweep is writing" in done.stderr
