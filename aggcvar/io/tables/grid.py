"""What every format of table looks like before its columns have roles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from aggcvar.scenarios.source import Source
from aggcvar.scenarios.table import Origin
from aggcvar.table_reading import quoted

SAMPLE_ROWS = 1000
"""The rows that decide whether a column holds labels or numbers."""
MAX_LABELS = 2**20
"""A file with more rows than this keeps only the labels at its ends, unless it needs them all."""
END_ROWS = 100
"""The rows at either end in which totals and the span of dates are sought in a long table."""
MAX_DISTINCT = 2**14
MAX_COLUMNS = 10**6
MAX_BYTES = 2**36
"""The most that one file may unpack to, or be converted to."""


class Grid(ABC):
    """An open table."""

    label: str
    """What messages call the table."""
    names: Sequence[str]
    """One per column, and empty where a column has none."""
    levels: Sequence[Sequence[str]] = ()
    """Each row of a header that has several. `levels.flatten` makes `names` of them."""
    named: bool = True
    """Whether the table has a header at all."""
    index: Sequence[int] = ()
    """The columns that the file itself marks as row labels."""
    has_gaps: bool = False
    """Whether `load` met a missing cell. Only a grid that parses each cell knows."""
    has_percent_signs: bool = False

    @property
    def header_place(self) -> str:
        """Where the names stand, for an error message."""
        return self.label

    @abstractmethod
    def sample(self, column: int) -> Sequence[object]:
        """Return a column's first cells: text, numbers, `None` where empty, or anything else."""

    @abstractmethod
    def load(
        self, groups: Sequence[Sequence[int]], texts: Sequence[int] | None, in_full: bool
    ) -> list[Source]:
        """Return a source for each group of columns, in which a missing cell is NaN.

        `texts` are the columns whose `texts` or `distinct` cells will be asked for. With
        `in_full`, they are needed however many rows there are.
        """

    def texts(self, column: int, start: int, stop: int) -> list[str] | None:
        """Return those cells as text, if they were kept. The file may be closed by then."""
        return None

    def distinct(self, column: int) -> Iterable[object]:
        """Return the different cells of a column of text. `MAX_DISTINCT` of them will do."""
        return ()

    def origin(self, columns: Sequence[int]) -> Origin:
        """Return the origin of a source that holds these columns."""
        return Origin(self.label, [self.names[c] for c in columns] if self.named else None)

    def row_place(self, row: int) -> str:
        """Name a row that was loaded."""
        return f"row {row} (from 0)"

    def shown(self, place: str) -> str | None:
        """Return what the missing cell at this place looks like in the file, if that is known."""
        return None


@dataclass(frozen=True)
class Body:
    """The numbers of a table, a row for each scenario."""

    source: Source
    names: tuple[str, ...] | None
    probabilities: Source | None
    labels: Callable[[int, int], list[str] | None] | None
    """Returns the labels of a range of rows, if they were kept."""
    is_dated: bool
    row_place: Callable[[int], str]
    has_header: bool = True


def shorten(cell: object) -> str:
    """Quote a cell, which may be of any length, in a message."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def for_flag(*entries: str) -> str:
    """Quote a list in a message, so that it can be pasted after a flag."""
    return shorten(",".join(quoted(each) if "," in each else each for each in entries))


def some(names: Sequence[object], most: int = 4) -> str:
    """Quote the first few names in a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shorten, names[:most])) + rest
