-- An upload stays when a later one has its numbers and its name, so those two are no longer a key.
CREATE TABLE uploads (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id     TEXT NOT NULL,
    name   TEXT NOT NULL,
    record TEXT NOT NULL  -- JSON
);
INSERT INTO uploads SELECT * FROM datasets;
DROP TABLE datasets;
ALTER TABLE uploads RENAME TO datasets;
CREATE INDEX datasets_by_id ON datasets (id, name);
