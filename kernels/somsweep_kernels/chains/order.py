"""Testing whether a chain is ordered, nearly always from two pairs of neighbours alone.

Pair i is the units i and i + 1.
"""

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.simd.lanes import keep_rolled

_NO_RISE, _NO_FALL = range(2)
_u = np.uint64


@inlined
def may_be_ordered(rule: Rule, weights: Floats, disorder_pairs: Integers) -> bool:
    """Tell whether all `weights` [unit] rise or all fall, where a tie counts as either.

    One pair that does not rise and one that does not fall prove disorder. `disorder_pairs` keeps
    the two that did so last, which nearly always still do. It is updated in place.
    """
    may_rise = _slopes(rule, weights, disorder_pairs[_NO_RISE], 1)
    if not (may_rise or _slopes(rule, weights, disorder_pairs[_NO_FALL], -1)):
        return False
    if _all_slope(rule, weights, 1, disorder_pairs, _NO_RISE):
        return True
    return _all_slope(rule, weights, -1, disorder_pairs, _NO_FALL)


@inlined
def _slopes(rule: Rule, weights: Floats, pair: int, sign: int) -> bool:
    """Tell whether a pair may rise (`sign` 1) or may fall (-1), within the rule's tolerance."""
    difference: float = weights[_u(pair + 1)] - weights[_u(pair)]
    return difference > -rule.tolerance if sign > 0 else difference < rule.tolerance


@inlined
def _all_slope(
    rule: Rule, weights: Floats, sign: int, disorder_pairs: Integers, which: int
) -> bool:
    """Tell whether `_slopes` holds for all pairs, or write one that fails to entry `which`."""
    pair = disorder_pairs[which]
    for _ in range(rule.units - 1):
        keep_rolled()
        if not _slopes(rule, weights, pair, sign):
            disorder_pairs[which] = pair
            return False
        pair = pair + 1 if pair < rule.units - 2 else 0
    return True
