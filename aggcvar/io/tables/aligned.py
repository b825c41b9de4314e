"""Cut a line whose cells are parted by spaces, as programs print their tables."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from aggcvar.io.tables.numerals import is_number

# A time stays with its date, and a sign with its number.
_CELL = re.compile(r'"[^"]*"(?!\S)|[\d/.-]{8,10} \d\d?:\d\d\S*(?: [AP]M\b)?|\S+(?: %(?!\S))?')


def words(line: str) -> list[str]:
    return [_unquoted(cell) for cell in _CELL.findall(line)]


class Aligned:
    """Where the sample's cells line up, their positions tell which cell is empty or has a space."""

    def __init__(self, sample: Sequence[str]) -> None:
        rows = [line.expandtabs() for line in sample if any(map(is_number, words(line)[-2:]))]
        counts = Counter(len(words(line)) for line in rows)
        usual = [count for count, lines in counts.items() if 5 * lines >= len(rows)]
        self._width = max(usual, default=0)
        rows = [line for line in rows if len(words(line)) in usual]
        inked = np.zeros(max(map(len, rows), default=0) + 2, bool)
        for line in rows:
            for cell in _CELL.finditer(line):
                inked[cell.start() + 1 : cell.end() + 1] = True
        starts, stops = np.flatnonzero(np.diff(inked)).reshape(-1, 2).T
        self._spans = (starts, stops) if 1 < starts.size == self._width else None

    def cells(self, line: str) -> list[str]:
        cells = words(line)
        # A header with nothing over the index may have as many words as a row has cells.
        indent = len(line) - len(line.lstrip())
        is_indented = self._spans is not None and indent >= self._spans[1][0]
        if not cells or (len(cells) == self._width and not is_indented):
            return cells
        if self._spans is not None and (placed := self._by_position(line.expandtabs())):
            return placed
        apart = [_unquoted(cell) for cell in re.split(r"\s{2,}|\t", line.strip())]
        return apart if len(apart) == self._width else cells

    def _by_position(self, line: str) -> list[str] | None:
        """Give each word to the column that it overlaps most, unless the line is no row at all."""
        assert self._spans is not None
        (starts, stops), cells = self._spans, [""] * self._width
        end = -2
        for word in _CELL.finditer(line):
            overlaps = np.minimum(stops, word.end()) - np.maximum(starts, word.start())
            if np.count_nonzero(overlaps > 0) > 1:
                return [line.strip()]
            column = int(overlaps.argmax())
            if overlaps[column] <= 0 and not is_number(word[0]):
                # Between two columns, a word belongs with the one that is a single space away.
                is_next = line[word.end() : word.end() + 2].strip() and word.start() > end + 1
                column = int(np.searchsorted(starts, word.start())) if is_next else column
            elif overlaps[column] <= 0:
                return None
            column = min(column, self._width - 1)
            if is_number(cells[column]) and is_number(word[0]):
                return None
            cells[column] = f"{cells[column]} {_unquoted(word[0])}".lstrip()
            end = word.end()
        return cells


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
