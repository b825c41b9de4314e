"""Fixtures for all tests."""

import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# The collector would take a tenth of the run, most of it on what the libraries' imports made.
gc.set_threshold(50_000)

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_works():
    """A run in the background of a shell ignores SIGINT, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def results_of(monkeypatch):
    """Give it a module and the name of a function, for a list that gets each call's result."""

    def watch(module, name):
        found, call = [], getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: found.append(call(*given)) or found[-1])
        return found

    return watch


@pytest.fixture(scope="session")
def netlib_folder():
    """The Netlib models and reference optima, which are other people's and not in the project."""
    return shared_folder("netlib")


@pytest.fixture(scope="session")
def portfolio_benchmark_folder():
    """The long-only problems of github.com/fortitudo-tech/cvar-optimization-benchmarks."""
    return shared_folder("portfolio-benchmark")


def shared_folder(name):
    folder = SHARED / name
    if not folder.is_dir():
        if os.environ.get("AGGCVAR_REQUIRE_SHARED"):
            pytest.fail(f"{folder} is missing")
        pytest.skip(f"needs the data in ../shared/{name}")
    return folder


def pytest_collection_finish():
    gc.freeze()


def pytest_collection_modifyitems(items):
    """The longest files go first, or one core would wait for the other at the end.

    So do the tests that fork, which is unsafe once JAX has started its threads.
    """
    first = "test_build.py", "test_install.py", "test_isolation.py"
    items.sort(key=lambda item: item.path.name not in first)
