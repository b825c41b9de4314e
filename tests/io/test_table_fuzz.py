"""Damaged tables are read or refused, and never crash the reader. `check` takes any seed."""

import contextlib
import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from aggcvar import InputError, InputWarning
from aggcvar.io.tables import delimited
from aggcvar.io.tables.reading import read_table
from aggcvar.portfolio.market import Market
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.table_reading import TableOptions

FILES = sorted(Path(__file__).with_name("cases").glob("*.[ct][sx][vt]"))
SAMPLES = [path.read_text().splitlines() for path in FILES]
NAMES = ["AAA", "BBB", "Date", "ticker", "Close", "Open", "Total", "probability", "constant", "0"]
CELLS = [
    *NAMES,
    *["", "", " ", '"', "-", "NA", "inf", "1e999", "1e308", "-99.99", "1", "2.5", "1,5", "5%", "²"],
    *["2019-01-02", "31/02/2019", "9999-99-99", "201001", "9" * 30, "('a', 'b')", "AAA.Low", "\0"],
    *["Mean", "Source: a vendor", "# note", "Unnamed: 1", "---", "year", "\r", "x" * 2000, "٣"],
]


def damaged(rng):
    lines = rng.choice(SAMPLES)
    keep = rng.choice([1, 3, 12, 40])
    rows = [line.split("," if "," in line else None) for line in lines[:keep] + lines[keep:][-14:]]
    for _ in range(rng.randrange(5)):
        row = rows[at := rng.choice([0, 0, 1 % len(rows), -1, rng.randrange(len(rows))])]
        column, cell, change = rng.randrange(len(row) + 1), rng.choice(CELLS), rng.randrange(8)
        if change < 2:
            row[column : column + change] = [cell]
        elif change == 2:
            rows.insert(at, rng.choices(CELLS, k=rng.choice([0, 1, len(row)])))
        elif change == 3:
            rows.insert(rng.randrange(len(rows)), list(row))
        elif change == 4:
            rows = [[*each[:column], *each[column + 1 :]] for each in rows]
        elif change == 5:
            rows = [[*each, *each[column : column + 1]] for each in rows]
        elif change == 6:
            for each in rows[1 : rng.randrange(len(rows) + 1)]:
                each[column : column + 1] = [cell]
        else:
            rows = [list(each) for each in zip(*filter(None, rows), strict=False)] or rows
    return rows


def check(seed, folder):
    rng, path = random.Random(seed), folder / "t"
    rows = damaged(rng)
    path.write_text("\n".join(map(rng.choice(",,,;\t ").join, rows)), encoding="utf-8")
    table = path
    if rng.random() < 0.3:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            header, index = rng.choice([0, 0, [0, 1], None]), rng.choice([None, 0, [0, 1]])
            table = pd.read_csv(path, header=header, index_col=index)
            if rng.random() < 0.3:
                table.to_parquet(folder / "p")
                table = folder / "p"
            elif rng.random() < 0.1:
                table.to_excel(folder / "x.xlsx")
                table = folder / "x.xlsx"
    keywords = {"drop_missing": rng.random() < 0.5, "percent": rng.random() < 0.1}
    for name in ("columns", "drop_columns", "label_column", "missing", "sheet"):
        if rng.random() < 0.07:
            keywords[name] = rng.choice([*NAMES, "2", "-99.99"])
    with (
        contextlib.suppress(InputError),
        warnings.catch_warnings(action="ignore", category=InputWarning),
        pytest.MonkeyPatch.context() as patch,
    ):
        if rng.random() < 0.3:  # so that Arrow's parser gets its share
            patch.setattr(delimited, "_FEWEST_HEAD_ROWS", 6)
            patch.setattr(delimited, "SAMPLE_ROWS", 6)
        if rng.random() < 0.3:
            drop, variables = keywords.pop("drop_missing"), rng.sample(NAMES, 3)
            options = TableOptions(**keywords)
            source = read_table(
                table, variables=variables, drop_missing=drop, options=options
            ).source
        else:
            keywords |= {"prices": rng.random() < 0.4, "min_history": rng.choice([None, None, 9])}
            source = Market(table, PortfolioOptions(**keywords)).source
        assert np.isfinite(source.read(0, source.size)).all()
        return True
    return False


def test_damaged_tables_are_read_or_refused(tmp_path):
    were_read = [check(seed, tmp_path) for seed in range(400)]
    assert 40 < sum(were_read) < 360
