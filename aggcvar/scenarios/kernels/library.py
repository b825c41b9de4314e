"""Load the fastest path that this processor runs, and call its kernels without the GIL.

Each kernel's types are read from its C source, so the two cannot disagree. An array of the wrong
type or layout is refused. Its length is for the caller to get right.
"""

import ctypes
import logging
import mmap
import os
import re
import threading
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from aggcvar.errors import InputError
from aggcvar.scenarios.kernels import build

TILE = 1024
"""As in loops.h: the most scenarios that a kernel works on at once."""

_HUGE_PAGE = 2**18
"""Doubles."""

_SCALARS: dict[str, Any] = {
    "void": None,
    "bool": ctypes.c_bool,
    "double": ctypes.c_double,
    "Index": ctypes.c_ssize_t,
    "int32_t": ctypes.c_int32,
    "uint8_t": ctypes.c_uint8,
    "uint64_t": ctypes.c_uint64,
}
_KERNEL = re.compile(r"^KERNEL (\w+) (\w+)\(([^)]*)\)", re.MULTILINE)
_PARAMETER = re.compile(r"(const )?(\w+) (\*?)\w+")
_LENT = threading.local()
_NOTHING: Any = ctypes.c_char * 0


class _Array:
    """A pointer parameter, for ctypes. It takes a contiguous array, or `None` for null."""

    def __init__(self, element: Any, is_written: bool) -> None:
        self._dtype, self._is_written = np.dtype(element), is_written

    def from_param(self, array: np.ndarray | None) -> Any:
        if array is None:
            return None
        if array.dtype != self._dtype:
            raise TypeError(f"expected {self._dtype}, not {array.dtype}")
        try:
            return _NOTHING.from_buffer(array)  # a third of the time of `array.ctypes`
        except TypeError:
            if self._is_written or not array.flags.c_contiguous:
                raise
            return ctypes.c_void_p(array.ctypes.data)


def _parameter(is_const: str, name: str, is_pointer: str) -> Any:
    if not is_pointer:
        return _SCALARS[name]
    return ctypes.c_void_p if name == "void" else _Array(_SCALARS[name], not is_const)


def runnable_paths(folder: Path = build.FOLDER) -> list[str]:
    """Those that this processor runs, from the slowest to the fastest."""
    return list(build.PATHS)[: _open("portable", folder).best_path() + 1]


def load(path: str | None = None, folder: Path = build.FOLDER) -> Any:
    """The kernels of one path, or of the fastest, as attributes."""
    paths = runnable_paths(folder)
    if path and path not in paths:
        raise InputError(f"AGGCVAR_KERNELS is {path!r}, but this machine runs {', '.join(paths)}.")
    kernels = _open(path or paths[-1], folder)
    for result, name, parameters in _KERNEL.findall("".join(_TEXTS.values())):
        kernel = getattr(kernels, name)
        kernel.restype = _SCALARS[result]
        kernel.argtypes = [_parameter(*each) for each in _PARAMETER.findall(parameters)]
    return kernels


def address(array: np.ndarray) -> int:
    """That of its first value, whatever its layout."""
    try:
        return ctypes.addressof(_NOTHING.from_buffer(array))  # a third of the time
    except TypeError:
        return array.ctypes.data


def scratch(size: int) -> np.ndarray:
    """Doubles that start on a cache line: a vector that straddles two takes twice as long.

    If they would fill a fifth of a huge page, they start on one. NumPy asks Linux for those
    under any array of twice their size, and as a rule they take a seventh of the time to fault in.
    """
    line = 8 if size < _HUGE_PAGE // 5 else _HUGE_PAGE
    values = np.empty(-(-size // line) * line + line)
    start = -address(values) // 8 % line
    return values[start : start + size]


def reserve(size: int, dtype: type) -> np.ndarray:
    """An array of which little will be touched. A huge page would be cleared for each touch."""
    pages = mmap.mmap(-1, size * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype)


def borrow(*sizes: int) -> list[np.ndarray]:
    """Doubles, each lot from a cache line on, which are this thread's until it next borrows.

    Memory that is mapped anew for each task is faulted in each time, and unmapping it stops every
    other thread. A short array of NumPy's may share a cache line with another thread's, and
    running totals in such a pair can slow both by half.
    """
    ends = list(accumulate(-(-size // 8) * 8 for size in sizes))
    if getattr(_LENT, "values", np.empty(0)).size < ends[-1]:
        _LENT.values = reserve(ends[-1], float)
    return [_LENT.values[start : start + n] for start, n in zip([0, *ends], sizes, strict=False)]


def _open(path: str, folder: Path) -> ctypes.CDLL:
    """A checkout whose C has changed, or that was never built, is compiled here."""
    file = folder / build.library_name(path, _TEXTS)
    if not file.exists():
        logging.getLogger("aggcvar").info("Compiling kernels, since their sources have changed.")
        try:
            build.build(folder)
        except (build.BuildError, OSError) as error:
            raise InputError(
                f"aggcvar's kernels are not built for the sources in {folder}, and building them "
                f"failed. Install aggcvar again. {error}"
            ) from None
    return ctypes.CDLL(str(file))


_TEXTS = build.sources()
c = load(os.environ.get("AGGCVAR_KERNELS"))
"""The kernels in use."""
