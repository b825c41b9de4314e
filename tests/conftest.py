"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def netlib_folder():
    """The Netlib models and reference optima, which are other people's and not in the project."""
    folder = SHARED / "netlib"
    if not folder.is_dir():
        if os.environ.get("AGGCVAR_REQUIRE_SHARED"):
            pytest.fail(f"{folder} is missing")
        pytest.skip("needs the Netlib models in ../shared/netlib")
    return folder
