"""The SQLite catalog: the sweeps, and an index of the files."""
