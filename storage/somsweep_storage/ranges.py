"""Arithmetic on ranges of replicates."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from somsweep_storage.records import Span

_START = attrgetter("start")
_STOP = attrgetter("stop")


def subtract(wanted: range, taken: Iterable[range]) -> list[range]:
    """Return the parts of `wanted` that no range in `taken` covers."""
    uncovered = []
    start = wanted.start
    for other in sorted(filter(None, taken), key=_START):
        uncovered.append(range(start, min(other.start, wanted.stop)))
        start = max(start, other.stop)
    return [part for part in (*uncovered, range(start, wanted.stop)) if part]


class RunSet:
    """A set of runs, which stays quick when a point's replicates lie in many pieces."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        # For each point and seed, disjoint ranges of replicates in ascending order.
        self._pieces: defaultdict[tuple[str, int], list[range]] = defaultdict(list)
        for span in spans:
            self.add(span)

    def add(self, span: Span) -> list[range]:
        """Add a span's runs, and return the replicates that were new."""
        if not span.replicates:
            return []
        pieces = self._pieces[span[:2]]
        if not pieces:
            pieces.append(span.replicates)
            return [span.replicates]
        new = self.outside(span)
        for part in new:
            insort(pieces, part, key=_START)
        return new

    def outside(self, span: Span) -> list[range]:
        """Return the span's replicates that are not in the set."""
        pieces = self._pieces.get((span.point_id, span.seed), [])
        wanted = span.replicates
        if not pieces:
            return [wanted] if wanted else []
        first = bisect_right(pieces, wanted.start, key=_STOP)
        return subtract(wanted, pieces[first : bisect_left(pieces, wanted.stop, key=_START)])

    def inside(self, span: Span) -> list[range]:
        """Return the span's replicates that are in the set."""
        return subtract(span.replicates, self.outside(span))
