"""CSV and its kin, read block by block.

A block of plain numbers goes through Arrow's parser, which rounds correctly. A block that it does
not take whole is halved until the rest is short, and that is read cell by cell, to accept it or
to name the fault.
"""

import csv
import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice, pairwise
from typing import Any, NamedTuple, TextIO

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.errors import InputError
from aggcvar.io import text
from aggcvar.io.tables.aligned import Aligned, words
from aggcvar.io.tables.context import Context
from aggcvar.io.tables.grid import MAX_BYTES, SAMPLE_ROWS
from aggcvar.io.tables.header import Record, extent
from aggcvar.io.tables.numerals import is_number
from aggcvar.io.tables.records import Batch, RecordGrid, Request
from aggcvar.io.tables.sections import from_section

MAX_LINE = 2**25
BLOCK = 2**20

_DELIMITERS = ",\t;|"
_SPACES = " "
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_RULE = re.compile(r"[ +|:]*[-=_]{3}[-=_ +|:]*\n")
"""A line drawn across a printed table."""
_GAPS = ["", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL", "None", "-", "."]
_FEWEST_HEAD_ROWS = 60
_SNIFFED = 1000
_BLOCK_ROWS = 4000
_SHORT_BLOCK = 2**14
_CACHED_ROWS = 600
"""Arrow converts column by column, so it does best on as many rows as the cache holds."""
_THREADS, _BLOCKS_AHEAD = 2, 3


@contextmanager
def open_delimited(path: str | os.PathLike[str], context: Context) -> Iterator["Delimited"]:
    """Open a text table, packed or not."""
    with text.open_text(path, MAX_BYTES) as stream, ThreadPoolExecutor(_THREADS) as pool:
        yield Delimited(_Lines(stream, text.label(path)), context, pool)


class _Lines:
    """Lines, one at a time or as blocks of UTF-8. `number` is that of the last one given out."""

    def __init__(self, stream: TextIO, label: str) -> None:
        self.label, self.number, self.block_size = label, 0, BLOCK
        self.waiting: deque[str] = deque()
        self._stream, self._rest = stream, b""
        self._next: deque[bytes | None] = deque()

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        if not self.fill():
            raise StopIteration
        self.number += 1
        return self.waiting.popleft()

    def fill(self) -> bool:
        """Cut the next block into lines unless some are waiting, and say whether there are any."""
        if not self.waiting:
            block = self.decoded(self.take_block()).replace("\r\n", "\n").replace("\r", "\n")
            *lines, last = (block if self.number else block.removeprefix("\ufeff")).split("\n")
            self.waiting.extend(line + "\n" for line in lines)
            if last := last.rstrip("\x1a"):  # DOS's end-of-file mark
                self.waiting.append(last + "\n")
        return bool(self.waiting)

    def decoded(self, content: bytes) -> str:
        return content.decode("utf-8", self._stream.errors or "strict")

    def take_block(self) -> bytes:
        """Return the next whole lines, which are not counted, or nothing at the end."""
        if self.waiting:
            waiting = "".join(self.waiting)
            self.waiting.clear()
            return waiting.encode()
        block = self._next.popleft() if self._next else self._read_block()
        if block is None:
            raise InputError(
                f"{self.label}, line {self.number + 1}: it is longer than the limit of "
                f"{MAX_LINE:,} bytes."
            )
        return block

    def peek(self, count: int) -> list[bytes]:
        """Return up to `count` of the blocks that `take_block` will give next."""
        while len(self._next) < count and all(self._next):
            self._next.append(self._read_block())
        return [block for block in islice(self._next, count) if block]

    def put_back(self, *blocks: bytes) -> None:
        self._next.extendleft(reversed(blocks))

    def _read_block(self) -> bytes | None:
        """`None` stands for a line that is too long."""
        pieces, self._rest = [self._rest], b""
        while piece := self._read():
            # A last \r may be half of \r\n.
            if end := piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1:
                self._rest = piece[end:]
                return b"".join([*pieces, memoryview(piece)[:end]])
            pieces.append(piece)
            if sum(map(len, pieces)) > MAX_LINE:
                return None
        return b"".join(pieces)

    def _read(self) -> bytes:
        if self._stream.encoding == "utf-8-sig":  # decoding it only to encode it is slow
            return self._stream.buffer.read(self.block_size)
        return self._stream.read(self.block_size).encode()


class _Job(NamedTuple):
    """A block for Arrow, with what the blocks before it have settled."""

    block: bytes
    mark: str
    has_gaps: bool


class Delimited(RecordGrid):
    """A text table."""

    def __init__(self, lines: _Lines, context: Context, pool: ThreadPoolExecutor) -> None:
        self._text, self._pool = lines, pool
        self._started: list[tuple[_Job, Future[tuple[Any, Floats] | None]]] = []
        self._delimiter = _find_delimiter(lines)
        self._aligned = Aligned(_sample(lines)) if self._delimiter == _SPACES else None
        self._reader = csv.reader(
            lines, delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        self._gap_words = [*_GAPS, *filter(context.is_missing, context.options.listed("missing"))]
        records = self._records()
        for wanted in context.options.listed("sheet"):
            records = from_section(records, wanted, lines.label)
        head: list[Record] = []
        cells = 0
        for record in records:
            head.append(record)
            cells += len(record.cells)
            if len(head) >= _FEWEST_HEAD_ROWS and (len(head) >= SAMPLE_ROWS or cells >= 2**15):
                break
        super().__init__(lines.label, head, context, self._delimiter in (",", _SPACES))

    def advice_on_long_rows(self) -> str:
        if self._delimiter != ",":
            return super().advice_on_long_rows()
        return " Every column needs a name, and a number with a comma in it needs quotes."

    def batches(self, request: Request) -> Iterator[Batch]:
        lines = self._text
        # The head waits for the rest of its block, which may yet settle the decimal mark.
        records = list(self.head)
        while not self.section.has_ended and (block := lines.take_block()):
            # Arrow spends a little on each column of a block, but a long block outgrows the cache.
            lines.block_size = min(max(_BLOCK_ROWS * block.find(b"\n"), BLOCK), MAX_LINE)
            is_plain = self.numerals.mark is not None or b"." not in block
            if is_plain and self.section.is_clear and (batch := self._parse_plain(block, request)):
                self._start(lines.peek(_BLOCKS_AHEAD), request)
                yield self.parse(records, request)
                yield batch
            elif self.numerals.mark and (half := _middle(block)):
                lines.put_back(block[:half], block[half:])
                continue
            else:
                lines.put_back(block)
                records += self.section.scenarios(self._records(one_block=True))
                yield self.parse(records, request)
            records = []
        yield self.parse(records, request)

    def _records(self, one_block: bool = False) -> Iterator[Record]:
        """Yield the rows that are not blank."""
        lines = self._text
        lines.fill()
        end = lines.number + len(lines.waiting) if one_block else np.inf
        while lines.number < end and lines.fill():
            line, start = lines.number + 1, lines.waiting[0]
            try:
                cells = self._aligned.cells(next(lines)) if self._aligned else next(self._reader)
            except csv.Error as error:
                raise InputError(
                    f"{lines.label}, line {line}: a quote is not closed, text follows a closing "
                    f"quote, or a cell is too long ({error})."
                ) from None
            # A lone "" is how pandas writes a missing value in a table of one column.
            if (extent(cells) or start == '""\n') and not _RULE.fullmatch(start):
                yield Record(line, cells)

    def _job(self, block: bytes) -> _Job:
        return _Job(block, self.numerals.mark or ".", self.has_gaps)

    def _start(self, blocks: list[bytes], request: Request) -> None:
        """Have the pool parse the blocks to come, while this thread reads and stores."""
        self._started = [
            (job, self._future(job) or self._pool.submit(self._by_arrow, job, request))
            for job in map(self._job, blocks)
        ]

    def _future(self, job: _Job) -> Future[tuple[Any, Floats] | None] | None:
        return next((future for started, future in self._started if started == job), None)

    def _parse_plain(self, block: bytes, request: Request) -> Batch | None:
        """Take a block if it holds plain numbers and nothing to ask about."""
        job = self._job(block)
        future = self._future(job)
        if not (parsed := future.result() if future else self._by_arrow(job, request)):
            return None
        table, values = parsed
        # The first gap is read with care, to say what it looks like. A row of them may be text.
        gaps = ~np.isfinite(values)
        if gaps.any() and (not self.has_gaps or gaps.all(axis=1).any()):
            return None
        for column in range(len(self.names), table.num_columns):
            if table.column(column).unique().to_pylist() != [b""]:
                return None
        texts = [self._decoded(table.column(column)) for column in request.texts]
        first = self._text.number + 1
        self._text.number += len(values)
        self.section.skip_to(self._text.number)
        return Batch(np.arange(first, first + len(values)), values, texts)

    def _by_arrow(self, job: _Job, request: Request) -> tuple[Any, Floats] | None:
        """Return all the columns, and the numbers row by row, unless Arrow refuses the block."""
        import pyarrow.csv

        block = job.block
        if self._delimiter == _SPACES:
            block = b"\n".join(b" ".join(line.split()) for line in block.splitlines()) + b"\n"
        if job.mark == self._delimiter or not _quotes_are_simple(block, self._delimiter):
            return None
        names = list(map(str, range(len(self.head[0].cells))))
        types = dict.fromkeys(names, pyarrow.binary())
        types |= dict.fromkeys(map(str, request.numeric), pyarrow.float64())
        at_once = min(max(_CACHED_ROWS * block.find(b"\n"), 2**18), len(block) + 1)
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.py_buffer(block),
                # Arrow's own pool would take every core.
                pyarrow.csv.ReadOptions(column_names=names, block_size=at_once, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    # Each word costs a look at every cell.
                    null_values=self._gap_words if job.has_gaps else [],
                    decimal_point=job.mark,
                ),
            )
            parts = table.select(request.numeric).to_batches()
            return table, np.concatenate([p.to_tensor(null_to_nan=True).to_numpy() for p in parts])
        except pyarrow.ArrowException:
            return None

    def _decoded(self, column: Any) -> list[str]:
        cells = self._text.decoded(b"\n".join(column.to_pylist()))
        return list(map(str.strip, cells.split("\n")))


def _middle(block: bytes) -> int:
    """The start of a line near the middle, or 0 if the block is not worth halving."""
    return block.rfind(b"\n", 0, len(block) // 2) + 1 if len(block) > _SHORT_BLOCK else 0


def _quotes_are_simple(block: bytes, delimiter: str) -> bool:
    """Whether every quote opens or closes a whole cell on one line, so that parsers agree."""
    if b'"' not in block:
        return True
    inside = f"[^{re.escape(delimiter)}\r\n]"
    quoted = re.findall(f'"(?<!{inside}")[^"\r\n]*"(?!{inside})'.encode(), block)
    return 2 * len(quoted) == block.count(b'"')


def _sample(lines: _Lines) -> list[str]:
    return list(islice((line for line in lines.waiting if line.strip()), _FEWEST_HEAD_ROWS))


def _cut(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _has_header(rows: list[list[str]]) -> bool:
    """Whether a row of names stands right above one as long that ends in a number."""
    return any(
        len(names) == len(row) > 1 and is_number(row[-1]) and not any(map(is_number, names))
        for names, row in pairwise(rows)
    )


def _find_delimiter(lines: _Lines) -> str:
    """The one that Excel's first line declares, or else the one that frees the most digits."""
    if lines.fill() and (declared := _DECLARATION.fullmatch(lines.waiting[0])):
        next(lines)
        if declared[1] in _DELIMITERS:
            return declared[1]
    sample = [line[:_SNIFFED] for line in _sample(lines)]

    def digits(delimiter: str) -> int:
        count = 0
        for line in sample:
            if delimiter != _SPACES:
                cells = _cut(line, delimiter)
            else:  # 1 234,5 is one number, and no other delimiter is left standing in a number
                cells = [] if is_number(line) or re.search(r"[;|]|,[^\d]", line) else words(line)
            count += sum(len(cell) for cell in cells if len(cells) > 1 and is_number(cell))
        return count

    best = max(_DELIMITERS, key=digits)
    if _has_header([_cut(line, best) for line in sample]):
        return best
    # Titles and labels have spaces too, so spaces must do clearly better.
    spaced = digits(_SPACES)
    alone = sum(len(line.strip()) for line in sample if is_number(line))
    return _SPACES if spaced > 1.2 * max(digits(best), alone) else best
