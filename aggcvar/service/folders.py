"""The files of each job: ``jobs/ID/inputs/NAME`` as uploaded, and ``jobs/ID/report.html``."""

import os
import re
import secrets
import shutil
from collections.abc import Container
from pathlib import Path

_ID = re.compile(r"[0-9a-f]{32}")


class Folders:
    def __init__(self, data: Path) -> None:
        self._root = data / "jobs"
        self._root.mkdir(0o700, exist_ok=True)

    def create(self) -> str:
        """Make the folder of a new job, and return its id."""
        job_id = secrets.token_hex(16)
        self.inputs(job_id).mkdir(parents=True)
        return job_id

    def inputs(self, job_id: str) -> Path:
        return self._of(job_id) / "inputs"

    def report(self, job_id: str) -> Path:
        return self._of(job_id) / "report.html"

    def secure(self, job_id: str) -> None:
        """Flush the inputs, and the folders that lead to them, so that a power cut spares them."""
        inputs = self.inputs(job_id)
        for path in (*inputs.iterdir(), inputs, inputs.parent, self._root):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def remove(self, job_id: str) -> None:
        shutil.rmtree(self._of(job_id), ignore_errors=True)

    def remove_all_but(self, job_ids: Container[str]) -> None:
        """Clear away the uploads that a crash cut short."""
        for path in self._root.iterdir():
            if _ID.fullmatch(path.name) and path.name not in job_ids:
                self.remove(path.name)

    def _of(self, job_id: str) -> Path:
        assert _ID.fullmatch(job_id)
        return self._root / job_id
