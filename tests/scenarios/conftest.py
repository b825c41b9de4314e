import os
from pathlib import Path

import pytest

from aggcvar.scenarios.kernels import build, library

FOLDER = Path(os.environ.get("KERNELS_UNDER_TEST", build.FOLDER))
"""test_build.py runs the kernels' tests again, on libraries that it has built elsewhere."""


@pytest.fixture(scope="session")
def paths():
    """The kernels of each path that this machine runs."""
    return {name: library.load(name, FOLDER) for name in library.runnable_paths(FOLDER)}


@pytest.fixture(params=library.runnable_paths())
def each_path(request, paths, monkeypatch):
    monkeypatch.setattr(library, "c", paths[request.param])
