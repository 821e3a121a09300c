"""Finding, picking and comparing runs in a table of them."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from somsweep_storage.ranges import RunSet
from somsweep_storage.records import Span

RUN_KEY = ("point_id", "seed", "replicate")


class Difference(NamedTuple):
    """The first value in which two copies of a run differ."""

    point_id: str
    seed: int
    replicate: int
    column: str
    ours: str
    theirs: str


def in_order(table: pa.Table) -> pa.Table:
    """Sort runs by point, seed and replicate."""
    return table.sort_by([(column, "ascending") for column in RUN_KEY])


def spans_of(table: pa.Table) -> list[Span]:
    """Return the spans that the rows make up, in their order."""
    if not len(table):
        return []
    points, seeds, replicates = (table[column] for column in RUN_KEY)
    new_point = pc.not_equal(points[1:], points[:-1]).to_numpy(zero_copy_only=False)
    seeds = seeds.to_numpy()
    replicates = replicates.to_numpy()
    firsts = np.flatnonzero(
        np.r_[True, new_point | (np.diff(seeds) != 0) | (np.diff(replicates) != 1)]
    )
    starts = replicates[firsts]
    lengths = np.diff(firsts, append=len(table))
    ranges = map(range, starts.tolist(), (starts + lengths).tolist())
    return list(map(Span, points.take(firsts).to_pylist(), seeds[firsts].tolist(), ranges))


def first_rows(spans: list[Span], parts: Iterable[list[range]]) -> Iterator[tuple[Span, int]]:
    """Yield parts of the spans, each with the row at which it begins in a table of all the spans.

    `parts` gives, for each span, the ranges of replicates that are wanted.
    """
    row = 0
    for span, of_span in zip(spans, parts, strict=True):
        wanted = [span] if of_span == [span.replicates] else span.narrowed(of_span)
        for part in wanted:
            yield part, row + part.replicates.start - span.replicates.start
        row += len(span.replicates)


def only(table: pa.Table, keep: Callable[[Span], list[range]]) -> pa.Table:
    """Return the rows of the replicates that `keep` picks from each span."""
    kept = _picked(table, keep)
    return table if kept.all() else table.filter(kept)


def without(table: pa.Table, spans: list[Span]) -> pa.Table:
    """Return the rows outside the spans. Those of other seeds do not pass through Python."""
    removed = np.isin(table["seed"].to_numpy(), list({span.seed for span in spans}))
    candidates = table.select(RUN_KEY).filter(removed)
    removed[np.flatnonzero(removed)] = _picked(candidates, RunSet(spans).inside)
    return table.filter(~removed)


def _picked(table: pa.Table, pick: Callable[[Span], list[range]]) -> NDArray[np.bool_]:
    """Return a mask of the rows whose replicates `pick` chooses from each span."""
    spans = spans_of(table)
    picked = np.zeros(len(table), bool)
    for span, row in first_rows(spans, map(pick, spans)):
        picked[row : row + len(span.replicates)] = True
    return picked


def differences(
    ours: pa.Table, theirs: pa.Table, added_later: Collection[str] = ()
) -> list[Difference]:
    """Compare two tables of the same runs, bit for bit, in the columns that they share.

    Where one of the columns that were added later is NULL, the run may be older than it.
    """
    ours = in_order(ours)
    theirs = in_order(theirs)
    by_row: dict[int, Difference] = {}
    for column in (name for name in ours.column_names if name in theirs.column_names):
        if _bits(ours[column]) != _bits(theirs[column]):
            # Unlike ==, this tells 0.0 from -0.0, and takes a NaN for a NaN.
            texts = (map(repr, table[column].to_pylist()) for table in (ours, theirs))
            for row, (one, other) in enumerate(zip(*texts, strict=True)):
                is_unknown = column in added_later and "None" in (one, other)
                if one != other and row not in by_row and not is_unknown:
                    point_id, seed, replicate = (ours[name][row].as_py() for name in RUN_KEY)
                    by_row[row] = Difference(point_id, seed, replicate, column, one, other)
    return [by_row[row] for row in sorted(by_row)]


def _bits(column: pa.ChunkedArray) -> Any:
    """Return a column in a form that compares floats by their bits."""
    values = column.combine_chunks()
    if pa.types.is_list(values.type):
        return pc.list_value_length(values), values.flatten().view(pa.int64())
    return values.view(pa.int64()) if pa.types.is_floating(values.type) else values
