"""Every test runs in its own copy of inputs/."""

import shutil

import pytest

from tests.release import usage


@pytest.fixture(autouse=True)
def _among_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(usage.HERE / "inputs", tmp_path / "inputs"))
    for name, value in usage.ENVIRONMENT.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(params=usage.RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder that `record.py` wrote."""
    return request.param
