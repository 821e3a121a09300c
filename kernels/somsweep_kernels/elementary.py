"""exp, log, cosine and sine from IEEE addition, multiplication and division alone.

The C library's versions differ in the last bit between processors and releases, and one bit is
enough to change a run. These are good to a few units in the last place, the same everywhere.
"""

import math

import numpy as np

from somsweep_kernels.compiler.jit import inlined

# ln 2 in two parts; the first has so few bits that its multiples are exact.
_LN2_HEAD = 0.693145751953125
_LN2_TAIL = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(21, 0, -2))
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11, -1, -1))
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_SQRT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def exp(x: float) -> float:
    """Compute the exponential function, inside a kernel or from Python.

    Args:
        x: A number up to 709.

    Returns:
        e to the power x, or 0 for x below -708.
    """
    # exp(x) = 2^doublings * exp(rest), and the rest is small enough for a Taylor series.
    bounded = max(x, -708.0)
    doublings = np.floor(bounded * (1 / (_LN2_HEAD + _LN2_TAIL)) + 0.5)
    rest = bounded - doublings * _LN2_HEAD - doublings * _LN2_TAIL
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    scale = np.int64((np.int32(doublings) + _EXPONENT_BIAS) << _FRACTION_BITS).view(np.float64)
    return total * scale if x >= -708.0 else 0.0


@inlined
def log(x: float) -> float:
    """Compute the natural logarithm, inside a kernel or from Python.

    Args:
        x: A positive number. Zero counts as about 1e-308.

    Returns:
        The logarithm of x to the base e.
    """
    # x = 2^doublings * near_one, and log(near_one) = 2 atanh(ratio) has a fast series.
    pattern = np.float64(x).view(np.int64)
    doublings = (pattern - _BITS_OF_SQRT_HALF) >> _FRACTION_BITS
    near_one = np.int64(pattern - (doublings << _FRACTION_BITS)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    count = np.float64(np.int32(doublings))
    return count * _LN2_HEAD + (2 * ratio * total + count * _LN2_TAIL)


@inlined
def sin_pi(x: float) -> float:
    """Compute a sine over half a period, inside a kernel or from Python.

    Args:
        x: A number from 0 to 1.

    Returns:
        The sine of pi times x.
    """
    angle = math.pi * min(x, 1 - x)
    total = 0.0
    for coefficient in _SINE_SERIES:
        total = total * (angle * angle) + coefficient
    return angle * total


def turn(numerator: int, denominator: int) -> tuple[float, float]:
    """Compute the cosine and sine of a fraction of a full turn.

    This is plain Python, for building tables. Kernels cannot call it.

    Args:
        numerator: The fraction's numerator.
        denominator: The fraction's denominator.

    Returns:
        The cosine and the sine of 2 pi numerator / denominator.
    """
    nearest = round(numerator / denominator)
    angle = math.tau * (numerator - nearest * denominator) / denominator
    terms = [1.0]
    for power in range(1, 32):
        terms.append(terms[-1] * angle / power * (-1 if power % 2 == 0 else 1))
    return math.fsum(terms[::2]), math.fsum(terms[1::2])
