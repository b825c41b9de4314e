"""Tables of costs, where any number may be a cost, and what a result says of its tables."""

import html
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aggcvar
from aggcvar import InputError, InputWarning, Limit, LinearProgram
from aggcvar.cli import main
from aggcvar.io.results import write_result
from aggcvar.io.tables.binding import bind_table
from aggcvar.io.tables.names import Variables
from aggcvar.table_reading import TableOptions, keywords_of

CASES = Path(__file__).with_name("cases")
MODEL = LinearProgram([1, 2], A_eq=[[1, 1]], b_eq=[1], names=["road", "rail"])
COSTS = pd.DataFrame(np.random.default_rng(0).integers(1, 50, (20, 2)), columns=MODEL.names)
LP = "Minimize\n road + 2 rail\nSubject To\n all: road + rail = 1\nEnd\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.lp").write_text(LP)


def costs(table, model=MODEL, **options):
    """Each variable's cost in each scenario, alike from a DataFrame and from its CSV."""
    table.to_csv("t.csv", index=False)
    found = []
    for given in (table, "t.csv"):
        binding = bind_table(model, given, options=TableOptions(**options))
        found.append(binding.source.read(0, binding.source.size)[:, np.argsort(binding.columns)])
    assert np.array_equal(*found)
    return found[0].tolist()


@pytest.mark.parametrize(
    "road",
    [np.arange(20), 7, 201001 + np.arange(20) % 12, 43467 + np.arange(20), COSTS["rail"], 999, -99],
)
def test_a_variable_s_column_is_used_whatever_it_looks_like(road):
    table = COSTS.assign(road=road)
    assert costs(table) == table.to_numpy().tolist()


def test_scenarios_may_have_the_names_of_statistics():
    table = pd.DataFrame({"case": ["min", "max", "mode"], "road": [1, 3, 2], "rail": [2, 6, 4]})
    assert len(costs(table)) == 3
    sorted_costs = pd.DataFrame({"road": [*range(19), 18], "rail": 5}).assign(
        case=list("abcdefghijklmnopqrst")
    )
    assert len(costs(sorted_costs)) == 20


@pytest.mark.parametrize(
    "extra",
    [{"obs": np.arange(1, 21)}, {"mcaldt": 43467 + np.arange(20)}, {"Total": COSTS.sum(axis=1)}],
)
def test_dates_counters_and_totals_are_set_aside(extra):
    assert costs(COSTS.assign(**extra)) == COSTS.to_numpy().tolist()


def test_a_misspelt_variable_is_not_taken_for_a_counter():
    table = COSTS[["road"]].assign(rial=np.arange(20))
    with pytest.raises(InputError, match=r"Did you mean 'rail'.*--drop-columns 'rial'"):
        costs(table)
    assert (
        costs(table, drop_columns="rial") == costs(table, columns="road") == costs(COSTS[["road"]])
    )


def test_summaries_below_named_scenarios():
    table = pd.concat([COSTS.rename("s{}".format), COSTS.agg(["mean", "std", "max"]).round(2)])
    with pytest.warns(InputWarning, match="the row 'mean' sums up those above it"):
        assert costs(table.reset_index()) == COSTS.to_numpy().tolist()


@pytest.mark.parametrize("marker", [-999, 9999, -99.99])
def test_a_marker_among_costs_is_used_and_named(marker):
    table = COSTS.astype(float)
    table.iloc[4, 1] = marker
    with pytest.warns(InputWarning, match=f"column 'rail': {marker} was used.*--missing={marker}"):
        assert costs(table)[4][1] == marker
    with pytest.raises(InputError, match=f"is {marker}, which stands for a missing value"):
        costs(table, missing=marker)


def test_long_and_transposed_costs():
    long = COSTS.rename_axis(index="scenario", columns="mode").stack().rename("cost").reset_index()
    assert costs(long) == COSTS.to_numpy().tolist()
    masses = np.arange(1, 21) / 210
    weighted = bind_table(MODEL, long.assign(probability=masses.repeat(2)))
    assert weighted.source.probabilities.tolist() == masses.tolist()
    with pytest.raises(InputError, match="one number for all the rows of its scenario"):
        bind_table(MODEL, long.assign(probability=np.arange(40)))
    across = COSTS.rename("s{}".format).T.rename_axis("mode").reset_index()
    assert costs(across) == COSTS.to_numpy().tolist()


def test_several_rows_of_headings_over_costs():
    units = COSTS.set_axis(pd.MultiIndex.from_arrays([MODEL.names, ["EUR", "USD"]]), axis=1)
    assert costs(units) == costs(units.swaplevel(axis=1)) == COSTS.to_numpy().tolist()
    indexed = COSTS.set_axis(pd.MultiIndex.from_product([["ship"], ["b", "a"]]), axis=1)
    model = LinearProgram([1, 1], names=["ship(a)", "ship(b)"])
    assert costs(indexed, model) == COSTS.to_numpy()[:, ::-1].tolist()


