"""The code and the hardware that a timing belongs to."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import psutil

import aggcvar


def describe() -> dict[str, str]:
    """The `commit`, `versions` and `hardware` of a record."""
    versions = [f"aggcvar {aggcvar.__version__}", f"python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in ("highspy", "numpy", "scipy")]
    memory = psutil.virtual_memory().total / 1e9
    return {
        "commit": _commit(),
        "versions": "; ".join(versions),
        "hardware": f"{_processor()}; {os.cpu_count()} CPUs; {memory:.0f} GB; {platform.system()}",
    }


def _commit() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        changed = _git("status", "--porcelain", ".")
        return _git("rev-parse", "--short", "HEAD") + ("-dirty" if changed else "")
    return "unknown"


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(Path(aggcvar.__file__).parent), *arguments]
    return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()
