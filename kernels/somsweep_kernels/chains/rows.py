"""Chains with a row of memory each. They take turns, so that one works while another waits."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains import scan
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.chains.draws import Draws, next_inputs, rates_after
from somsweep_kernels.chains.order import may_be_ordered
from somsweep_kernels.chains.rule import SHORT_REACH, Rule, moves_many
from somsweep_kernels.chains.ties.detection import is_contested
from somsweep_kernels.compiler.jit import inlined, method
from somsweep_kernels.simd.lanes import (
    LANES,
    SHORT_LANES,
    aligned,
    broadcast,
    keep_rolled,
    load,
    padded,
    store,
    total,
    where,
)


class Learner(Protocol):
    def learn(self, rule: Rule, rows: "Rows", busy: Words) -> None:
        """Take one step in each busy row, and cast the shadows of the weights that move."""


class Rows(NamedTuple):
    weights: Floats
    """As [row, unit]: a view of `padded`."""
    padded: Floats
    """Filled up with NaN, which never wins."""
    shadows: scan.Shadows
    """Empty if a step moves so many units that shadows would cost more than they save."""
    links: Integers
    """For each row, the two that last proved its disorder."""
    draws: Draws
    learner: Learner
    busy: Words
    # The step under way, with one entry for each row.
    inputs: Floats
    input_shadows: scan.Shadows
    rates: Floats
    gaps: scan.Shadows
    bounds: Integers
    lanes: Integers
    nearest: Integers

    @classmethod
    def empty(cls, rule: Rule, learner: Learner) -> Self:
        size = LANES * padded(rule.units, SHORT_LANES)
        weights = aligned(size, fill=np.nan).reshape(LANES, -1)
        return cls(
            weights=weights[:, : rule.units],
            padded=weights,
            shadows=aligned(0 if moves_many(rule) else size, np.uint16).reshape(LANES, -1),
            links=np.zeros((LANES, 2), np.int64),
            draws=Draws.empty(),
            learner=learner,
            busy=np.zeros(LANES, np.uint64),
            inputs=aligned(LANES),
            input_shadows=aligned(LANES, np.uint16),
            rates=aligned(LANES),
            gaps=aligned(LANES * SHORT_LANES, np.uint16).reshape(LANES, -1),
            bounds=np.zeros(LANES, np.int64),
            lanes=np.zeros(LANES, np.int64),
            nearest=np.zeros(LANES, np.int64),
        )

    @method
    def train(self, rule: Rule, busy: int, until_ordered: bool, limit: int) -> tuple[int, int]:
        """As `Lanes.train`, but a row that is not busy costs no time."""
        count = 0
        for row in range(LANES):
            if busy >> row & 1:
                self.busy[count], count = row, count + 1
                scan.cast_all(self.shadows[row], self.padded[row])
        for taken in range(limit + 1):
            stopped = find_nearest(rule, self, count, until_ordered)
            if stopped or taken == limit:
                break
            store(self.rates, 0, rates_after(rule, self.draws, taken))
            next_inputs(rule, self.draws)
            self.learner.learn(rule, self, self.busy[:count])
        return taken, stopped


@inlined
def find_nearest(rule: Rule, rows: Rows, count: int, watch_order: bool) -> int:
    """Write the next inputs and their nearest units to `rows`, for the first `count` busy rows.

    Return the rows whose nearest unit is tied or, if asked, that may be ordered, as bits.
    """
    store(rows.inputs, 0, load(rows.draws.inputs, 0))
    scan.cast(rows.input_shadows, 0, load(rows.inputs, 0))
    stopped = 0
    for turn in range(count):
        row = rows.busy[turn]
        if watch_order and may_be_ordered(rule, rows.padded[row], rows.links[row]):
            stopped |= 1 << int(row)
        if rows.shadows.size:
            rows.bounds[row] = scan.measure(
                rows.shadows[row], rows.input_shadows[row], rows.gaps[row]
            )
        else:
            stopped |= _search_exactly(rule, rows, row)
    # In one loop, each row's long wait for its last result would hold up the next rows.
    for row in rows.busy[: count if rows.shadows.size else 0]:
        rows.lanes[row] = scan.within(rows.gaps[row], rows.bounds[row])
    for row in rows.busy[: count if rows.shadows.size else 0]:
        nearest = scan.nearest(
            rows.padded[row], rows.inputs[row], rows.bounds[row], rows.lanes[row]
        )
        rows.nearest[row] = nearest
        if nearest == UNSURE:  # Units that tie have equal shadows, so they always come this way.
            stopped |= _search_exactly(rule, rows, row)
    return stopped


@inlined
def _search_exactly(rule: Rule, rows: Rows, row: np.uint64) -> int:
    """Write a row's nearest unit without the shadows. Return the row's bit if that unit is tied."""
    nearest = scan.exactly(rows.padded[row], broadcast(rows.inputs[row]))
    rows.nearest[row] = nearest
    return is_contested(rule, rows.padded[row], nearest) << int(row)


@inlined
def pull(rule: Rule, rows: Rows, row: np.uint64, winner: int) -> float:
    """Move the units around a winner by Kohonen's rule. Gives the sum of their moves."""
    weights, x, rate = rows.padded[row], broadcast(rows.inputs[row]), broadcast(rows.rates[row])
    start, vectors = _window(rule, winner)
    moves = broadcast(0.0)
    for _ in range(vectors):
        keep_rolled()
        weight = load(weights, start)
        move = rate * load(rule.pulls, rule.units + start - winner) * (x - weight)
        store(weights, start, weight + move)
        scan.cast(rows.shadows[row], start, weight + move)
        moves, start = (
            moves + where(abs(move) < broadcast(np.inf), move, broadcast(0.0)),
            start + LANES,
        )
    return total(moves)  # type: ignore[no-any-return]


@inlined
def _window(rule: Rule, winner: int) -> tuple[int, int]:
    """Where the vectors start that hold the units within a winner's reach, and their number."""
    first = winner - rule.reach_below
    if rule.reach_below + rule.reach_above <= SHORT_REACH:
        # As many for every winner, so that the end of their loop never comes as a surprise.
        more = min(rule.reach_below + rule.reach_above, rule.units - 1) // LANES
        return max(0, min(first, (rule.units - 1 & -LANES) - more * LANES)), more + 1
    start = max(0, first) & -LANES
    return start, (min(winner + rule.reach_above, rule.units - 1) - start) // LANES + 1
