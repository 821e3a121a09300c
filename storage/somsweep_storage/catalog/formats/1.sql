-- The SQLite catalog. Queries see a run when, and only when, a row of `spans` covers it.
-- Each later format's file adds to this one.

CREATE TABLE models (
    name   TEXT PRIMARY KEY,
    layout TEXT NOT NULL  -- JSON
);

CREATE TABLE points (
    id            TEXT PRIMARY KEY,
    model         TEXT NOT NULL,
    model_version INTEGER NOT NULL,
    params        TEXT NOT NULL,  -- JSON; null for a parameter that the options ignore
    theory        TEXT NOT NULL   -- JSON; the expected value of each output that has one
) WITHOUT ROWID;

CREATE TABLE sweeps (
    number      INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    name        TEXT NOT NULL,
    model       TEXT NOT NULL,
    state       TEXT NOT NULL,
    detail      TEXT,
    seed        INTEGER NOT NULL,
    replicates  INTEGER NOT NULL,
    points      INTEGER NOT NULL,
    runs_total  INTEGER NOT NULL,
    runs_done   INTEGER NOT NULL,
    runs_reused INTEGER NOT NULL,
    runs_failed INTEGER NOT NULL DEFAULT 0,
    swept       TEXT NOT NULL,  -- JSON
    created_at  TEXT NOT NULL,
    spec        TEXT NOT NULL,  -- JSON
    precision   TEXT            -- JSON; if set, runs_total grows round by round
);
CREATE INDEX sweeps_by_name ON sweeps (name);

CREATE TABLE sweep_points (
    sweep_id   TEXT NOT NULL,
    position   INTEGER NOT NULL,
    point_id   TEXT NOT NULL,
    replicates INTEGER NOT NULL,
    PRIMARY KEY (sweep_id, position)
) WITHOUT ROWID;
CREATE INDEX sweep_points_by_point ON sweep_points (point_id);

CREATE TABLE files (
    name   TEXT PRIMARY KEY,  -- relative to the store
    model  TEXT NOT NULL,
    runs   INTEGER NOT NULL,
    bytes  INTEGER NOT NULL,  -- in memory, which is what merging it takes
    sha256 TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE spans (
    point_id TEXT NOT NULL,
    seed     INTEGER NOT NULL,
    start    INTEGER NOT NULL,
    stop     INTEGER NOT NULL,  -- one past the last replicate
    file     TEXT NOT NULL,
    PRIMARY KEY (point_id, seed, start)
) WITHOUT ROWID;
CREATE INDEX spans_by_file ON spans (file);

-- Runs that failed in a sweep's latest attempt.
CREATE TABLE failures (
    sweep_id TEXT NOT NULL,
    point_id TEXT NOT NULL,
    start    INTEGER NOT NULL,
    stop     INTEGER NOT NULL,
    reason   TEXT NOT NULL
);
CREATE INDEX failures_by_sweep ON failures (sweep_id);

CREATE TABLE datasets (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id     TEXT NOT NULL,
    name   TEXT NOT NULL,
    record TEXT NOT NULL,  -- JSON
    UNIQUE (id, name)
);
