"""Whether a chain is ordered, nearly always from two links alone."""

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.simd.lanes import keep_rolled

_NO_RISE, _NO_FALL = range(2)
_u = np.uint64


@inlined
def may_be_ordered(rule: Rule, weights: Floats, links: Integers) -> bool:
    """Tell whether all weights rise or all fall, where a tie counts as either.

    Two links prove disorder. `links` keeps the two that did so last, which nearly always still do.
    """
    may_rise = _slopes(rule, weights, links[_NO_RISE], 1)
    if not (may_rise or _slopes(rule, weights, links[_NO_FALL], -1)):
        return False
    if _all_slope(rule, weights, 1, links, _NO_RISE):
        return True
    return _all_slope(rule, weights, -1, links, _NO_FALL)


@inlined
def _slopes(rule: Rule, weights: Floats, link: int, sign: int) -> bool:
    difference: float = weights[_u(link + 1)] - weights[_u(link)]
    return difference > -rule.tolerance if sign > 0 else difference < rule.tolerance


@inlined
def _all_slope(rule: Rule, weights: Floats, sign: int, links: Integers, which: int) -> bool:
    link = links[which]
    for _ in range(rule.units - 1):
        keep_rolled()
        if not _slopes(rule, weights, link, sign):
            links[which] = link
            return False
        link = link + 1 if link < rule.units - 2 else 0
    return True
