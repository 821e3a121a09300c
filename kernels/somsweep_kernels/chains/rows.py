"""The method "scan": chains of any rule, each in its own row of an array.

The rows take turns in each part of a step, so that the processor works on one while another waits
for a result. `scan.py` explains the quantized weights.
"""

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
    """A learning rule. `learners.py` has one class for each."""

    def learn(self, rule: Rule, rows: "Rows", busy: Words) -> None:
        """Take one step in each row that `busy` lists, and quantize the weights that move.

        The inputs, rates and nearest units are in `rows`.
        """


class Rows(NamedTuple):
    """A group of `LANES` chains, one in each row.

    Attributes:
        weights: The weights as [row, unit]: a view of `padded`.
        padded: The weights, with each row filled up with NaN, which never wins.
        quantized: `padded` in 16 bits. Empty if a step moves so many units that quantizing them
            would cost more than it saves.
        disorder_pairs: For each row, the two pairs of neighbours that last proved its disorder.
        draws: The rows' streams, next inputs and step counts.
        learner: The learning rule.
        busy: The indices of the rows that hold a run, followed by unused entries.
        inputs: Each row's input in the present step.
        quantized_inputs: `inputs` in 16 bits.
        rates: Each row's learning rate.
        lane_distances: The least quantized distance in each lane of the scan, as [row, lane].
        bounds: For each row, a bound on the winner's quantized distance.
        candidates: For each row, the lanes of the scan that are within the bound, as a bit mask.
        nearest: Each row's nearest unit.
    """

    weights: Floats
    padded: Floats
    quantized: scan.Quantized
    disorder_pairs: Integers
    draws: Draws
    learner: Learner
    busy: Words
    # The step under way, with one entry for each row.
    inputs: Floats
    quantized_inputs: scan.Quantized
    rates: Floats
    lane_distances: scan.Quantized
    bounds: Integers
    candidates: Integers
    nearest: Integers

    @classmethod
    def empty(cls, rule: Rule, learner: Learner) -> Self:
        size = LANES * padded(rule.units, SHORT_LANES)
        weights = aligned(size, fill=np.nan).reshape(LANES, -1)
        return cls(
            weights=weights[:, : rule.units],
            padded=weights,
            quantized=aligned(0 if moves_many(rule) else size, np.uint16).reshape(LANES, -1),
            disorder_pairs=np.zeros((LANES, 2), np.int64),
            draws=Draws.empty(),
            learner=learner,
            busy=np.zeros(LANES, np.uint64),
            inputs=aligned(LANES),
            quantized_inputs=aligned(LANES, np.uint16),
            rates=aligned(LANES),
            lane_distances=aligned(LANES * SHORT_LANES, np.uint16).reshape(LANES, -1),
            bounds=np.zeros(LANES, np.int64),
            candidates=np.zeros(LANES, np.int64),
            nearest=np.zeros(LANES, np.int64),
        )

    @method
    def train(self, rule: Rule, busy: int, until_ordered: bool, limit: int) -> tuple[int, int]:
        """Take steps as `Lanes.train` does. A row that is not busy costs no time."""
        count = 0
        for row in range(LANES):
            if busy >> row & 1:
                self.busy[count] = row
                count = count + 1
                scan.quantize_all(self.quantized[row], self.padded[row])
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
    scan.quantize(rows.quantized_inputs, 0, load(rows.inputs, 0))
    stopped = 0
    for turn in range(count):
        row = rows.busy[turn]
        if watch_order and may_be_ordered(rule, rows.padded[row], rows.disorder_pairs[row]):
            stopped |= 1 << int(row)
        if rows.quantized.size:
            rows.bounds[row] = scan.bound_distance(
                rows.quantized[row], rows.quantized_inputs[row], rows.lane_distances[row]
            )
        else:
            stopped |= _search_exactly(rule, rows, row)
    # In one loop, each row's long wait for its last result would hold up the next rows.
    for row in rows.busy[: count if rows.quantized.size else 0]:
        rows.candidates[row] = scan.candidate_lanes(rows.lane_distances[row], rows.bounds[row])
    for row in rows.busy[: count if rows.quantized.size else 0]:
        nearest = scan.nearest(
            rows.padded[row], rows.inputs[row], rows.bounds[row], rows.candidates[row]
        )
        rows.nearest[row] = nearest
        if nearest == UNSURE:  # Units that tie are quantized alike, so they always come this way.
            stopped |= _search_exactly(rule, rows, row)
    return stopped


@inlined
def _search_exactly(rule: Rule, rows: Rows, row: np.uint64) -> int:
    """Write a row's nearest unit, found in float64. Return the row's bit if that unit is tied."""
    nearest = scan.nearest_exactly(rows.padded[row], broadcast(rows.inputs[row]))
    rows.nearest[row] = nearest
    return is_contested(rule, rows.padded[row], nearest) << int(row)


@inlined
def pull(rule: Rule, rows: Rows, row: np.uint64, winner: int) -> float:
    """Move a row's units around a winner by Kohonen's rule, and return the sum of their moves.

    Writes the row's weights and their quantized copies.
    """
    weights = rows.padded[row]
    x = broadcast(rows.inputs[row])
    rate = broadcast(rows.rates[row])
    start, vectors = _window(rule, winner)
    moves = broadcast(0.0)
    for _ in range(vectors):
        keep_rolled()
        weight = load(weights, start)
        move = rate * load(rule.pulls, rule.units + start - winner) * (x - weight)
        store(weights, start, weight + move)
        scan.quantize(rows.quantized[row], start, weight + move)
        moves = moves + where(abs(move) < broadcast(np.inf), move, broadcast(0.0))  # Skips padding.
        start = start + LANES
    return total(moves)  # type: ignore[no-any-return]


@inlined
def _window(rule: Rule, winner: int) -> tuple[int, int]:
    """Return the start and the number of the vectors that hold the units in a winner's reach."""
    first = winner - rule.reach_below
    if rule.reach_below + rule.reach_above <= SHORT_REACH:
        # As many for every winner, so that the processor predicts the end of their loop.
        more = min(rule.reach_below + rule.reach_above, rule.units - 1) // LANES
        return max(0, min(first, (rule.units - 1 & -LANES) - more * LANES)), more + 1
    start = max(0, first) & -LANES
    return start, (min(winner + rule.reach_above, rule.units - 1) - start) // LANES + 1
