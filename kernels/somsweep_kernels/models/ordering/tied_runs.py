"""Rerunning the runs that met a tie, with the differences of neighbours stored separately."""

import numpy as np

from somsweep_kernels.arrays import Integers, Words
from somsweep_kernels.chains.groups import new_tied_group
from somsweep_kernels.chains.rule import Method, Rule, fastest_method
from somsweep_kernels.chains.ties.differences import first_states
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.models.ordering.kernels import (
    TIED,
    UNFINISHED,
    Runs,
    advance_group,
    fill_first_weights,
)
from somsweep_kernels.models.ordering.params import OrderingParams


class TiedRuns:
    """The runs whose entry in `times` is `TIED`. Their true times replace it as they end.

    `streams` has one stream for each entry of `times`, from which nothing has been drawn yet. A run
    continues from its checkpoint in `saved` if it has one, and otherwise starts again from its
    first weights.
    """

    def __init__(
        self,
        params: OrderingParams,
        rule: Rule,
        streams: Words,
        times: Integers,
        saved: dict[int, Arrays],
        method: Method | None = None,
    ) -> None:
        self._times = times
        self._positions = np.flatnonzero(times == TIED)
        # A tied group resolves ties, so it has none to watch for.
        self._rule = rule._replace(tolerance=0.0)
        count = len(self._positions)
        self.group = new_tied_group(self._rule, method or fastest_method(rule, count))

        runs = Runs.of(params.start, params.max_steps, streams[self._positions], {})
        weights = np.empty((count, rule.units))
        fill_first_weights(runs.start, runs.streams, weights)
        states = first_states(weights)
        steps = np.zeros(count, np.int64)
        if saved:
            for run in np.flatnonzero(np.isin(self._positions, list(saved))):
                arrays = saved[self._positions[run]]
                runs.streams[run] = arrays["stream"]
                steps[run] = arrays["step"]
                states[run] = arrays["weights"]
        self._runs = runs._replace(
            saved_at=np.arange(count), saved_steps=steps, saved_weights=states
        )

    def advance(self, budget: int) -> None:
        """Take up to `budget` steps."""
        advance_group(self._rule, self.group, self._runs, budget)
        has_ended = self._runs.times != UNFINISHED
        self._times[self._positions[has_ended]] = self._runs.times[has_ended]

    def is_done(self) -> bool:
        return UNFINISHED not in self._runs.times

    def under_way(self) -> dict[int, Arrays]:
        """Return the checkpoints of the runs that have begun and not ended."""
        begun = self._runs.under_way(self.group, self._rule.units)
        mark = {"tied": np.array(True)}
        return {int(self._positions[run]): arrays | mark for run, arrays in begun.items()}
