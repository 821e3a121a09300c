-- Points that differ in their model's cutoff alone have one family. It is filled in when needed.
ALTER TABLE points ADD COLUMN family TEXT;
CREATE INDEX points_by_family ON points (model, family);

ALTER TABLE sweeps ADD COLUMN search TEXT;  -- JSON; if set, points are added round by round

-- A sweep's datasets as they were described when it was submitted.
CREATE TABLE sweep_datasets (
    sweep_id   TEXT NOT NULL,
    dataset_id TEXT NOT NULL,
    record     TEXT NOT NULL,  -- JSON
    PRIMARY KEY (sweep_id, dataset_id)
) WITHOUT ROWID;

-- Files that were merged or whose runs were deleted. No other finished file is ever removed.
CREATE TABLE retired (name TEXT PRIMARY KEY) WITHOUT ROWID;
