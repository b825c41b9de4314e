"""Excel workbooks, read row by row."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from aggcvar.errors import InputError, InputWarning, did_you_mean
from aggcvar.extras import import_extra
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.grid import SAMPLE_ROWS, shorten, some
from aggcvar.io.tables.header import Record, extent, names_variable
from aggcvar.io.tables.names import fold
from aggcvar.io.tables.numerals import is_number
from aggcvar.io.tables.records import Batch, RecordGrid, Request
from aggcvar.table_reading import SetAside

MAX_UNPACKED = 2**31
MAX_ROWS, MAX_COLUMNS = 2**20, 2**14
MAX_CELLS = 3 * 10**7
"""The most that are written, so that the workbook stays within `MAX_UNPACKED`."""


class Worksheet(RecordGrid):
    """One sheet's cells."""

    unit = "row"

    def __init__(
        self, label: str, head: list[Record], rest: Iterator[Record], context: Context
    ) -> None:
        # A sheet does not store the empty cells that end a row, so no row is too short.
        self._width = max((len(record.cells) for record in head), default=0)
        self._rest = map(self._padded, rest)
        super().__init__(label, list(map(self._padded, head)), context)

    def batches(self, request: Request) -> Iterator[Batch]:
        yield self.parse(self.head, request)
        records = self.section.scenarios(self._rest)
        while batch := list(islice(records, max(2**18 // self._width, SAMPLE_ROWS))):
            yield self.parse(batch, request)

    def _padded(self, record: Record) -> Record:
        return Record(record.line, [*record.cells, *[None] * (self._width - len(record.cells))])


@contextmanager
def open_workbook(path: Path, label: str, context: Context) -> Iterator[Worksheet]:
    """Open the sheet asked for, or the first with numbers, preferring one that names a variable."""
    with ExitStack() as stack:
        with _faults(label):
            _require_workbook(path, label)
            book = _load(path, stack, formulas=False)
        sheets = {}
        for sheet in _wanted(book.worksheets, context, label):
            place = f"{label}, sheet {sheet.title!r}"
            formulas = _rows_with_formulas(path, sheet.title, stack)
            rest = stack.enter_context(closing(_records(sheet, formulas, place)))
            head = list(islice(rest, SAMPLE_ROWS))
            if any(is_number(cell) for record in head for cell in record.cells):
                sheets[sheet.title] = place, head, rest
        if not sheets:
            which = "no visible sheet" if context.options.sheet is None else "no sheet of that name"
            raise InputError(f"{label}: {which} holds numbers.")
        known = context.known
        fitting = [t for t in sheets if any(names_variable(r, known) for r in sheets[t][1][:50])]
        title, *others = fitting or sheets
        for sheet in book.worksheets:
            if sheet.title != title:
                reason = "no numbers" if context.options.sheet is None else "by --sheet"
                reason = f"{title!r} was read" if sheet.title in sheets else reason
                reason = reason if sheet.sheet_state == "visible" else "hidden"
                context.set_aside.append(SetAside("sheet", sheet.title, reason))
        if others:
            context.warn(
                label,
                f"sheet {title!r} was read, as the first of {len(others) + 1} that hold numbers. "
                f"For another, such as {others[0]!r}, use --sheet.",
            )
        yield Worksheet(*sheets[title], context)


def _wanted(sheets: list[Any], context: Context, label: str) -> list[Any]:
    """A title comes before a number, as a sheet may be called 2024."""
    if context.options.sheet is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    wanted, titles = fold(str(context.options.sheet)), [sheet.title for sheet in sheets]
    found = [sheet for sheet in sheets if fold(sheet.title) == wanted]
    found += [sheet for number, sheet in enumerate(sheets, start=1) if str(number) == wanted]
    if not found:
        raise InputError(
            f"{label}: sheet is {shorten(context.options.sheet)}, but the sheets, which count from "
            f"1, are {some(titles, 10)}.{did_you_mean(wanted, titles)}"
        )
    return found[:1]


@contextmanager
def _faults(label: str) -> Iterator[None]:
    """openpyxl has no error of its own: a damaged part raises whatever it runs into."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{label}: the workbook is damaged or cut short: {error}.") from None


def _require_workbook(path: Path, label: str) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not any(
        part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts
    ):
        raise InputError(
            f"{label}: it is a zip archive, but no .xlsx workbook. "
            "Unpack it, or save the table as .xlsx, .csv or .npy."
        )
    if sum(part.file_size for part in parts) > MAX_UNPACKED:
        raise InputError(
            f"{label}: it unpacks to more than {MAX_UNPACKED / 1e9:.1f} GB, which is the limit "
            "for a workbook. Save it as CSV."
        )


def _load(path: Path, stack: ExitStack, formulas: bool) -> Any:
    openpyxl = import_extra("openpyxl", "excel", "Reading .xlsx")
    stream = stack.enter_context(path.open("rb"))  # given a path, openpyxl goes by its extension
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and other parts we never use
        book = openpyxl.load_workbook(stream, read_only=True, data_only=not formulas)
    stack.callback(book.close)
    return book


def _rows(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # some writers state too few, and rows would go missing
    return enumerate(sheet.iter_rows(values_only=True), start=1)


def _rows_with_formulas(path: Path, title: str, stack: ExitStack) -> Iterator[bool]:
    """A second reading, which starts only once a blank row raises the question."""
    for _, cells in _rows(_load(path, stack, formulas=True)[title]):
        yield any(isinstance(cell, str) and cell.startswith("=") for cell in cells)


def _records(sheet: Any, formulas: Iterator[bool], label: str) -> Any:
    checked, uncomputed = 0, None
    with _faults(label):
        for line, cells in _rows(sheet):
            if line > MAX_ROWS:
                raise InputError(f"{label}: it has more than Excel's {MAX_ROWS:,} rows.")
            if width := extent(cells):
                yield Record(line, [_cell(cell) for cell in cells[:width]])
            elif cells and all(cell is None for cell in cells) and not uncomputed:
                if next(islice(formulas, line - checked - 1, None), False):
                    uncomputed = line
                checked = line
    if uncomputed:
        message = (
            f"{label}, row {uncomputed}: a row of formulas without values was skipped as empty. "
            "If they should have values, open the workbook in a spreadsheet and save it."
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def _cell(value: object) -> object:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
