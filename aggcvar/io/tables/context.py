"""What is known before a table is read, and the account that is kept while it is."""

import warnings
from collections.abc import Sequence
from typing import Literal

from aggcvar.errors import InputError, InputWarning, did_you_mean
from aggcvar.io.tables.grid import shorten
from aggcvar.io.tables.names import Variables, fold
from aggcvar.io.tables.numerals import any_reading, is_missing
from aggcvar.table_reading import SetAside, TableOptions

Holds = Literal["costs", "returns", "prices"]


class Context:
    """One reading of one table."""

    def __init__(
        self,
        variables: Variables | None = None,
        options: TableOptions | None = None,
        holds: Holds = "costs",
    ) -> None:
        self.variables = variables or Variables()
        self.options, self.holds = options or TableOptions(), holds
        self.set_aside: list[SetAside] = []
        self.notes: list[str] = []
        markers = self.options.listed("missing")
        self.missing_numbers = [each for each in map(any_reading, markers) if each is not None]
        self.missing_words = frozenset(fold(each) for each in markers if any_reading(each) is None)
        keywords = ("columns", "drop_columns", "label_column")
        self._named = {keyword: self.options.listed(keyword) for keyword in keywords}
        self._found: set[str] = set()
        self._offered: list[str] = []

    @property
    def of_assets(self) -> bool:
        """Whether content alone can tell what a column is. A cost may be any number at all."""
        return self.holds != "costs"

    @property
    def known(self) -> Variables:
        """The names that the header is known to have, even if they are numbers."""
        named = [name for names in self._named.values() for name in names]
        return Variables([*self.variables.names, *named]) if named else self.variables

    def is_missing(self, cell: object) -> bool:
        words = self.missing_words
        return is_missing(cell) or (bool(words) and fold(str(cell)) in words)

    def leave_column(self, name: str, reason: str) -> None:
        self.set_aside.append(SetAside("column", name.strip(), reason))

    def leave_rows(self, place: str, reason: str) -> None:
        self.set_aside.append(SetAside("rows", place, reason))

    def warn(self, place: str, sentence: str) -> None:
        """Voice a doubt, which the result keeps too."""
        self.notes.append(sentence[0].upper() + sentence[1:])
        warnings.warn(f"{place}: {sentence}", InputWarning, stacklevel=4)

    def named_by(self, keyword: str, names: Sequence[str]) -> set[int]:
        """Return the positions in `names` of those that the user gave for this keyword."""
        if not self._named[keyword]:
            return set()
        self._offered += names
        present, meant = Variables(dict.fromkeys(names)), set()
        for given in self._named[keyword]:
            if candidates := present.candidates(given):
                self._found.add(given)
                meant.update(candidates)
        return {position for position, name in enumerate(names) if name in meant}

    def unwanted(self, names: Sequence[str]) -> dict[int, str]:
        """Return the reason for each position that the user leaves out.

        `columns` may name fields, assets or both, so it selects only where it names something.
        """
        reasons = {}
        if wanted := self.named_by("columns", names):
            reasons = {at: "not among --columns" for at in range(len(names)) if at not in wanted}
        return reasons | dict.fromkeys(self.named_by("drop_columns", names), "by --drop-columns")

    def require_found(self, place: str) -> None:
        """Refuse a name in the options that the table turned out not to have."""
        for keyword, names in self._named.items():
            for name in names:
                if name not in self._found:
                    raise InputError(
                        f"{place}: {keyword} has {shorten(name)}, but no column has that name."
                        + did_you_mean(name, self._offered)
                    )
