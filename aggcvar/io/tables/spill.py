"""Collect rows of unknown number: in memory while they are few, then in a temporary file."""

import tempfile
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from aggcvar.errors import InputError
from aggcvar.io.tables.grid import MAX_BYTES

IN_MEMORY_BYTES = 2**26


class Spill:
    """A growing array. Its file has no name, so it goes with the array however the process ends."""

    def __init__(self, width: int, dtype: DTypeLike, label: str) -> None:
        self.size = 0
        self._width, self._dtype, self._label = width, np.dtype(dtype), label
        self._pieces: list[np.ndarray] = []
        self._file: IO[bytes] | None = None

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()

    def append(self, rows: np.ndarray) -> None:
        """Add rows at the end."""
        self._pieces.append(np.ascontiguousarray(rows, self._dtype).reshape(-1, self._width))
        self.size += len(rows)
        held = self.size * self._width * self._dtype.itemsize
        if held > MAX_BYTES:
            raise InputError(
                f"{self._label}: it holds more than {MAX_BYTES / 1e9:.0f} GB of numbers, which is "
                "the limit for a table that must be converted. Save it as .npy."
            )
        if held > IN_MEMORY_BYTES:
            self._flush()

    def finish(self) -> np.ndarray:
        """Return all the rows, of which there must be some."""
        if self._file is None:
            return np.concatenate(self._pieces)
        return np.memmap(self._file, self._dtype, "r", shape=(self.size, self._width))

    def _flush(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="aggcvar-")  # noqa: SIM115
            self._file.writelines(piece.data for piece in self._pieces)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"{self._label}: cannot convert it to a temporary file: {error.strerror}. "
                "Set TMPDIR to a folder with room for it."
            ) from None
        self._pieces.clear()
