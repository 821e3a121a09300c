"""The store: a SQLite catalog, Parquet files, and the DuckDB statistics over them."""
