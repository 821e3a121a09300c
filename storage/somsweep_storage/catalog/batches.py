"""Passing many rows to and from SQLite in one step, as JSON.

Python releases the GIL at every row, and must then wait for whichever thread took it.
"""

import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic_core import from_json, to_json

_ROWS_PER_STEP = 20_000


def select_for_each(
    db: sqlite3.Connection, columns: str, joined: str, keys: Iterable[tuple[Any, ...]]
) -> list[list[Any]]:
    """Return `columns` of the rows that match any of the keys.

    `joined` is a table with its ON clause, in which $0, $1 and so on stand for a key's parts.
    """
    texts = gather(db, f"json_group_array(json_array({columns}))", joined, keys)
    return [row for text in texts for row in from_json(text)]


def gather(
    db: sqlite3.Connection, aggregate: str, joined: str, keys: Iterable[tuple[Any, ...]]
) -> list[Any]:
    """Return an SQL aggregate of the rows that match the keys, one value for each step of keys.

    `joined` is as in `select_for_each`. The keys are sorted, so that they find their pages cached.
    """
    query = f"SELECT {aggregate} FROM json_each(?) AS given CROSS JOIN {joined}"
    query = re.sub(r"\$(\d)", r"json_extract(given.value, '$[\1]')", query)
    return [db.execute(query, (step,)).fetchone()[0] for step in _steps(sorted(keys))]


def insert_all(db: sqlite3.Connection, table: str, rows: Sequence[Sequence[Any]]) -> None:
    for step in _steps(rows):
        values = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(len(rows[0])))
        db.execute(f"INSERT INTO {table} SELECT {values} FROM json_each(?)", (step,))


def _steps(rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    """Yield the rows as JSON arrays of at most `_ROWS_PER_STEP`."""
    firsts = range(0, len(rows), _ROWS_PER_STEP)
    return (to_json(rows[first : first + _ROWS_PER_STEP]).decode() for first in firsts)
