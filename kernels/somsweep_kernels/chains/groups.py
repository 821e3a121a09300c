"""Groups of up to `LANES` runs that take their steps together.

Every kind of group has `weights` with one row for each run, `draws`, and a method `train`.
"""

from somsweep_kernels.chains.lanes import Lanes
from somsweep_kernels.chains.learners import learner_of
from somsweep_kernels.chains.rows import Rows
from somsweep_kernels.chains.rule import Method, Rule
from somsweep_kernels.chains.ties.lanes import TiedLanes
from somsweep_kernels.chains.ties.rows import TiedRows

Group = Lanes | Rows | TiedLanes | TiedRows


def new_group(rule: Rule, method: Method) -> Group:
    """Return an empty group for a method, with weights in plain float64."""
    # Lanes watch for ties only in a chain that is short enough for a bubble's bits.
    if method == "lanes" and (len(rule.bubbles) or not rule.tolerance):
        return Lanes.empty(rule.units)
    return Rows.empty(rule, learner_of(rule))


def new_tied_group(rule: Rule, method: Method) -> Group:
    """Return a group that keeps the differences of neighbours, for a rule with a bubble."""
    if method == "lanes" and len(rule.bubbles):
        return TiedLanes.empty(rule.units)
    return TiedRows.empty(rule)
