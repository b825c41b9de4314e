"""Import an optional dependency on first use, or say how to install it."""

from importlib import import_module
from types import ModuleType

from aggcvar.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Return `module`, which the extra `extra` installs. `purpose` opens the error message."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]} ({error}). "
            f'In a clone of aggcvar, run: pip install ".[{extra}]"'
        ) from None
