"""Run ``aggcvar solve`` as a user would, and watch the whole process."""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import Any

import psutil


@dataclass(frozen=True)
class Usage:
    result: dict[str, Any]
    seconds: float
    resident_mb: float
    private_mb: float
    """The peak without mapped files, which the system can drop at any time."""


def solve_seconds(*arguments: object) -> float:
    """Those that the result gives. Nothing watches the run, which would take a core from it."""
    run = subprocess.run(_command(arguments), stdout=subprocess.PIPE, check=True)
    return float(json.loads(run.stdout)["seconds"])


def run_solve(*arguments: object) -> Usage:
    """Memory is sampled every 10 ms. This needs Linux."""
    command = _command(arguments)
    resident = private = 0
    with TemporaryFile() as output:
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                memory = process.memory_info()
                resident = max(resident, memory.rss)
                private = max(private, memory.rss - memory.shared)
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Usage(json.load(output), seconds, resident / 1e6, private / 1e6)


def _command(arguments: Sequence[object]) -> list[str]:
    return [sys.executable, "-m", "aggcvar", "solve", *map(str, arguments), "--json"]
