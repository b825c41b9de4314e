"""Returns and prices as vendors and spreadsheets lay them out, in every format."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from aggcvar import InputError, InputWarning
from aggcvar.io.tables.dates import chronological
from aggcvar.io.tables.reading import read_table
from aggcvar.portfolio import optimize
from aggcvar.table_reading import TableOptions

CASES = Path(__file__).with_name("cases")
RETURNS = pd.read_csv(CASES / "returns.csv", index_col=0, parse_dates=True)[:40]
PRICES = (100 * (1 + RETURNS).cumprod()).round(2)
DAYS, NAMES = RETURNS.index, ("AAA", "BBB", "CCC", "DDD")
MONTHS = pd.date_range("2010-01-31", periods=40, freq="ME")
CLEAN = 0.0122128789


@pytest.fixture(params=["frame", "csv", "xlsx", "parquet"])
def saved(request, tmp_path):
    """Turns a DataFrame into one of the things that can be read."""

    def save(frame, index=False):
        path = tmp_path / f"t.{request.param}"
        if request.param == "frame":
            return frame
        getattr(frame, "to_" + request.param.replace("xlsx", "excel"))(path, index=index)
        return path

    return save


@pytest.fixture
def text(tmp_path):
    def save(content):
        (tmp_path / "t.txt").write_text(content, encoding="utf-8")
        return tmp_path / "t.txt"

    return save


def read(table, holds="returns", drop_missing=False, min_history=None, **options):
    settings = {"holds": holds, "drop_missing": drop_missing, "min_history": min_history}
    return read_table(table, options=TableOptions(**options), **settings)


def assert_holds(table, expected):
    assert table.names == tuple(map(str, expected.columns))
    assert table.source.read(0, table.source.size).tolist() == expected.to_numpy().tolist()


def aside(table):
    return {each.name: each.reason for each in table.reading.set_aside}


@pytest.mark.parametrize(
    ("name", "options", "cvar", "warning"),
    [
        ("dates-as-numbers.csv", {}, CLEAN, None),
        ("row-counter.csv", {}, CLEAN, None),
        ("summary-rows.csv", {}, CLEAN, None),
        ("long-format.csv", {}, CLEAN, None),
        ("spaces.txt", {}, CLEAN, None),
        ("numeric-tickers.csv", {}, CLEAN, None),
        ("percent.csv", {"percent": True}, CLEAN, None),
        ("percent.csv", {}, 100 * CLEAN, "looks like percentages.*--percent"),
        ("several-sections.csv", {}, CLEAN, "line 126: another section starts at 'Annual returns'"),
        ("ticker-like-a-label.csv", {"prices": True}, 0.0122120621, None),
        ("two-header-rows.csv", {"prices": True}, 0.0122389069, None),
    ],
)
def test_cases_with_a_known_answer(name, options, cvar, warning):
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        assert optimize(CASES / name, **options).cvar == pytest.approx(cvar, rel=1e-8)


def test_the_flags_that_the_errors_name_settle_their_cases():
    with pytest.raises(InputError, match=r"line 2, column 'DDD' is -99\.99.*--drop-missing"):
        read(CASES / "missing-marker.csv")
    with pytest.warns(InputWarning, match="'DDD' lacks 7"):
        table = read(CASES / "missing-marker.csv", drop_missing=True, percent=True)
    assert table.source.read(0, 33) == pytest.approx(RETURNS[7:].to_numpy(), abs=1e-16)

    with pytest.raises(InputError, match=r"'DDD' starts with text.*--missing 'not listed'"):
        read(CASES / "late-listing.csv")
    with pytest.warns(InputWarning, match="dropped 1,010 of 1,100"):
        assert (
            read(CASES / "late-listing.csv", missing="not listed", drop_missing=True).names == NAMES
        )

    with pytest.warns(InputWarning, match=r"'CCC' lacks 115.*--drop-columns 'CCC'"):
        assert read(CASES / "short-history.csv", drop_missing=True).source.size == 5
    for options in ({"drop_columns": "CCC"}, {"min_history": 6}):
        table = read(CASES / "short-history.csv", **options)
        assert (table.names, table.source.size) == (("AAA", "BBB", "DDD"), 120)
        assert "CCC" in aside(table)


def test_one_ticker_s_fields_are_one_asset():
    path = CASES / "one-ticker-ohlcv.csv"
    with pytest.warns(InputWarning, match="one asset, whose price is 'Close'"):
        assert_holds(read(path, "prices"), pd.read_csv(path)[["Close"]])
    assert read(path, "prices", columns="open, LOW").names == ("Open", "Low")


def test_a_date_column_for_each_asset(saved):
    pairs = pd.read_csv(CASES / "date-price-pairs.csv")
    first, second = (pairs.set_index(f"Date {x}")[[3 * x]] for x in "AB")
    for frame in (pairs, pairs.iloc[:, [1, 0, 3, 2]], pairs.set_index("Date A")):
        with pytest.warns(InputWarning, match="'Date A', 'Date B' differ, so only the 118"):
            table = read(saved(frame, index="Date A" not in frame), "prices")
        assert_holds(table, first.join(second, how="inner"))
    assert_holds(read(saved(pairs), "prices", label_column="Date A"), pairs[["AAA", "BBB"]])


SERIALS = (DAYS - pd.Timestamp("1899-12-30")).days
DATES = {
    "20190102": DAYS.strftime("%Y%m%d").astype(int),
    "201001": MONTHS.strftime("%Y%m").astype(float),
    "newest first": MONTHS.strftime("%Y%m").astype(int)[::-1],
    "2012019": DAYS.strftime("%d%m%Y").astype(int),
    "20119": DAYS.strftime("%d%m%y").astype(int),
    "10219": DAYS.strftime("%m%d%y").astype(int),
    "190102": DAYS.strftime("%y%m%d").astype(int),
    "serial": SERIALS,
    "serial at noon": SERIALS + 0.5,
    "month's serial": (MONTHS - pd.Timestamp("1899-12-30")).days,
    "Unix": (DAYS - pd.Timestamp(0)).total_seconds().astype(int),
    "milliseconds": (MONTHS - pd.Timestamp(0)).total_seconds().astype(int) * 1000,
    "years": np.arange(1980, 2020),
    "2010.083": (2010 + np.arange(40) / 12).round(3),
    "2010.01": MONTHS.strftime("%Y.%m").astype(float),
    "20101": [10 * (2010 + q // 4) + q % 4 + 1 for q in range(40)],
}


@pytest.mark.parametrize("dates", DATES.values(), ids=DATES)
@pytest.mark.parametrize(("clean", "holds"), [(RETURNS, "returns"), (PRICES, "prices")])
def test_dates_as_numbers_are_no_asset(text, dates, clean, holds):
    frame = clean.reset_index(drop=True).assign(caldt=dates)
    for table in (read(frame, holds), read(text(frame.to_csv(index=False)), holds)):
        assert_holds(table, clean)
        assert aside(table) == {"caldt": "dates"}


@pytest.mark.parametrize(
    ("dates", "span"),
    [
        (DAYS[::-1], ("2019-01-02", "2019-02-26")),
        (SERIALS, ("2019-01-02", "2019-02-26")),
        (DAYS.strftime("%d/%m/%Y")[::-1], ("02/01/2019", "26/02/2019")),
        (MONTHS.strftime("%b-%y"), ("Jan-10", "Apr-13")),
        (np.arange(40), (None, None)),
    ],
)
def test_the_span_of_dates(saved, dates, span):
    reading = read(saved(RETURNS.reset_index(drop=True).assign(when=dates))).reading
    assert (reading.first_date, reading.last_date, reading.rows) == (*span, 40)


@pytest.mark.parametrize(
    "extra",
    [
        {"t": np.arange(40)},
        {"Nr": np.arange(40.0, 0, -1)},
        {"seq": np.arange(1001, 1041), "step": np.arange(0, 400, 10)},
        {"yr": MONTHS.year, "mo": MONTHS.month},
        {"Total": RETURNS.sum(axis=1).round(4).to_numpy()},
        {"Row average": RETURNS.mean(axis=1).round(4).to_numpy()},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_counters_and_totals_are_no_assets(saved, extra):
    table = read(saved(RETURNS.assign(**extra), index=True))
    assert_holds(table, RETURNS)
    assert aside(table).keys() == {"Date", *extra}
    assert read(saved(RETURNS.assign(**extra)), columns=["AAA", *extra]).names == ("AAA", *extra)


@pytest.mark.parametrize(
    ("clean", "holds"),
    [
        (RETURNS.assign(cash=0, bill=1e-4, ramp=np.linspace(0, 0.01, 40).round(6)), "returns"),
        (RETURNS.set_axis(["TOTAL", "LOW", "OPEN", "DAY"], axis=1), "returns"),
        (RETURNS.set_axis(["Gold price", "Oil price", "Stock", "Index"], axis=1), "returns"),
        ((1e4 * RETURNS).round().assign(coupon=5, year=(1e4 * RETURNS["AAA"]).round()), "returns"),
        (PRICES.assign(cash=1, bill=(2000 * 1.0003 ** np.arange(40)).round(2)), "prices"),
        (PRICES.assign(fund=np.arange(100, 140), WEEK=(40 * PRICES["AAA"]).round()), "prices"),
        ((2000 * PRICES).round(), "prices"),
        ((PRICES * [2.4, 0.03, 0.4, 3.5]).set_axis(["LOW", "OPEN", "NAV", "HD"], axis=1), "prices"),
        ((PRICES * [1, 1.3, 0.8, 1.1]).set_axis(["LOW", "OPEN", "NAV", "HD"], axis=1), "prices"),
        (RETURNS.set_axis(["Low", "Mid", "High", "Return"], axis=1), "returns"),
    ],
)
def test_real_assets_stay(text, clean, holds):
    assert_holds(read(text(clean.to_csv()), holds), clean)


@pytest.mark.parametrize(
    ("column", "doubt"),
    [
        ((1e4 * PRICES["AAA"]).round(), "'extra' are large or whole"),
        (PRICES["AAA"], "'extra' are large or whole"),
        (1 * (RETURNS["AAA"] > 0), "'extra' are large or whole"),
        (RETURNS.sum(axis=1), "'extra' is the sum of the other columns"),
    ],
)
def test_a_doubtful_column_is_used_and_named(column, doubt):
    with pytest.warns(InputWarning, match=f"{doubt}.*--drop-columns"):
        assert read(RETURNS.assign(extra=column)).source.width == 5


def test_dates_in_a_table_without_names():
    values = np.column_stack([SERIALS, RETURNS])
    with pytest.raises(InputError, match=r"column 0 \(from 0\) looks like dates"):
        read(values)
    assert_holds(read(values, drop_columns=0), RETURNS.set_axis([1, 2, 3, 4], axis=1))


def test_dated_rows_need_no_header(text):
    table = read(text(RETURNS.to_csv(header=False)))
    assert_holds(table, RETURNS.set_axis([1, 2, 3, 4], axis=1))
    assert (table.reading.first_date, table.reading.rows) == ("2019-01-02", 40)


FOOTERS = {
    "describe": RETURNS.describe(),
    "unknown words": RETURNS.agg(["mean", "std"]).round(5).set_axis(["Snitt", "Spridning"]),
    "no label": RETURNS.agg(["sum"]).round(4).set_axis([""]),
    "some cells": pd.DataFrame({"BBB": [0.5]}, ["Sharpe ratio"]),
}


@pytest.mark.parametrize("footer", FOOTERS.values(), ids=FOOTERS)
def test_summaries_are_no_scenarios(saved, footer):
    dated = RETURNS.set_axis(DAYS.astype(str))
    for parts in ([dated, footer], [footer, dated]):
        table = read(saved(pd.concat(parts)[list(NAMES)].rename_axis("Date").reset_index()))
        assert_holds(table, RETURNS)
        assert table.reading.last_date == "2019-02-26"
        assert [each.kind for each in table.reading.set_aside].count("rows") >= 1


def test_other_rows_among_dates_are_scenarios_and_named(text):
    with pytest.warns(InputWarning, match="line 42: the row 'Crash 2008' is not dated"):
        assert read(text(RETURNS.to_csv() + "Crash 2008,-0.2,-0.1,-0.3,0.1\n")).source.size == 41
    with pytest.warns(InputWarning, match="line 42: this row is the mean of those above"):
        read(text(pd.concat([RETURNS, RETURNS.agg(["mean", "std"])]).to_csv(index=False)))


CSV = RETURNS.to_csv()
HEADER, *ROWS = CSV.splitlines(keepends=True)


@pytest.mark.parametrize(
    "content",
    [
        CSV + "Source: a vendor\n",
        CSV + "\nCopyright 2024, A Vendor\nAll rights reserved,,,,\n",
        CSV + "Number of observations,40\n",
        CSV + "(40 rows)\n",
        "# made by a script\n" + HEADER + "".join(ROWS[:9]) + "# checked\n" + "".join(ROWS[9:]),
        HEADER + "".join(ROWS[:9]) + HEADER + "".join(ROWS[9:]),
        HEADER + "".join(ROWS[:9]) + "\nPage 2\n" + HEADER + "".join(ROWS[9:]),
        HEADER + ",USD,USD,EUR,JPY\n" + "".join(ROWS),
        HEADER + "Name,A Inc,B plc,C AG,D KK\nCurrency,USD,GBP,EUR,JPY\n" + "".join(ROWS),
        ",Equity,,Bonds,\n" + CSV,
        RETURNS.to_string(),
        RETURNS.reset_index().to_string(),
        RETURNS.set_axis(DAYS + pd.Timedelta("16h")).to_string(),
        "Daily returns of four assets\n\n" + RETURNS.to_string(decimal=","),
        RETURNS.to_csv(sep=" "),
        RETURNS.to_csv(sep=" ", index_label=False, quoting=2),
        RETURNS.reset_index(drop=True).rename(lambda n: n + 1).to_csv(sep="\t", index_label=False),
        "|"
        + HEADER.replace(",", "|")
        + "|---|--:|--:|--:|--:|\n|"
        + "|".join(ROWS).replace(",", "|"),
    ],
    ids=range(18),
)
def test_notes_headers_and_alignment_give_the_clean_table(text, content):
    assert_holds(read(text(content)), RETURNS)


@pytest.mark.parametrize("delimiter", ",\t")
def test_numbers_within_labels_do_not_make_spaces_the_delimiter(text, delimiter):
    whole = (1000 * RETURNS[["AAA"]]).abs().round().astype(int)
    for labels in (DAYS.strftime("%d %b %Y"), [f"Run {n} of 1000" for n in range(40)]):
        assert_holds(read(text(whole.set_axis(labels).to_csv(sep=delimiter))), whole)


def test_aligned_text_with_spaces_in_names_and_an_empty_cell(text):
    frame = RETURNS.rename(columns={"BBB": "B Inc"})
    gappy = frame.mask((frame == frame.iloc[5, 2]) & (frame.columns == "CCC"))
    with pytest.warns(InputWarning, match="'CCC' lacks 1"):
        assert_holds(read(text(gappy.to_string(na_rep="")), drop_missing=True), gappy.dropna())


def test_sections_and_sheets_can_be_chosen(text, tmp_path):
    other = -RETURNS[:12]
    path = text(f"Value weighted\n{CSV}\nEqual weighted\n{other.to_csv()}\nCopyright a vendor\n")
    with pytest.warns(InputWarning, match="line 44: another section starts at 'Equal weighted'"):
        assert_holds(read(path), RETURNS)
    with pd.ExcelWriter(book := tmp_path / "t.xlsx") as writer:
        RETURNS.to_excel(writer, sheet_name="Value")
        other.to_excel(writer, sheet_name="Equal")
    for file in (path, book):
        for sheet in (2, "equal"):
            assert_holds(read(file, sheet=sheet), other)
        with pytest.raises(InputError, match=r"sheet is 'Annual'.*Equal"):
            read(file, sheet="Annual")
    assert aside(read(book, sheet=2))["Value"] == "by --sheet"


LONG = RETURNS.rename_axis(columns="ticker").stack().rename("ret").reset_index()
CODES = {"AAA": 10107, "BBB": 14593, "CCC": 11850, "DDD": 12490}


@pytest.mark.parametrize(
    "frame",
    [
        LONG.sort_values(["ticker", "Date"]),
        LONG[["ticker", "ret", "Date"]].set_axis(["Wertpapier", "Rendite", "Tag"], axis=1),
        LONG.assign(sector="Energy", volume=np.arange(160) * 37 % 1000, prc=50.5),
        LONG.assign(Date=LONG["Date"].dt.strftime("%Y%m%d").astype(int)),
        LONG.assign(Date=np.arange(160) // 4).rename(columns={"Date": "scenario"}),
    ],
)
def test_long_format(saved, frame):
    assert_holds(read(saved(frame)), RETURNS)


def test_long_format_with_numbers_for_assets_gaps_and_choices(saved):
    for heading in ("PERMNO", "Kennung"):
        coded = LONG.assign(ticker=LONG["ticker"].map(CODES)).rename(columns={"ticker": heading})
        assert_holds(read(saved(coded)), RETURNS.rename(columns=CODES))
    assert_holds(read(saved(LONG.set_index(["Date", "ticker"]), index=True)), RETURNS)
    with pytest.raises(InputError, match=r"row '2019-01-02', column 'BBB'.*--drop-missing"):
        read(saved(LONG.drop(1)))
    with pytest.raises(InputError, match="'BBB' has a second row for '2019-01-02'"):
        read(saved(pd.concat([LONG, LONG[1:2]])))
    two = saved(LONG.rename(columns={"ret": "gross"}).assign(net=-LONG["ret"]))
    with pytest.raises(InputError, match="Choose one of 'gross', 'net' with --columns"):
        read(two)
    assert_holds(read(two, columns="net,AAA,CCC"), -RETURNS[["AAA", "CCC"]])


@pytest.mark.parametrize("order", [["n", "name", "value"], ["name", "n", "value"]])
@pytest.mark.parametrize("scenarios", [np.arange(160) // 4, [f"S{n // 4}" for n in range(160)]])
def test_long_format_without_dates_or_telling_headings(text, order, scenarios):
    frame = LONG.set_axis(["n", "name", "value"], axis=1).assign(n=scenarios)[order]
    assert_holds(read(text(frame.to_csv(index=False))), RETURNS)
    assert_holds(read(frame[:12].assign(source="a vendor")), RETURNS[:3])


@pytest.mark.parametrize(
    "parts",
    [
        {"Jahr": MONTHS.year, "Monat": MONTHS.month},
        {"Year": MONTHS.year, "Month": MONTHS.strftime("%b")},
        {"mo": MONTHS.month, "yr": MONTHS.year},
        {"m": DAYS.month, "d": DAYS.day, "y": DAYS.year},
        {"Y": DAYS.year, "M": DAYS.month, "D": DAYS.day},
        {"Date": DAYS[:5].repeat(8), "Time": [f"{9 + n % 8}:30" for n in range(40)]},
    ],
    ids="".join,
)
def test_a_date_in_several_columns(saved, parts):
    frame = pd.concat([pd.DataFrame(parts), PRICES.reset_index(drop=True)], axis=1)
    table = read(saved(frame[::-1].reset_index(drop=True)), "prices")
    assert_holds(table, PRICES[::-1])
    assert chronological(table.row_labels(), "").tolist() == list(range(40))[::-1]
    assert aside(table) == dict.fromkeys(parts, "dates")
    assert_holds(read(saved(frame.melt(list(parts), var_name="ticker")), "prices"), PRICES)


def test_calendars_in_other_spellings_are_matched(text):
    first, second = PRICES["AAA"], PRICES["BBB"].drop(DAYS[5])
    for forms in (["%Y%m%d", "%Y%m%d.0"], ["%Y-%m-%d 16:00", "%Y-%m-%d 17:30"]):
        parts = [
            each.set_axis(each.index.strftime(form)).reset_index()
            for each, form in zip((first, second), forms, strict=True)
        ]
        with pytest.warns(InputWarning, match="only the 39 that all have"):
            table = read(text(pd.concat(parts, axis=1).to_csv(index=False)), "prices")
        assert_holds(table, PRICES[["AAA", "BBB"]].drop(DAYS[5]))


def test_numbers_as_tickers_over_numbers_like_them(text):
    yen = (50 * PRICES).round().set_axis([7203, 6758, 9984, 8306], axis=1).rename_axis("日付")
    assert_holds(read(text(yen.to_csv()), "prices"), yen)
    padded = PRICES.set_axis(["0005", "0700", "1299", "0941"], axis=1)
    assert_holds(read(text(padded.to_csv(index=False)), "prices"), padded)


UNDATED = RETURNS.reset_index(drop=True)


@pytest.mark.parametrize(
    "across",
    [
        UNDATED.T.rename_axis("Asset"),
        UNDATED.assign(Total=UNDATED.sum(axis=1)).T.rename_axis("Asset").assign(note=list("abcde")),
        UNDATED.rename("Scenario {}".format).T,
        RETURNS.set_axis(DAYS.astype(str))
        .T.rename_axis("Fund")
        .assign(ISIN=list("abcd"), Fee=0.01),
    ],
)
def test_a_row_for_each_asset(text, across):
    assert_holds(read(text(across.to_csv())), RETURNS)


@pytest.mark.parametrize(
    ("frame", "doubt"),
    [
        (UNDATED.T.rename_axis("what"), "'AAA', 'BBB', were read as the scenarios"),
        (LONG.set_index("ticker")[["ret"]], "which rows of the assets under 'ticker' belong"),
        (
            LONG.set_axis(["Tag", "Titel", "a"], axis=1).assign(b=0.01),
            "row for each entry of 'Titel'",
        ),
        (
            pd.DataFrame(
                RETURNS.to_numpy()[:9].reshape(3, 12),
                [2021, 2022, 2023],
                MONTHS[:12].strftime("%b"),
            ),
            "each month was read as an asset",
        ),
    ],
)
def test_a_doubtful_layout_is_named(text, frame, doubt):
    with pytest.warns(InputWarning, match=doubt):
        read(text(frame.to_csv()))


def test_the_advice_of_an_error_can_be_pasted(text):
    path = text(RETURNS.astype(str).replace("0.0061", "E100,NO DATA").to_csv())
    with pytest.raises(InputError) as error:
        read(path)
    [marker] = re.findall("--missing '(.*?)'", str(error.value))
    with pytest.warns(InputWarning, match="'AAA' lacks"):
        read(path, missing=marker, drop_missing=True)


def test_labels_that_repeat_do_not_make_a_table_long():
    paths = RETURNS.set_axis(DAYS[:10].repeat(4)).assign(path=list("abcd") * 10)
    assert_holds(read(paths), RETURNS)
    assert_holds(read(RETURNS[["AAA"]].assign(regime=["calm", "wild"] * 20)), RETURNS[["AAA"]])


FIELDS = pd.concat(
    {"Open": PRICES + 1, "Close": PRICES * 2, "Adj Close": PRICES, "Volume": PRICES.round() * 99},
    axis=1,
    names=["Price", "Ticker"],
)
BY_TICKER = FIELDS.swaplevel(axis=1).sort_index(axis=1)


@pytest.mark.parametrize(
    "frame",
    [FIELDS, BY_TICKER, BY_TICKER.set_axis(BY_TICKER.columns.map(".".join), axis=1)],
    ids=["field first", "ticker first", "joined"],
)
def test_several_fields_for_each_asset(saved, frame):
    table = saved(frame, index=True)
    assert_holds(read(table, "prices"), PRICES)
    assert_holds(
        read(table, "prices", columns="Close", drop_columns="BBB"), 2 * PRICES.drop(columns="BBB")
    )


def test_a_block_of_dates_and_prices_under_each_ticker(text):
    rows = [f"{day:%m/%d/%Y},{a},,{day:%m/%d/%Y},{b}" for day, a, b, *_ in PRICES.itertuples()]
    rows[-1] = rows[-1].split(",,")[0] + ",,,"
    content = "\n".join(["AAA,,,BBB,", "Date,PX_LAST,,Date,PX_LAST", *rows])
    with pytest.warns(InputWarning, match="'BBB' lacks 1"):
        assert_holds(read(text(content), "prices"), PRICES.iloc[:-1, :2])


def test_dates_across_the_top(saved):
    across = RETURNS.set_axis(DAYS.astype(str)).T.rename_axis("Ticker")
    assert_holds(read(saved(across, index=True)), RETURNS)


@pytest.mark.parametrize("marker", [-99.99, -999, -9999, 9999, -99, -88, 1e30])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_markers_are_found_by_their_look(marker, dtype):
    marked = RETURNS.astype(dtype)
    marked.iloc[3, 1] = marker
    with pytest.raises(InputError, match=f"row 3.*'BBB' is {marker:g}".replace("+", ".")):
        read(marked)
    with pytest.warns(InputWarning, match="dropped 1 of 40"):
        assert_holds(read(marked, drop_missing=True), marked.drop(DAYS[3]))
    assert_holds(read(marked, missing="NA"), marked)


def test_markers_that_are_given(saved):
    marked = RETURNS.astype(str)
    marked.iloc[:3, 0], marked.iloc[5, 1] = "Closed", "-7.0"
    with pytest.raises(InputError, match=r"'Closed', which is not a number.*--missing 'Closed'"):
        read(saved(marked))
    with pytest.warns(InputWarning, match="'AAA' lacks 3, 'BBB' lacks 1"):
        table = read(saved(marked), missing="closed,-7", drop_missing=True)
    assert_holds(table, RETURNS.drop(DAYS[[0, 1, 2, 5]]))


def test_a_late_listing_in_any_format(saved):
    late = pd.read_csv(CASES / "late-listing.csv", dtype={"DDD": str})[["AAA", "DDD"]]
    with pytest.raises(InputError, match="'DDD' starts with text"):
        read(saved(late))


def test_percent_signs_are_not_applied_twice(text):
    with pytest.raises(InputError, match="Leave out --percent"):
        read(text("a,b\n1.5%,2%\n"), percent=True)


@pytest.mark.parametrize(
    ("table", "options", "doubt"),
    [
        (100 * RETURNS, {}, "looks like percentages"),
        (RETURNS.clip(-0.009).mul(100).add_suffix(" (%)"), {}, r"since it has 'AAA \(%\)'"),
        (100 * RETURNS.to_numpy(), {"max_cvar": 0.02}, "looks like percentages"),
        (1 + RETURNS, {}, "subtract 1"),
        (RETURNS.replace(0.0061, -42), {}, "'AAA' is -42.*--missing=-42"),
        (PRICES.assign(AAA=[1] * 20 + [100] * 20), {"prices": True}, "100 times the one before"),
        (RETURNS.assign(growth=1 + RETURNS["AAA"].cumsum()), {}, "'growth' gains .* in every row"),
        (RETURNS.assign(prob=0.025), {}, "'prob' sums to 1.*'probability'"),
        (RETURNS.assign(t=np.arange(40) / 252), {}, "'t' rises by even steps"),
        (
            RETURNS.assign(new=[-1] * 5 + [*RETURNS["AAA"][5:] * 2]),
            {},
            "'new' is -1 in its first 5",
        ),
        (
            PRICES.assign(Umsatz=np.arange(40) * 37 % 11 * 999 + 5e3),
            {"prices": True},
            "as a volume",
        ),
        (
            pd.DataFrame({"Bid": PRICES["AAA"], "Ask": PRICES["AAA"] + 1}),
            {"prices": True},
            "fields of one",
        ),
        (RETURNS.assign(CCC=400 * RETURNS["CCC"]), {}, "of 'CCC' look like percentages, unlike"),
        (RETURNS.assign(new=RETURNS["AAA"].mask(DAYS.day == 15, -1)), {}, "'new' loses 100% on 2"),
        (pd.concat([RETURNS, RETURNS[-2:]]), {}, "2 of the rows repeat an earlier date"),
        (PRICES.assign(FY=2019), {"prices": True}, "'FY' is always 2019"),
        (
            PRICES.assign(new=PRICES["AAA"][22:].reindex(DAYS).bfill()),
            {"prices": True},
            "'new' is .* in its first 23 rows",
        ),
        (RETURNS, {"tail": 0.95}, "Did you mean --level 0.95"),
    ],
)
def test_doubts_about_units(table, options, doubt):
    with pytest.warns(InputWarning, match=doubt):
        optimize(table, **options)


ARRAY = xr.DataArray(RETURNS.rename_axis(columns="asset"))


@pytest.mark.parametrize(
    "table",
    [
        pl.from_pandas(RETURNS.reset_index()),
        pl.scan_csv(io.StringIO(CSV), try_parse_dates=True),
        pl.from_pandas(LONG).lazy(),
        pa.Table.from_pandas(RETURNS),
        pa.Table.from_pandas(RETURNS).to_reader(),
        ARRAY,
        ARRAY.T,
        ARRAY.to_dataset("asset"),
        xr.Dataset({"volume": ARRAY**2, "ret": ARRAY}),
    ],
    ids=lambda table: type(table).__name__,
)
def test_other_libraries_keep_their_labels(table):
    found = read(table)
    assert_holds(found, RETURNS)
    assert (found.reading.first_date, found.reading.last_date) == ("2019-01-02", "2019-02-26")


def test_xarray_arguments_align_by_label():
    caps = pd.Series([0.1, 0.2, 0.3, 0.9], NAMES)
    expected = optimize(RETURNS, bounds=(0, caps), holdings=caps, costs=1e-3).weights
    labelled = xr.DataArray(caps[::-1])
    found = optimize(ARRAY, bounds=(0, labelled), holdings=labelled, costs=1e-3).weights
    assert found.to_dict() == pytest.approx(expected.to_dict(), abs=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "AAA,BBX"}, "columns has 'BBX', but no column.*Did you mean 'BBB'"),
        ({"drop_columns": ["E"]}, "drop_columns has 'E'"),
        ({"drop_columns": NAMES}, "no column holds returns"),
        ({"label_column": "when"}, "label_column has 'when'"),
        ({"columns": []}, "columns is empty"),
        ({"missing": [None]}, "names or numbers"),
        ({"percent": "yes"}, "true or false"),
        ({"sheet": 1}, "this table has none"),
        ({"min_history": 41}, "no asset has more than 40"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        optimize(RETURNS, **options)
