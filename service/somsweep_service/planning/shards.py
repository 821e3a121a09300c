"""Dealing a sweep's runs to shards, which compute them without a word to each other.

Nothing is known of a point's cost but that it follows from its parameters. So every shard gets an
equal part of every point, and the runs that are left over go where their like is rarest.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Integers
from somsweep_service.problems import Fault, Problem
from somsweep_storage.catalog.plans import planned_points
from somsweep_storage.records import PlannedPoint, Span, Sweep
from somsweep_storage.store import Store

_MOST_SHARDS = 10_000
# A sampled parameter has a new value at every point, and those are not worth remembering.
_VALUES_KEPT = 256


@dataclass(frozen=True)
class Shard:
    number: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (found := re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())):
            raise Problem(Fault("shard", "Should be K/N", text, "Write 0/4 for the first of four"))
        number, count = map(int, found.groups())
        if not 1 <= count <= _MOST_SHARDS:
            fix = f"Use from 1 to {_MOST_SHARDS:,} shards"
            raise Problem(Fault("shard", "Has too few or too many parts", text, fix))
        if number >= count:
            fix = f"Shards count from 0: use 0/{count} to {count - 1}/{count}"
            raise Problem(Fault("shard", "Does not exist", text, fix))
        return cls(number, count)

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def parts(
        self, points: Iterable[PlannedPoint], swept: list[str]
    ) -> Iterator[tuple[PlannedPoint, range]]:
        """This shard's replicates of each point, given all the points in the plan's order."""
        dealer = _Dealer(self.count, swept)
        for point in points:
            each, left_over = divmod(point.replicates, self.count)
            lucky = dealer.deal(point.params, left_over) if left_over else []
            start = self.number * each + sum(other < self.number for other in lucky)
            if replicates := range(start, start + each + (self.number in lucky)):
                yield point, replicates

    def parts_of(self, store: Store, sweep: Sweep) -> Iterator[tuple[PlannedPoint, range]]:
        return self.parts(planned_points(store.database, sweep), sweep.swept)


class Share(NamedTuple):
    """How much of a sweep falls to a shard."""

    shard: Shard
    points: int
    runs_total: int
    runs_missing: int

    @classmethod
    def of(
        cls, store: Store, shard: Shard, seed: int, parts: Iterable[tuple[PlannedPoint, range]]
    ) -> "Share":
        points = total = missing = 0
        for point, replicates in parts:
            points, total = points + 1, total + len(replicates)
            missing += sum(map(len, store.runs.missing(Span(point.id, seed, replicates))))
        return cls(shard, points, total, missing)


def refuse_rounds(precision: object, search: object) -> None:
    if key := "precision" if precision else "search" if search else None:
        message = (
            f"Cannot go with {key}, which plans each round from all the runs before it, "
            "while a shard sees only its own"
        )
        raise Problem(Fault("shard", message, fix=f"Run it whole, or remove {key}"))


class _Dealer:
    def __init__(self, shards: int, swept: list[str]) -> None:
        self._dealt = np.zeros(shards, np.int64)
        self._alike: dict[str, dict[str, Integers]] = {name: {} for name in swept}
        self._order = np.arange(shards)

    def deal(self, params: dict[str, Any], runs: int) -> list[int]:
        """The shards with the fewest runs, and of those the ones with the fewest like these."""
        tallies = []
        for name, by_value in self._alike.items():
            value = repr(params.get(name))
            if value not in by_value and len(by_value) < _VALUES_KEPT:
                by_value[value] = np.zeros_like(self._dealt)
            if value in by_value:
                tallies.append(by_value[value])
        # Ties go back and forth, which evens out a cost that rises along the plan.
        order = -self._order if self._dealt.min() % 2 else self._order
        alike = sum(tallies, np.zeros_like(self._dealt))
        lucky = np.lexsort((order, alike, self._dealt))[:runs]
        for tally in (self._dealt, *tallies):
            tally[lucky] += 1
        return list(lucky.tolist())
