"""Tell the scenarios of a text file or a worksheet from notes, footers and further tables."""

import re
from collections.abc import Iterable, Iterator

from aggcvar.errors import InputError
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.dates import is_date, is_packed, lies_between
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.header import Header, Record, as_text, extent, has_data
from aggcvar.io.tables.names import fold
from aggcvar.io.tables.numerals import is_number
from aggcvar.io.tables.summaries import is_summary_name

_SENTENCE = re.compile(r"[#*(©]|//|\S+\s+\S+\s+\S|[^:]+:(\s|$)")
_BROKEN_ROW = re.compile(r"[-+.]?\d\S*$|(?!#)[^,;\t|]*([,;\t|] ?[-+]?[\d.]+){2}")
"""A row that was cut short, or that has another delimiter."""
_YEAR = re.compile(r"(18|19|20)\d\d")
_MOST_LISTED = 20
_MOST_WAITING = 1000


class Section:
    """The rows under one header. Text waits until the next row of numbers shows what it was."""

    def __init__(self, header: Header, width: int, context: Context, label: str, unit: str) -> None:
        self._width, self._context, self._label, self._unit = width, context, label, unit
        self._headings = [_filled(record) for record in header.records]
        self._line = header.records[-1].line if header.records else 0
        self._opening = next(iter(_filled(header.below[0])), "") if header.below else ""
        self._is_dated = is_date(self._opening) or is_packed(self._opening)
        self._latest = self._opening
        self._waiting: list[Record] = []
        self._listed = 0
        self.has_ended = False
        """Whether another table has begun, so that nothing more need be read."""

    @property
    def is_clear(self) -> bool:
        """Whether a row of numbers would simply be the next scenario."""
        return not (self._waiting or self.has_ended)

    def skip_to(self, line: int) -> None:
        """Take note of scenarios that were read by other means."""
        self._line = line

    def scenarios(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            if self.has_ended:
                return
            after_gap, self._line = record.line > self._line + 1, record.line
            if self._is_text(record, after_gap) and len(self._waiting) < _MOST_WAITING:
                self._waiting.append(record)
                continue
            if self._waiting:
                self._interrupted(record)
            elif after_gap and self._turns_to_years(record):
                self._end(record)
            if not self.has_ended:
                self._latest = as_text(record.cells[0])
                yield record

    def finish(self) -> None:
        """What still waits is the footer."""
        self._leave("a footer")

    def _is_text(self, record: Record, after_gap: bool) -> bool:
        """A row that is only faulty is a scenario, so that its fault gets named."""
        cells = record.cells
        first = next((cell for cell in cells if as_text(cell)), None)
        if first is None or is_date(first) or is_number(first):
            return False
        filled = _filled(record)
        if filled in self._headings:
            return True
        if _BROKEN_ROW.match(filled[0]) and not is_summary_name(filled[0]):
            return False
        is_sentence = _SENTENCE.match(filled[0]) is not None
        is_short = len(cells) < self._width or (len(filled) == 1 and self._width > 1)
        if not has_data(record):
            is_apart = self._is_dated or after_gap or bool(self._waiting)
            return is_apart or (is_sentence and len(filled) == 1)
        if not (self._is_dated or after_gap or self._waiting or filled[0].startswith("#")):
            return False
        # Such as "Source: CRSP, 2024", and summaries with a cell for some columns only.
        is_ragged = is_short or extent(cells) > self._width
        if self._is_dated and is_summary_name(filled[0]):
            return is_ragged or not all(map(is_number, filled[1:]))
        return is_sentence and (is_ragged or 2 * sum(map(is_number, filled)) < self._width - 1)

    def _turns_to_years(self, record: Record) -> bool:
        return self._is_dated and _YEAR.fullmatch(as_text(record.cells[0])) is not None

    def _interrupted(self, below: Record) -> None:
        """Numbers follow the text: of this table, or of another."""
        rows, first = [_filled(record) for record in self._waiting], self._waiting[0]
        is_repeat = rows[-1] in self._headings
        has_header = is_repeat or (
            len(rows[-1]) >= min(2, self._width)
            and not has_data(self._waiting[-1])
            and not rows[-1][0].startswith("#")
            and (len(rows) > 1 or self._width > 1)
        )
        opening = next(iter(_filled(below)), "")
        if self._is_dated:
            goes_on = opening != self._opening and _form(opening) == _form(self._opening)
            if goes_on and is_repeat and opening != self._latest:
                goes_on = not lies_between(opening, self._opening, self._latest)
        else:
            goes_on = not has_header or all(row in self._headings for row in rows)
        place = f"{self._label}, {self._unit} {first.line}"
        if goes_on and (is_repeat or not has_header):
            if is_repeat and not self._is_dated:
                self._warn(place, "the header comes again, and the rows below it were used too.")
            elif not is_repeat and not all(row[0].startswith("#") for row in rows):
                self._warn(place, f"{shorten(rows[0][0])} is no scenario, and was passed over.")
            self._leave("the header again" if is_repeat else "a note")
        else:
            self._end(first)

    def _end(self, first: Record) -> None:
        title = shorten(" ".join(_filled(first)))
        self._context.leave_rows(f"from {self._unit} {first.line}", f"another section, {title}")
        advice = "To read another, give its title or its number to --sheet."
        self._context.warn(
            f"{self._label}, {self._unit} {first.line}",
            f"another section starts at {title}, and was left out with all below it. "
            + (advice if self._unit == "line" else "To read it, move it to a sheet of its own."),
        )
        self._waiting, self.has_ended = [], True

    def _warn(self, place: str, sentence: str) -> None:
        if self._listed < 3:
            self._context.warn(place, sentence)

    def _leave(self, reason: str) -> None:
        if self._waiting and self._listed <= _MOST_LISTED:
            first, last = self._waiting[0], self._waiting[-1]
            place = f"{self._unit} {first.line}"
            if last is not first:
                place = f"{self._unit}s {first.line} to {last.line}"
            reason += f", {shorten(' '.join(_filled(first)))}"
            if self._listed == _MOST_LISTED:
                place, reason = f"from {self._unit} {first.line}", "more notes and headers"
            self._context.leave_rows(place, reason)
            self._listed += 1
        self._waiting = []


def from_section(records: Iterator[Record], wanted: str, label: str) -> Iterator[Record]:
    """Skip to the section with this number, from 1, or with these words in its title."""
    count, titles = 0, []
    text: list[Record] = []
    for record in records:
        if not has_data(record):
            text = [*text[-_MOST_WAITING:], record]
            continue
        if text or not count:
            count += 1
            title = " ".join(cell for each in text[:-1] for cell in _filled(each))
            is_number_given = wanted.isdecimal() and len(wanted) < 4
            if str(count) == wanted if is_number_given else fold(wanted) in fold(title):
                yield from (*text, record)
                yield from records
                return
            titles += [f"{count} {shorten(' '.join(_filled(text[-2])))}"] if text[1:] else []
        text = []
    listed = f": {', '.join(titles[:10])}" if titles else ""
    raise InputError(
        f"{label}: sheet is {shorten(wanted)}, but no section has that title or number. "
        f"The file has {count:,}{listed}."
    )


def _filled(record: Record) -> list[str]:
    return list(filter(None, map(as_text, record.cells)))


def _form(date: str) -> tuple[bool, bool, int]:
    """What sets a section of years apart from one of months or days."""
    return is_date(date), is_packed(date), len(date) if date.isdecimal() else 0
