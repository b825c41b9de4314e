-- A store as format 1 wrote it. Every later aggcvar must open this, so never edit it.
PRAGMA user_version = 1;
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, idempotency_key TEXT UNIQUE,
    fingerprint TEXT NOT NULL, kind TEXT NOT NULL, file TEXT NOT NULL, state TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0, created REAL NOT NULL, started REAL, finished REAL,
    bytes INTEGER NOT NULL, error TEXT, warnings TEXT NOT NULL DEFAULT '[]', progress TEXT,
    trace TEXT NOT NULL DEFAULT '[]', options TEXT NOT NULL, result TEXT
);
CREATE INDEX jobs_by_state ON jobs (state, number, bytes);
CREATE INDEX jobs_by_end ON jobs (finished);
INSERT INTO jobs VALUES
    (1, 'aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa', 'first', 'f', 'portfolio', 'returns.csv', 'done', 1,
     1000, 1001, 1002, 50, NULL, '["mind"]', NULL, '[]', '{}', '{"format": 1}'),
    (2, 'bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb', NULL, 'f', 'solve', 'power.mps', 'running', 3,
     1003, 1004, NULL, 50, NULL, '[]', NULL, '[]', '{"scenarios": 1000}', NULL),
    (3, 'cccccccccccccccccccccccccccccccc', NULL, 'f', 'solve', 'power.mps', 'running', 1,
     1005, 1006, NULL, 50, NULL, '[]', NULL, '[]', '{"scenarios": 2000}', NULL);
