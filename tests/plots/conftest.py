"""An empty folder with the example model, and axes that need no screen."""

from importlib.resources import files
from pathlib import Path

import pytest
from matplotlib.figure import Figure


@pytest.fixture(autouse=True)
def _beside_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("power.mps").write_bytes((files("aggcvar") / "examples" / "power.mps").read_bytes())


@pytest.fixture
def ax():
    return Figure().add_subplot()
