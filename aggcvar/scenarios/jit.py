"""How kernels are compiled: without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` in the order that its arithmetic is written."""
    return _compile(function, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """Compile `function` with leave to reorder sums, which a vectorised reduction needs."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def inlined(function: Function) -> Function:
    """Paste `function` into each kernel that calls it, so that the caller's loop vectorises."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, **options: Any) -> Function:
    # Numba caches beside the source or, if that is read-only, in the user's cache folder. It
    # watches only the kernel's own file: after editing one that others call, delete the *.nbi.
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder at all is writable
        return cast(Function, numba.njit(**options)(function))
