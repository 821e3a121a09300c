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
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << _u(24)) | (c >> _u(40))
    state = b ^ (b >> _u(11)), c + (c << _u(3)), rotated + word, counter + _u(1)
    return np.int64(word >> _u(11)) * _TO_UNIT_INTERVAL, state


@inlined
def uniform(stream: Words) -> float:
    """The next number in [0, 1)."""
    number, state = _step((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = state
    return number


@kernel
def fill_uniform(stream: Words, numbers: Floats) -> None:
    state = stream[0], stream[1], stream[2], stream[3]
    for index in range(len(numbers)):
        numbers[index], state = _step(state)
    stream[0], stream[1], stream[2], stream[3] = state


def uniforms(stream: Words, count: int) -> Floats:
    """The next numbers in [0, 1)."""
    numbers = np.empty(count)
    fill_uniform(stream, numbers)
    return numbers


@inlined
def uniform_lanes(streams: Words) -> Vector:
    """`uniform` for one stream per lane, laid out as [word, lane]."""
    a, b = load(streams, 0), load(streams, LANES)
    c, counter = load(streams, 2 * LANES), load(streams, 3 * LANES)
    word = a + b + counter
    store(streams, 0, b ^ (b >> broadcast(11)))
    store(streams, LANES, c + (c << broadcast(3)))
    store(streams, 2 * LANES, ((c << broadcast(24)) | (c >> broadcast(40))) + word)
    store(streams, 3 * LANES, counter + broadcast(1))
    # AVX2 cannot convert words. As bits, they read u + 1/2 for a u under 1/2, and else 2 u.
    read = from_patterns(word >> broadcast(11) | patterns(broadcast(0.5)))
    return least(read - broadcast(0.5), read * broadcast(0.5))


def rewound(stream: Words) -> Words:
    """The stream as it was before its last number: `_step` backward."""
    mixed, ninefold, summed, counter = stream.tolist()
    b = 0
    for shift in range(0, 64, 11):
        b ^= mixed >> shift
    c = ninefold * pow(9, -1, 2**64) % 2**64
    a = summed - (c << 24 | c >> 40) - b - (counter - 1)
    return np.array([word % 2**64 for word in (a, b, c, counter - 1)], np.uint64)


@inlined
def splitmix64(seed: np.uint64, index: int) -> np.uint64:
    """Output number `index`, from 0, of the SplitMix64 generator."""
    word = seed + _u(index + 1) * _u(0x9E3779B97F4A7C15)
    word = (word ^ (word >> _u(30))) * _u(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _u(27))) * _u(0x94D049BB133111EB)
    return word ^ (word >> _u(31))


def replicate_streams(key: Words, start: int, stop: int) -> Words:
    """The streams of replicates `start` to `stop - 1` under a point's key, one per row."""
    streams = np.empty((stop - start, STATE_WORDS), np.uint64)
    _seed(key, start, streams)
    return streams


def branch(stream: Words) -> Words:
    """A second stream, which takes nothing from the first."""
    return np.asarray(replicate_streams(stream[:3], 0, 1)[0])


@kernel
def _seed(key: Words, start: int, streams: Words) -> None:
    for row in range(len(streams)):
        stream = streams[row]
        for word in range(3):
            stream[word] = splitmix64(key[word], start + row)
        stream[3] = 1
        for _ in range(_WARM_UP):
            uniform(stream)


def numpy_generator(stream: Words) -> np.random.Generator:
    """A NumPy generator whose `random()` gives the numbers that `uniform` would."""
    source = np.random.Generator(np.random.SFC64())
    move_to(source, stream)
    return source


def move_to(source: np.random.Generator, stream: Words) -> None:
    """Let such a generator go on from another stream, which is quicker than making a new one."""
    state = {"state": {"state": stream}, "has_uint32": 0, "uinteger": 0}
    source.bit_generator.state = {"bit_generator": "SFC64"} | state
