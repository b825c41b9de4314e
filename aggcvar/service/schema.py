"""The layout of the database, as the steps that lead to it from each earlier version."""

import sqlite3

from aggcvar.errors import InputError

MIGRATIONS = [
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,  -- never reused, so it can page a list
        id TEXT NOT NULL UNIQUE,
        idempotency_key TEXT UNIQUE,
        fingerprint TEXT NOT NULL,
        kind TEXT NOT NULL,
        file TEXT NOT NULL,
        state TEXT NOT NULL,
        attempts INTEGER NOT NULL DEFAULT 0,
        created REAL NOT NULL,
        started REAL,
        finished REAL,
        bytes INTEGER NOT NULL,
        error TEXT,
        warnings TEXT NOT NULL DEFAULT '[]',
        progress TEXT,
        -- The long values come last, where a list of jobs need not read past them.
        trace TEXT NOT NULL DEFAULT '[]',
        options TEXT NOT NULL,
        result TEXT
    );
    CREATE INDEX jobs_by_state ON jobs (state, number, bytes);
    CREATE INDEX jobs_by_end ON jobs (finished);
    """,
]
"""Step n turns version n into n + 1. Append to this list, and never edit a released step."""


def migrate(database: sqlite3.Connection, place: str) -> None:
    """Bring `database` to the newest version. A step that fails leaves the version before it."""
    [version] = database.execute("PRAGMA user_version").fetchone()
    if version > len(MIGRATIONS):
        raise InputError(
            f"{place}: its format is {version}, but this aggcvar reads up to {len(MIGRATIONS)}. "
            "Upgrade aggcvar, or choose another --data."
        )
    for reached, step in enumerate(MIGRATIONS[version:], start=version + 1):
        with database:
            database.executescript(f"BEGIN; {step}; PRAGMA user_version = {reached}; COMMIT;")
