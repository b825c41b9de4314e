"""A model file's text, and the faults and remarks that point into it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from aggcvar.errors import InputError

_BLOCK = 2**20


@dataclass
class Document:
    """`remarks` become warnings once the whole file has proved readable."""

    name: str
    text: str
    remarks: list[str] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        """Split a block at a time: a list of all lines takes several times the text's memory."""
        start = 0
        while (end := self.text.find("\n", start + _BLOCK)) >= 0:
            yield from self.text[start:end].split("\n")
            start = end + 1
        yield from self.text[start:].split("\n")

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def last_line(self) -> int:
        return self.line_at(len(self.text.rstrip()))

    def fault(self, line: int | None, cause: str) -> InputError:
        return InputError(self._placed(line, cause))

    def remark(self, line: int | None, cause: str) -> None:
        self.remarks.append(self._placed(line, cause))

    def _placed(self, line: int | None, cause: str) -> str:
        return f"{self.name}, line {line}: {cause}" if line else f"{self.name}: {cause}"


def quoted(text: str) -> str:
    """Quote a piece of the file, which may be of any length and hold control characters."""
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


def unsupported(feature: str) -> str:
    return f"the model has {feature}, which aggcvar does not support."
