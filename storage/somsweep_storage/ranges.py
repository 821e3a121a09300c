"""Arithmetic on ranges of replicates."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from somsweep_storage.records import Span

_START, _STOP = attrgetter("start"), attrgetter("stop")


def subtract(wanted: range, taken: Iterable[range]) -> list[range]:
    """The parts of `wanted` that no range in `taken` covers."""
    gaps, start = [], wanted.start
    for other in sorted(filter(None, taken), key=_START):
        gaps.append(range(start, min(other.start, wanted.stop)))
        start = max(start, other.stop)
    return [gap for gap in (*gaps, range(start, wanted.stop)) if gap]


class RunSet:
    """A set of runs, which stays quick when a point's replicates lie in many pieces."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self._pieces: defaultdict[tuple[str, int], list[range]] = defaultdict(list)
        for span in spans:
            self.add(span)

    def add(self, span: Span) -> list[range]:
        """Gives the replicates that were new."""
        if span.replicates and not (pieces := self._pieces[span[:2]]):
            pieces.append(span.replicates)
            return [span.replicates]
        for gap in (gaps := self.outside(span)):
            insort(pieces, gap, key=_START)
        return gaps

    def outside(self, span: Span) -> list[range]:
        """The span's replicates that are not in the set."""
        pieces, wanted = self._pieces.get((span.point_id, span.seed), []), span.replicates
        if not pieces:
            return [wanted] if wanted else []
        first = bisect_right(pieces, wanted.start, key=_STOP)
        return subtract(wanted, pieces[first : bisect_left(pieces, wanted.stop, key=_START)])

    def inside(self, span: Span) -> list[range]:
        """The span's replicates that are in the set."""
        return subtract(span.replicates, self.outside(span))
