"""Arithmetic on ranges of replicates."""

from collections.abc import Iterable


def subtract(wanted: range, taken: Iterable[range]) -> list[range]:
    """The parts of `wanted` that no range in `taken` covers."""
    gaps, start = [], wanted.start
    for other in sorted(taken, key=lambda other: other.start):
        gaps.append(range(start, min(other.start, wanted.stop)))
        start = max(start, other.stop)
    return [gap for gap in (*gaps, range(start, wanted.stop)) if gap]
