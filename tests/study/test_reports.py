"""Tables, profiles and the cross-check, on records whose answers are known."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

from aggcvar import InputError
from netlib import ledger, profiles, tables
from netlib.agreement import disagreements
from netlib.cli import main
from netlib.plan import TABLE1, TAILS


def rows(table, records, *arguments):
    text = table({record.run: record for record in records}, *arguments)
    lines = [line for line in text.splitlines() if line.startswith("|")]
    header, _, *body = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, cells, strict=True)) for cells in body]


def saved(path, records):
    with ledger.appending(path) as (_, append):
        for record in records:
            append(record)
    return ["report", "--results", str(path)]


def test_a_report_into_a_closed_pipe_ends_quietly(record, tmp_path):
    command = [sys.executable, "-m", "netlib", *saved(tmp_path / "runs.csv", [record()])]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        command, stdout=writer, stderr=subprocess.PIPE, cwd=Path(__file__).parents[2]
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_timed_out_full_counts_at_its_cap(record):
    records = [record(tail=tail, seconds=2.0) for tail in TAILS] + [
        record("full", tail=0.01, seconds=4.0),
        record("full", tail=0.1, status="time_limit", seconds=70.0),
        record("full", tail=0.5, status="out_of_memory"),
    ]
    [row] = rows(tables.speedups, records)
    assert row["Geometric mean"] == "8.00"  # of 4/2 and 64/2
    assert (row["Cases"], row["full timed out"], row["Left out"]) == ("2", "1", "1")


def test_the_floor_counts_once_for_each_case(record):
    records = [record(tail=0.1, seconds=1.0), record(tail=0.5, seconds=2.0), record(model="kb2")]
    [row] = rows(tables.over_floor, [*records, record("floor", tail=None, seconds=0.25)])
    assert (row["Cases"], row["Floor"], row["Ratio"]) == ("2", "0.500", "6.00")


def test_outcomes_name_the_dearest_models(record):
    records = [record(peak_mb=900.0), record(model="kb2", status="time_limit", peak_mb=100.0)]
    [row] = rows(tables.outcomes, records)
    assert (row["Runs"], row["Optimal"], row["Others"]) == ("2", "1", "1 time_limit")
    assert (row["Most seconds"], row["Most MB"]) == ("64.0 (kb2)", "900 (afiro)")


def test_table_1_averages_over_all_four_tails_or_not_at_all(record):
    records = [record("partition", tail=t, iterations=n, blocks=2**n) for n, t in enumerate(TAILS)]
    records.append(record("partition", model="kb2"))
    afiro, kb2 = rows(tables.table1, records, {("afiro", 100_000): (2.0, 3.0)})
    assert list(afiro.values()) == ["afiro", "2.0", "3.0", "1.00", "1.5", "3.8"]
    assert list(kb2.values()) == ["kb2", "–", "–", "1 of 4 optimal", "–", "–"]


def test_the_printed_table(netlib_folder):
    printed = tables.read_printed(netlib_folder / "table1.csv")
    assert {model for model, _ in printed} == set(TABLE1)
    assert printed["adlittle", 10**7] == (22.3, 218034)
    assert ("lotfi", 10**5) not in printed


def test_a_bad_printed_table_names_the_column(tmp_path):
    (path := tmp_path / "table1.csv").write_text("name,seconds\nafiro,2\n")
    with pytest.raises(InputError, match="'iterations_1e5' is missing"):
        tables.read_printed(path)


def test_unbounded_is_listed_until_full_confirms_it(record):
    records = [record(status="unbounded", tail=tail) for tail in (0.1, 0.5)]
    [row] = rows(tables.unproven, [*records, record("full", status="unbounded")])
    assert row["Case"].endswith("tail 0.5")


@pytest.mark.parametrize(
    ("status", "bound", "objective", "agrees"),
    [
        ("optimal", 100.00005, 100.00005, True),
        ("optimal", 100.001, 100.001, False),
        ("optimal", 99.999, 99.999, False),
        ("optimal", 99.0, 101.0, False),
        ("optimal", math.nan, math.nan, False),
        ("time_limit", 99.0, 101.0, True),
        ("time_limit", -math.inf, math.inf, True),
        ("time_limit", 100.5, 101.0, False),
        ("time_limit", -math.inf, 99.0, False),
        ("unbounded", None, None, False),
        ("infeasible", None, None, False),
        ("crashed", None, None, True),
    ],
)
def test_cross_check(record, status, bound, objective, agrees):
    full = record("full", bound=100.0, objective=100.0)
    other = record(status=status, bound=bound, objective=objective)
    assert (not disagreements([full, other])) == agrees


@pytest.mark.parametrize(("status", "count"), [("unbounded", 0), ("infeasible", 1)])
def test_proofs_without_figures_are_compared(record, status, count):
    assert len(disagreements([record(status="unbounded"), record("full", status=status)])) == count


def test_a_disagreement_sets_the_exit_code(tmp_path, record, capsys):
    records = [record(bound=1.0, objective=1.0), record("full", bound=2.0, objective=2.0)]
    report = saved(tmp_path / "results.csv", [*records, record(model="kb2")])
    assert main(report) == 1
    assert "- afiro, N = 100,000, uniform, tail 0.1: band optimal" in capsys.readouterr().out
    assert main([*report, "--models", "kb2"]) == 0


def test_a_failure_is_unsolved_in_a_profile(record):
    records = [
        *(record(seconds=2.0), record("full", seconds=6.0)),
        *(record(tail=0.5, status="stalled", seconds=0.1), record("full", tail=0.5)),
        *(record(method, tail=0.75, status="time_limit") for method in ("band", "full")),
        *(record(tail=0.01), record("floor", tail=None)),
    ]
    assert profiles.ratios(records) == {"band": [1, math.inf, math.inf], "full": [1, 3, math.inf]}


def test_profiles_are_drawn_where_methods_meet(tmp_path, record):
    report = saved(tmp_path / "results.csv", [record(), record("full", status="crashed")])
    report += ["--profiles", str(picture := tmp_path / "profiles.png")]
    assert main([*report, "--methods", "band"]) == 2
    assert main(report) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")
