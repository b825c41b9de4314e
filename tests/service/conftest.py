"""Servers for all the tests that do them no harm, since starting one takes seconds."""

import pytest

from tests.service.running import TOKEN, Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("service"), "--max-queue", "4") as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture(scope="session")
def strict(tmp_path_factory):
    """With a token and tight limits."""
    limits = "--max-upload-mb 1 --max-storage-gb 0.0015 --max-seconds 0.5"
    with Server(tmp_path_factory.mktemp("strict"), *limits.split(), token=TOKEN) as running:
        yield running


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AGGCVAR_TOKEN", raising=False)
