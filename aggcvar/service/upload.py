"""Read a multipart body as it arrives, straight into the folder of its job."""

import hashlib
import json
import re
import unicodedata
from pathlib import Path
from typing import BinaryIO

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from aggcvar.errors import InputError, did_you_mean

FILE_PARTS = ("model", "scenario_file", "returns", "files")
MAX_FILES = 100
MAX_OPTIONS_BYTES = 10**7
_MAX_NAME_BYTES = 200
_MAX_HEADER_BYTES = 2**13
_PARTS = (*FILE_PARTS, "options")


class Upload:
    """Call `feed` with each piece of the body, then `finish`, and `close` in any case."""

    def __init__(self, content_type: str, folder: Path) -> None:
        self.names: dict[str, list[str]] = {}
        """The files' names, by the part that they came in."""
        self.options = bytearray()
        self.size = 0
        self._folder, self._complete = folder, False
        self._digests: list[tuple[str, str, str]] = []
        self._header, self._disposition = bytearray(), b""
        self._file: BinaryIO | None = None
        kind, parameters = parse_options_header(content_type)
        boundary = parameters.get(b"boundary", b"")
        if kind.lower() != b"multipart/form-data" or not 0 < len(boundary) <= 200:
            raise InputError("Send the job as multipart/form-data, as curl -F model=@FILE does.")
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_header,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_part,
                "on_part_data": self._add_to_part,
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    @property
    def fingerprint(self) -> str:
        """The same for a retry, whatever its boundary and the order of its parts."""
        return hashlib.sha256(json.dumps(sorted(self._digests)).encode()).hexdigest()

    def feed(self, data: bytes) -> None:
        self.size += len(data)
        try:
            self._parser.write(data)
        except FormParserError as error:
            raise InputError(f"The multipart body is damaged: {error}.") from None

    def finish(self) -> None:
        if not self._complete:
            raise InputError("The multipart body is cut short: its last boundary is missing.")

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _add_to_header(self, data: bytes, start: int, stop: int) -> None:
        self._header += data[start:stop]
        if len(self._header) > _MAX_HEADER_BYTES:
            raise InputError("The multipart body is damaged: a part's header is too long.")

    def _end_header(self) -> None:
        if self._header.lower().startswith(field := b"content-disposition"):
            self._disposition = bytes(self._header[len(field) :])
        self._header.clear()

    def _begin_part(self) -> None:
        _, parameters = parse_options_header(self._disposition)
        self._disposition, self._hash = b"", hashlib.sha256()
        self._part = part = parameters.get(b"name", b"").decode(errors="replace")
        if part not in _PARTS:
            known = ", ".join(_PARTS)
            raise InputError(
                f"A job has no part {part!r}; it takes {known}.{did_you_mean(part, _PARTS)}"
            )
        if part != "files" and any(part == seen for seen, _, _ in self._digests):
            raise InputError(f"The part {part!r} is given twice.")
        self._name = ""
        if part == "options":
            return
        if len(self._digests) > MAX_FILES:
            raise InputError(f"A job can have at most {MAX_FILES} files.")
        self._name = _file_name(part, parameters.get(b"filename"))
        try:
            self._file = (self._folder / self._name).open("xb")
        except FileExistsError:
            raise InputError(f"Two files are named {self._name!r}. Rename one.") from None
        self.names.setdefault(part, []).append(self._name)

    def _add_to_part(self, data: bytes, start: int, stop: int) -> None:
        piece = memoryview(data)[start:stop]
        self._hash.update(piece)
        if self._file is not None:
            self._file.write(piece)
            return
        self.options += piece
        if len(self.options) > MAX_OPTIONS_BYTES:
            raise InputError(
                f"options is longer than {MAX_OPTIONS_BYTES / 1e6:g} MB. "
                "Put probabilities in a column of the table."
            )

    def _end_part(self) -> None:
        self.close()
        self._digests.append((self._part, self._name, self._hash.hexdigest()))

    def _end(self) -> None:
        self._complete = True


def _file_name(part: str, given: bytes | None) -> str:
    """Some clients send the whole path, of which only the last piece means anything here."""
    if given is None:
        raise InputError(f"{part} must be a file with a name, as in curl -F {part}=@FILE.")
    name = re.split(r"[/\\]", given.decode(errors="replace"))[-1]
    # The solver gives two names a meaning, and libraries look for dotfiles where a job runs.
    if (
        name in ("", "-", "auto")
        or name.startswith(".")
        or len(name.encode()) > _MAX_NAME_BYTES
        or any(unicodedata.category(character) == "Cc" for character in name)
    ):
        raise InputError(
            f"{part}: {name[:60]!r} cannot be a file's name here. A name has 1 to "
            f"{_MAX_NAME_BYTES} bytes, no control character and no leading dot, "
            "and is neither '-' nor 'auto'."
        )
    return name
