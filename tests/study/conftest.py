"""Fixtures for the study's tests."""

import pytest

from netlib.ledger import Record


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    """An address that is no URL turns any attempt to download into an error."""
    monkeypatch.setenv("AGGCVAR_NETLIB_URL", "offline")
    monkeypatch.delenv("AGGCVAR_NETLIB", raising=False)


@pytest.fixture
def models(netlib_folder, monkeypatch, _offline):
    monkeypatch.setenv("AGGCVAR_NETLIB", str(netlib_folder))


@pytest.fixture
def record():
    """Make a record that differs from a plain one in the given fields."""
    plain = {
        "model": "afiro",
        "scenarios": 100_000,
        "distribution": "uniform",
        "tail": 0.1,
        "storage": "regenerated",
        "status": "optimal",
        "seconds": 1.0,
        "time_cap": 64.0,
        "memory_cap": 4.0,
        "seed": 1,
    }
    return lambda method="band", **fields: Record(method=method, **(plain | fields))
