"""DuckDB over the stored runs: the statistics, and users' SQL."""
