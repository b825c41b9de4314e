"""Open a user's text file, however it was packed, encoded and broken into lines."""

import codecs
import gzip
import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from aggcvar.errors import InputError

_HEAD = 4096
_BUFFER = 2**20
_MOST_FOR_XZ = 2**30  # bytes of memory that a file may ask for; `xz -9` asks for 65 MB
_PACKINGS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bzip2", rb"\xfd7zXZ\0": "xz"}
_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {  # text that starts in ASCII shows its width and byte order by its zero bytes
    rb"([^\0]\0\0\0){2}": "utf-32-le",
    rb"(\0\0\0[^\0]){2}": "utf-32-be",
    rb"([^\0]\0){2}": "utf-16-le",
    rb"(\0[^\0]){2}": "utf-16-be",
}
_ARCHIVES = {
    rb"PK\x03\x04": "a zip archive or a workbook",
    rb"7z\xbc\xaf": "a 7z archive",
    **dict.fromkeys(_PACKINGS, "packed twice"),
    rb"\x28\xb5\x2f\xfd": "packed with zstd",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
}
_WEB_PAGE = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?(<!--|<!doctype\s+html|<(html|head|body|pre|title)[\s>])", re.IGNORECASE
)
_WINDOWS = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _as_windows(error: Any) -> tuple[str, int]:
    return _WINDOWS[error.object[error.start]], error.start + 1


# A stream cannot start again when its first accent turns up after a gigabyte, so the fallback
# applies to each byte that is not UTF-8. Windows-1252 has all of Latin-1's letters.
codecs.register_error("aggcvar.cp1252", _as_windows)


def label(path: str | os.PathLike[str]) -> str:
    """What messages call the file."""
    return "standard input" if path == "-" else os.fspath(path)


@contextmanager
def open_text(path: str | os.PathLike[str], limit: int) -> Iterator[TextIO]:
    """Yield the text of `path`, or of standard input for ``"-"``, with lines ending in ``\\n``.

    The encoding, and gzip, bzip2 or xz, are told by content. The text is streamed and cannot seek.
    A file that is unreadable, damaged, not text or over `limit` bytes once unpacked raises
    `InputError`, here or from the read that finds it out.
    """
    name = label(path)
    with ExitStack() as stack:
        source = _Bytes(_open(path, limit, stack), name, limit)
        for signature, packing in _PACKINGS.items():
            if re.match(signature, source.head):
                source = _Bytes(_unpacker(source, packing, name), name, limit, packing)
                break
        encoding = _encoding(source.head)
        _require_text(source.head, encoding, name)
        errors = "aggcvar.cp1252" if encoding == "utf-8-sig" else "strict"
        try:
            with io.TextIOWrapper(io.BufferedReader(source, _BUFFER), encoding, errors) as text:
                yield text
        except UnicodeDecodeError as error:
            raise InputError(
                f"{name}: it starts as {encoding.upper()} text, but is damaged or cut short: "
                f"{error.reason}."
            ) from None


class _Bytes(io.RawIOBase):
    """A stream whose first bytes are known, and whose faults are raised as `InputError`."""

    def __init__(self, stream: Any, name: str, limit: int, packing: str = "") -> None:
        self._stream, self._name, self._limit, self._packing = stream, name, limit, packing
        self._count = 0
        self.head = self._unread = self._take(_HEAD)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._unread:
            data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        else:
            data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _take(self, size: int) -> bytes:
        try:
            data = self._stream.read(size)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each unpacker has errors of its own
            if self._packing:
                fault = "cut short" if isinstance(error, EOFError) else f"damaged: {error}"
                raise InputError(f"{self._name}: the {self._packing} file is {fault}.") from None
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self._name}: cannot read it: {cause}.") from None
        self._count += len(data)
        _require_within(self._count, self._limit, self._name)
        return data


class _Parts:
    """Unpack bzip2 or xz, which a parallel packer writes in parts.

    Python's own readers take damage at the start of a part for the end of the file.
    """

    def __init__(self, source: _Bytes, unpacker: Callable[[], Any]) -> None:
        self._source, self._unpacker, self._part = source, unpacker, unpacker()

    def read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            packed = b""
            if self._part.eof:
                packed = self._part.unused_data
                while not (packed := packed.lstrip(b"\0")):  # zeros may pad a part
                    if not (packed := self._source.read(_HEAD)):
                        return bytes(data)
                self._part = self._unpacker()
            elif self._part.needs_input and not (packed := self._source.read(_HEAD)):
                raise EOFError
            data += self._part.decompress(packed, size - len(data))
        return bytes(data)


def _unpacker(source: _Bytes, packing: str, name: str) -> Any:
    if packing == "gzip":
        return gzip.GzipFile(fileobj=source)
    try:
        if packing == "bzip2":
            from bz2 import BZ2Decompressor

            return _Parts(source, BZ2Decompressor)
        from lzma import LZMADecompressor

        return _Parts(source, lambda: LZMADecompressor(memlimit=_MOST_FOR_XZ))
    except ImportError:
        cause = f"this Python was built without {packing}"
        raise InputError(f"{name}: {cause}. Unpack the file first.") from None


def _open(path: str | os.PathLike[str], limit: int, stack: ExitStack) -> Any:
    if path == "-":
        if not hasattr(sys.stdin, "buffer"):
            raise InputError("standard input: it is closed. Give a file's path instead.")
        return sys.stdin.buffer
    name = label(path)
    if not name:
        raise InputError("The file's path is empty.")
    try:
        stream = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{name}: no such file.") from None
    except OSError as error:
        cause = "it is a folder" if isinstance(error, IsADirectoryError) else error.strerror
        raise InputError(f"{name}: cannot read it: {cause}.") from None
    except ValueError as error:
        raise InputError(f"{name!r} is not a path: {error}.") from None
    _require_within(os.fstat(stream.fileno()).st_size, limit, name)
    return stream


def _require_within(size: int, limit: int, name: str) -> None:
    if size > limit:
        amount = f"{limit / 1e9:,.3g} GB" if 1e9 <= limit < 1e12 else f"{limit:,} bytes"
        raise InputError(f"{name}: it holds more than {amount} of text, which is the limit.")


def _encoding(head: bytes) -> str:
    marked = (encoding for mark, encoding in _MARKS.items() if head.startswith(mark))
    unmarked = (encoding for zeros, encoding in _UNMARKED.items() if re.match(zeros, head))
    return next(marked, None) or next(unmarked, "utf-8-sig")


def _require_text(head: bytes, encoding: str, name: str) -> None:
    for signature, kind in _ARCHIVES.items():
        if re.match(signature, head):
            raise InputError(
                f"{name}: it is {kind}, not text. Only gzip, bzip2 and xz are unpacked for you."
            )
    start = head.decode(encoding, "ignore")
    if "\0" in start:
        raise InputError(f"{name}: it holds binary data, not text.")
    if _WEB_PAGE.match(start):
        raise InputError(
            f"{name}, line 1: this is an HTML page. Download the raw file, not the page showing it."
        )
