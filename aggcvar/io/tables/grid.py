"""What every format of table looks like before its columns have roles."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from aggcvar.errors import InputError
from aggcvar.scenarios.located import Origin
from aggcvar.scenarios.source import Source

SAMPLE_ROWS = 1000
"""The rows that decide whether a column holds labels or numbers."""
MAX_LABELS = 2**20
"""A file with more rows than this does not keep their labels."""
MAX_COLUMNS = 10**6
MAX_BYTES = 2**36
"""The most that one file may unpack to, or be converted to."""


class Grid(ABC):
    """An open table."""

    label: str
    """What messages call the table."""
    names: Sequence[str]
    """One per column, and empty where a column has none."""
    named: bool = True
    """Whether the table has a header at all."""
    index: Sequence[int] = ()
    """The columns that the file itself marks as row labels."""

    @property
    def header_place(self) -> str:
        """Where the names stand, for an error message."""
        return self.label

    @abstractmethod
    def sample(self, column: int) -> Sequence[object]:
        """Return a column's first cells: text, numbers, `None` where empty, or anything else."""

    @abstractmethod
    def load(
        self, groups: Sequence[Sequence[int]], labels: int | None, keep_missing: bool
    ) -> list[Source]:
        """Return a source for each group of columns, in which a missing cell is NaN.

        A grid that parses each cell refuses a missing one at once, unless `keep_missing`. The
        column `labels` is the one that `row_labels` will be asked for.
        """

    def row_labels(self, column: int | None) -> list[str] | None:
        """Return the rows' labels as text, after `load`. The file may be closed by then."""
        return None

    def origin(self, columns: Sequence[int]) -> Origin:
        """Return the origin of a source that holds these columns."""
        return Origin(self.label, [self.names[c] for c in columns] if self.named else None)


def missing_cell(place: str, shown: str) -> InputError:
    """The error for a cell that `drop_missing` would drop."""
    return InputError(
        f"{place} is {shown}, but every cell needs a finite number. "
        "Fill it in, or leave such rows out with --drop-missing (drop_missing=True)."
    )


def shorten(cell: object) -> str:
    """Quote a cell, which may be of any length, in a message."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
