"""Divide a sweep's runs among shards, which compute them without communicating.

A point's cost is unknown, except that it depends on its parameters. So every shard gets an equal
part of every point, and leftover runs go to the shards that have the fewest similar ones.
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
    """Part `number` of a sweep that is split into `count` parts, counted from 0."""

    number: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Return the shard that is written as K/N."""
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
        if not match:
            raise Problem(Fault("shard", "Should be K/N", text, "Write 0/4 for the first of four"))
        number, count = map(int, match.groups())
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
        """Yield this shard's replicates of each point, given all points in the plan's order."""
        dealer = _Dealer(self.count, swept)
        for point in points:
            per_shard, left_over = divmod(point.replicates, self.count)
            with_extra_run = dealer.deal(point.params, left_over) if left_over else []
            start = self.number * per_shard + sum(other < self.number for other in with_extra_run)
            size = per_shard + 1 if self.number in with_extra_run else per_shard
            replicates = range(start, start + size)
            if replicates:
                yield point, replicates

    def parts_of(self, store: Store, sweep: Sweep) -> Iterator[tuple[PlannedPoint, range]]:
        """Yield this shard's replicates of each point of a stored sweep."""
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
        """Count a shard's points and runs, and the runs that the store lacks."""
        points = 0
        total = 0
        missing = 0
        for point, replicates in parts:
            points += 1
            total += len(replicates)
            missing += sum(map(len, store.runs.missing(Span(point.id, seed, replicates))))
        return cls(shard, points, total, missing)


def refuse_rounds(precision: object, search: object) -> None:
    """Raise a Problem if a sweep is planned in rounds, since it then cannot be sharded."""
    if precision or search:
        key = "precision" if precision else "search"
        message = (
            f"Cannot go with {key}, which plans each round from all the runs before it, "
            "while a shard sees only its own"
        )
        raise Problem(Fault("shard", message, fix=f"Run it whole, or remove {key}"))


class _Dealer:
    """Counts of the leftover runs that each shard has got: in all, and by parameter value."""

    def __init__(self, shards: int, swept: list[str]) -> None:
        self._dealt = np.zeros(shards, np.int64)
        self._alike: dict[str, dict[str, Integers]] = {name: {} for name in swept}
        self._order = np.arange(shards)

    def deal(self, params: dict[str, Any], runs: int) -> list[int]:
        """Choose the shards that get one each of a point's leftover runs, and count them.

        Those with the fewest leftover runs come first, and among them those with the fewest
        that share this point's parameter values.
        """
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
        chosen = np.lexsort((order, alike, self._dealt))[:runs]
        for tally in (self._dealt, *tallies):
            tally[chosen] += 1
        return list(chosen.tolist())
