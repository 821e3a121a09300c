"""Random streams: Doty-Humphrey's SFC64, bit for bit the generator of `numpy.random.SFC64`.

It needs no multiplication, so it runs as well across vector lanes as alone.
A stream is the generator's state: four words, the last a counter.
"""

from typing import Any

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.simd.lanes import (
    LANES,
    Vector,
    broadcast,
    from_patterns,
    least,
    load,
    patterns,
    store,
)

STATE_WORDS = 4
_WARM_UP = 12
_TO_UNIT_INTERVAL = 2.0**-53
_u = np.uint64
_State = tuple[Any, Any, Any, Any]


@inlined
def _step(state: _State) -> tuple[float, _State]:
    """Return the next number in [0, 1) and the state after it."""
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << _u(24)) | (c >> _u(40))
    state = b ^ (b >> _u(11)), c + (c << _u(3)), rotated + word, counter + _u(1)
    return np.int64(word >> _u(11)) * _TO_UNIT_INTERVAL, state


@inlined
def uniform(stream: Words) -> float:
    """Draw one uniform random number, inside a kernel or from Python.

    Args:
        stream: The run's stream, which is advanced in place.

    Returns:
        A number in [0, 1).
    """
    number, state = _step((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = state
    return number


@kernel
def fill_uniform(stream: Words, numbers: Floats) -> None:
    """Fill an array with uniform random numbers in [0, 1). Kernels can call this.

    Args:
        stream: The run's stream, which is advanced in place.
        numbers: The one-dimensional array to overwrite.
    """
    state = stream[0], stream[1], stream[2], stream[3]
    for index in range(len(numbers)):
        numbers[index], state = _step(state)
    stream[0], stream[1], stream[2], stream[3] = state


def uniforms(stream: Words, count: int) -> Floats:
    """Draw uniform random numbers into a new array. Kernels cannot call this.

    Args:
        stream: The run's stream, which is advanced in place.
        count: How many to draw.

    Returns:
        `count` numbers in [0, 1).
    """
    numbers = np.empty(count)
    fill_uniform(stream, numbers)
    return numbers


@inlined
def uniform_lanes(streams: Words) -> Vector:
    """Draw one uniform random number in each SIMD lane, inside a kernel.

    Args:
        streams: One stream for each lane, as a flattened [word, lane]. They are advanced in place.

    Returns:
        A vector of the numbers that `uniform` would give for each stream.
    """
    a = load(streams, 0)
    b = load(streams, LANES)
    c = load(streams, 2 * LANES)
    counter = load(streams, 3 * LANES)
    word = a + b + counter
    store(streams, 0, b ^ (b >> broadcast(11)))
    store(streams, LANES, c + (c << broadcast(3)))
    store(streams, 2 * LANES, ((c << broadcast(24)) | (c >> broadcast(40))) + word)
    store(streams, 3 * LANES, counter + broadcast(1))
    # AVX2 cannot convert 64-bit integers to floats, so the bits are reinterpreted instead. For
    # the wanted number u, that gives u + 1/2 if u is under 1/2, and otherwise 2 u.
    read = from_patterns(word >> broadcast(11) | patterns(broadcast(0.5)))
    return least(read - broadcast(0.5), read * broadcast(0.5))


def rewound(stream: Words) -> Words:
    """Undo a stream's last draw, by running the generator one step backward.

    Args:
        stream: The stream, which is left unchanged.

    Returns:
        A new stream, whose next number is the one that was drawn last.
    """
    mixed, ninefold, summed, counter = stream.tolist()
    b = 0
    for shift in range(0, 64, 11):
        b ^= mixed >> shift
    c = ninefold * pow(9, -1, 2**64) % 2**64
    a = summed - (c << 24 | c >> 40) - b - (counter - 1)
    return np.array([word % 2**64 for word in (a, b, c, counter - 1)], np.uint64)


@inlined
def splitmix64(seed: np.uint64, index: int) -> np.uint64:
    """Compute one output of the SplitMix64 generator, which seeds the streams.

    Args:
        seed: The generator's seed.
        index: Which output, counted from 0.

    Returns:
        A 64-bit word.
    """
    word = seed + _u(index + 1) * _u(0x9E3779B97F4A7C15)
    word = (word ^ (word >> _u(30))) * _u(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _u(27))) * _u(0x94D049BB133111EB)
    return word ^ (word >> _u(31))


def replicate_streams(key: Words, start: int, stop: int) -> Words:
    """Make the streams of a range of a point's replicates.

    Args:
        key: The point's three words, from `Model.stream_key`.
        start: The first replicate.
        stop: One more than the last replicate.

    Returns:
        The streams as [replicate, word].
    """
    streams = np.empty((stop - start, STATE_WORDS), np.uint64)
    _seed(key, start, streams)
    return streams


def branch(stream: Words) -> Words:
    """Derive a second stream, for draws that must not disturb the first.

    Args:
        stream: The first stream, which is left unchanged.

    Returns:
        A new stream, seeded by the present state of the first.
    """
    return np.asarray(replicate_streams(stream[:3], 0, 1)[0])


@kernel
def _seed(key: Words, start: int, streams: Words) -> None:
    """Write `streams` [replicate, word] for the replicates from `start` on."""
    for row in range(len(streams)):
        stream = streams[row]
        for word in range(3):
            stream[word] = splitmix64(key[word], start + row)
        stream[3] = 1
        for _ in range(_WARM_UP):
            uniform(stream)


def numpy_generator(stream: Words) -> np.random.Generator:
    """Make a NumPy generator that starts where a stream is.

    Args:
        stream: The run's stream. It is copied, so the generator's draws do not advance it.

    Returns:
        A generator whose `random()` gives the numbers that `uniform` would.
    """
    source = np.random.Generator(np.random.SFC64())
    move_to(source, stream)
    return source


def move_to(source: np.random.Generator, stream: Words) -> None:
    """Set a generator to the state of a stream, which is quicker than making a new one.

    Args:
        source: A generator from `numpy_generator`, which is changed in place.
        stream: The stream to copy the state from.
    """
    state = {"state": {"state": stream}, "has_uint32": 0, "uinteger": 0}
    source.bit_generator.state = {"bit_generator": "SFC64"} | state
