"""How a user says that a table is to be read, and how a result says that it was."""

# ruff: noqa: RUF009 (`_option` returns a field)

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from aggcvar.checks import truth
from aggcvar.errors import InputError

GROUP = "Reading tables"
_LISTS = ("columns", "drop_columns", "missing")

# A comma in quotes or in brackets, as in ship[a,b], belongs to a name.
_ITEM = re.compile(r'\s*"(?:[^"]|"")*"|(?:[\[(][^\[\]()]*[\])]|[^,])+')
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+\s*")


def _option(meaning: str, form: str | None = None, default: Any = None) -> Any:
    metadata = {"help": meaning, "form": form, "group": GROUP}
    return field(default=default, metadata=metadata, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class TableOptions:
    """The keywords that settle how a table is read. A list may be text with commas."""

    columns: Any = _option("Take the numbers from these columns only.", "NAME,...")
    drop_columns: Any = _option("Leave these columns out.", "NAME,...")
    label_column: Any = _option("The column with each row's date or name.", "NAME")
    missing: Any = _option("What stands for a missing value, such as -99.99.", "MARKER,...")
    percent: bool = _option("The numbers are percentages: 1.5 means 0.015.", default=False)
    sheet: Any = _option("The workbook's sheet, or the text file's section.", "NAME|NUMBER")

    def __post_init__(self) -> None:
        truth(self.percent, "percent")
        for name in ("label_column", "sheet"):
            if not isinstance(value := getattr(self, name), str | Integral | None):
                raise InputError(f"{name} must be a name or a number, not {value!r}.")
        for name in _LISTS:
            self.listed(name)
        if self.columns is not None and not self.listed("columns"):
            raise InputError("columns is empty. Name some, or leave it out.")

    @property
    def table_keywords(self) -> dict[str, Any]:
        """Those of the keywords above that were given."""
        given = {name: getattr(self, name) for name in TABLE_KEYWORDS}
        given["percent"] = bool(self.percent) or None
        return {name: value for name, value in given.items() if value is not None}

    def listed(self, name: str) -> list[str]:
        """Return the entries of one keyword, as text.

        >>> TableOptions(columns='ship[a,b], "Smith, Inc",7203').listed("columns")
        ['ship[a,b]', 'Smith, Inc', '7203']
        """
        given = getattr(self, name)
        if given is None:
            return []
        is_list = name in _LISTS
        if isinstance(given, str) and is_list:
            if name == "missing" and _DECIMAL_COMMA.fullmatch(given):
                return [given.strip()]
            return [_unquoted(item.strip()) for item in _ITEM.findall(given) if item.strip()]
        entries = list(given) if is_list and np.iterable(given) else [given]
        if not all(isinstance(entry, str | Real) for entry in entries):
            raise InputError(f"{name} must be a list of names or numbers, not {given!r}.")
        return [str(entry) for entry in entries]

    def recorded(self) -> tuple[str, ...]:
        """Return the keywords as `TableReading.options` holds them."""
        texts = {
            name: ", ".join(map(quoted, self.listed(name))) if name in _LISTS else value
            for name, value in self.table_keywords.items()
        }
        return tuple(name if name == "percent" else f"{name}={texts[name]}" for name in texts)


TABLE_KEYWORDS = tuple(each.name for each in fields(TableOptions))


@dataclass(frozen=True)
class SetAside:
    """A part of a table whose numbers took no part."""

    kind: Literal["column", "rows", "sheet"]
    name: str
    """The heading or the title. For rows, their place or their number."""
    reason: str


@dataclass(frozen=True, kw_only=True)
class TableReading:
    """What was taken from one table, and what was not."""

    limit: int | None = None
    """The number, from 1, of the limit that it belongs to. `None` is the objective."""
    file: str | None
    rows: int
    width: int
    columns: tuple[str, ...]
    """The names of the `width` columns used, if the table has names."""
    first_date: str | None
    last_date: str | None
    set_aside: tuple[SetAside, ...]
    notes: tuple[str, ...]
    """Each choice and each doubt, as a sentence."""
    options: tuple[str, ...]
    """The keywords that it was read with, such as ``drop_columns=obs`` and ``percent``."""

    def to_dict(self) -> dict[str, Any]:
        """With lists for tuples, as JSON would give it back."""
        items = asdict(self).items()
        return {key: list(value) if isinstance(value, tuple) else value for key, value in items}


def keywords_of(tables: Iterable[TableReading], limit: int | None = None) -> dict[str, Any]:
    """Return the keywords that read the objective's table, or a limit's, in the same way again."""
    pairs = (text.partition("=") for each in tables if each.limit == limit for text in each.options)
    return {name: value if sign else True for name, sign, value in pairs if name in TABLE_KEYWORDS}


def _unquoted(item: str) -> str:
    return item[1:-1].replace('""', '"') if len(item) > 1 and item[0] == item[-1] == '"' else item


def quoted(name: str) -> str:
    """Write one entry of a list so that `TableOptions.listed` gives it back."""
    return name if re.fullmatch(r"[\w.+-]+", name) else '"' + name.replace('"', '""') + '"'
