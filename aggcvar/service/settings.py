"""The settings of a server. Each is, with dashes, a flag of ``aggcvar serve``."""

import ipaddress
import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aggcvar.errors import InputError

TOKEN_VARIABLE = "AGGCVAR_TOKEN"
"""Not a flag, since any user of a machine can read a process's arguments."""


def _setting(default: Any, meaning: str, form: str | None = None) -> Any:
    return field(default=default, metadata={"help": meaning, "form": form})


@dataclass(frozen=True)
class Settings:
    host: str = _setting(
        "127.0.0.1", f"Where to listen. Beyond loopback, {TOKEN_VARIABLE} must be set.", "ADDRESS"
    )
    port: int = _setting(8000, "The port; 0 takes any free one.")
    data: str | None = _setting(None, "Where jobs are kept; your data folder by default.", "FOLDER")
    workers: int = _setting(2, "Jobs that run at once.")
    max_seconds: float = _setting(3600.0, "The longest that a job may run.")
    max_memory_gb: float | None = _setting(
        None, "The most memory for a job; by default its share of 80% of what is free."
    )
    max_upload_mb: float = _setting(1000.0, "The largest submission.")
    max_queue: int = _setting(1000, "The most jobs that may wait.")
    max_storage_gb: float = _setting(20.0, "The most that all uploads and results may take.")
    keep_days: float = _setting(7.0, "How long a job is kept once it has ended.")
    scheduler: str | None = _setting(None, "Run every job's scans on this Dask cluster.", "ADDRESS")

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise InputError(f"--port must be from 0 to 65535, not {self.port}.")
        for name, value in vars(self).items():
            is_limit = name == "workers" or name.startswith(("max_", "keep_"))
            if is_limit and value is not None and not 0 < value < math.inf:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} must be a finite number above 0, not {value:g}.")

    @property
    def folder(self) -> Path:
        from platformdirs import user_data_path

        return Path(self.data or user_data_path("aggcvar") / "service").resolve()


def is_loopback(host: str) -> bool:
    """No name is looked up: its owner could point it at loopback now, and elsewhere later."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_token() -> str | None:
    """Return the token that the server demands and the client sends, if one is set."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not re.fullmatch(r"[!-~]*", token):
        raise InputError(f"{TOKEN_VARIABLE} must be printable ASCII, without spaces.")
    return token or None