@pytest.mark.parametrize(
    ("typed", "written", "rival"),
    [
        ("ship[north]", "ship(north)", "ship(south)"),  # Pyomo
        ("ship[a,1]", "ship(a_1)", "ship(a_11)"),
        ("ship[New York]", "ship(New_York)", "ship(York)"),
        ("ship[-1]", "ship(_1)", "ship(1)"),
        ("plant[1].make[a]", "plant(1)_make(a)", "plant(1)_make(b)"),
        ("ship[north]", "ship_north_", "ship_south_"),  # PuLP, JuMP
        ("ship[north]", "ship_north", "ship"),
        ("ship[a,1]", "ship_('a',_1)", "ship_('a',_2)"),
        ("ship-to port", "ship_to_port", "ship_to"),
        ("ship[a, 1]", "ship_a,1_", "ship_a,2_"),
        ("ship[a, 1]", "ship(a,1)#7", "ship(a,2)#8"),  # linopy
        ("ship[New York, 1]", "ship(NewYork,1)#0", "ship(NewYork,12)#1"),
        ("ship[New York,1]", "ship[New_York,1]", "ship[New_York,2]"),  # gurobipy
        ("2nd", "_2nd", "nd"),  # OR-Tools
        ("ship[Köln]", "ship(K_ln)", "ship(Bonn)"),
        ("x[A]", "x(A)", "x(a)"),
    ],
)
def test_names_as_typed_find_the_variables_as_written(typed, written, rival):
    assert Variables([rival, written]).candidates(typed) == [written]


def test_a_respelling_is_never_a_guess():
    assert Variables(["x(1)", "road", "x(12)"]).candidates("x[-1]") == []
    assert Variables(["x(1)", "road", "x(12)"]).candidates("road (%)") == []
    assert Variables(["x(12)"]).candidates("x[1,2]") == []
    assert Variables(["ship(東京)"]).candidates("ship[大阪]") == []
    with pytest.raises(InputError, match=r"could be the variable 'x\(1\)' or 'x_1'"):
        bind_table(LinearProgram([1, 1], names=["x(1)", "x_1"]), {"x[1]": [1]})
    result = aggcvar.solve(CASES / "names-as-written.lp", CASES / "names-as-in-python.csv")
    assert result.objective == pytest.approx(42)
    assert "'ship[north]' is the model's 'ship(north)'" in result.tables[0].notes[0]


@pytest.fixture
def result():
    """In percent with a stray column, and under a limit on the second sheet of a workbook."""
    days = pd.date_range("2024-01-01", periods=20, name="=when")
    (100 * COSTS).assign(**{"a, b": COSTS["road"] / 7}).set_axis(days).to_csv("costs.csv")
    with pd.ExcelWriter("book.xlsx") as writer:
        COSTS.to_excel(writer, sheet_name="first", index=False)
        (0 * COSTS + [3, 1]).to_excel(writer, sheet_name="co2", index=False)
    limit = Limit("book.xlsx", at_most=1.5, sheet="co2")
    return aggcvar.solve("m.lp", "costs.csv", limits=limit, percent=True, drop_columns=["a, b"])


def test_each_table_is_read_in_its_own_way_and_accounted_for(result):
    plain = aggcvar.solve(MODEL, COSTS, limits=Limit(0 * COSTS + [3, 1], at_most=1.5))
    assert (result.cvar, result.x[0]) == pytest.approx((plain.cvar, plain.x[0]))
    own, limit = json.loads(json.dumps(result.to_dict()))["tables"]
    assert [own, limit] == result.to_dict()["tables"]
    assert (own["rows"], own["columns"], own["last_date"]) == (20, ["road", "rail"], "2024-01-20")
    assert own["set_aside"] == [
        {"kind": "column", "name": "a, b", "reason": "by --drop-columns"},
        {"kind": "column", "name": "=when", "reason": "dates"},
    ]
    assert (limit["limit"], limit["file"], limit["options"]) == (1, "book.xlsx", ["sheet=co2"])
    assert TableOptions(**keywords_of(result.tables)).listed("drop_columns") == ["a, b"]


@pytest.mark.parametrize("name", ["r.json", "r.csv"])
def test_a_saved_result_keeps_the_account_and_reads_its_tables_again(result, name):
    write_result(result, name)
    assert aggcvar.read_result(name).tables == result.tables
    scored = aggcvar.evaluate("m.lp", name, "costs.csv", tail=result.tail)
    assert scored.tails[0].cvar.value == pytest.approx(result.cvar)
    assert scored.limits[0].value == pytest.approx(result.limits[0].value)
    assert scored.tables == result.tables


def test_the_report_s_command_repeats_the_reading(result, capsys):
    page = aggcvar.plots.report(result)
    assert "Set aside the sheet first: by --sheet." in page
    command = html.unescape(page.partition("<pre>")[2].partition("</pre>")[0])
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["tables"] == result.to_dict()["tables"]


def test_a_resampled_table_takes_the_keywords_and_other_draws_refuse_them():
    drawn = aggcvar.solve(
        MODEL, 50, distribution=aggcvar.Resample(100 * COSTS), percent=True, validate=True
    )
    assert drawn.validation.objective.value < 50
    assert drawn.tables[0].options == ("percent",)
    for arguments in ({"scenarios": 10}, {"limits": Limit(10, at_most=9)}):
        with pytest.raises(InputError, match="percent says how to read a table"):
            aggcvar.solve(MODEL, percent=True, **arguments)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--scenarios 10", "uniform(low=0, high=1), so on average costs are half of the model's"),
        ("--scenarios 10 --distribution normal", "costs are equal to the model's"),
        ("--scenarios 10 --distribution mixture --frontier 2", "costs are 1.45 times the model's"),
        (
            "--scenario-file t.csv",
            r"2 columns: road, rail. Set aside the column [red]\x1b: text.",
        ),
    ],
)
def test_the_summary_says_what_the_scenarios_are(capsys, flags, said):
    COSTS.assign(**{"[red]\x1b": "note"}).to_csv("t.csv", index=False)
    assert main(["solve", "m.lp", *flags.split()]) == 0
    assert said in " ".join(capsys.readouterr().out.split())
