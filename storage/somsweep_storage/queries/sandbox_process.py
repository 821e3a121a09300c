"""The sandbox's child process, which answers one query at a time, each on a new connection."""

import json
import os
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

import duckdb
import pyarrow as pa
import pyarrow.dataset  # Loaded before the first query's time and memory start to count.

from somsweep_storage.errors import QueryError
from somsweep_storage.queries import connections
from somsweep_storage.queries.sandbox import QueryResult, SqlLimits, memory_error
from somsweep_storage.queries.snapshot import Snapshot

# Only for a clear message: what keeps the store safe is that the connection can reach no file.
# MULTI is how DuckDB types a PIVOT.
_READING = {"SELECT", "EXPLAIN", "MULTI"}
_BATCH_ROWS = 8192


def execute(snapshot: Snapshot, sql: str, limits: SqlLimits) -> QueryResult:
    """Run one read-only statement on a connection that can reach no file."""
    try:
        with connections.confined(snapshot, limits.memory_mb * 2**20) as db:
            statements = db.extract_statements(sql)
            if len(statements) != 1:
                message = f"Found {len(statements)} statements"
                raise QueryError("sql", message, "Send one query at a time")
            kind = statements[0].type.name
            if kind not in _READING:
                raise QueryError("sql", f"SQL is read-only, and this is a {kind}", "Use SELECT")
            return _first_rows(db.sql(sql).to_arrow_reader(_BATCH_ROWS), limits.rows)
    except (duckdb.Error, pa.ArrowException, OSError, MemoryError) as error:
        if isinstance(error, MemoryError) or "Out of Memory" in str(error):
            raise memory_error(limits) from None
        raise QueryError("sql", str(error)) from None


def _first_rows(reader: pa.RecordBatchReader, limit: int) -> QueryResult:
    batches = []
    rows = 0
    for batch in reader:
        batches.append(batch)
        rows += len(batch)
        if rows > limit:
            break
    table = pa.Table.from_batches(batches, reader.schema).slice(0, limit)
    return QueryResult(table.rename_columns(_distinct(table.column_names)), rows > limit)


def _distinct(names: list[str]) -> list[str]:
    """Add suffixes to repeated column names, which joins give and a JSON row cannot hold."""
    result: list[str] = []
    for name in names:
        unused = name
        copies = 0
        while unused in result:
            copies += 1
            unused = f"{name}_{copies}"
        result.append(unused)
    return result


def _exit_with_parent() -> None:
    """End this process once the parent's end of its standard input closes."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    pipe = Connection(int(sys.argv[1]))
    pipe.send_bytes(b"ready")
    while True:
        request = pipe.recv()
        rows = pa.BufferOutputStream()
        outcome: dict[str, object]
        try:
            result = execute(*request)
            with pa.ipc.new_stream(rows, result.table.schema) as writer:
                writer.write_table(result.table)
            outcome = {"truncated": result.truncated}
        except QueryError as error:
            outcome = {"error": str(error), "fix": error.fix}
            for path in request[0].damaged.values():
                if f"damaged file: {path}" in str(error):
                    outcome = {"damaged": path}
        pipe.send_bytes(json.dumps(outcome).encode())
        pipe.send_bytes(rows.getvalue())


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main()
