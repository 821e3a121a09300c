"""The inner loops that score units, written for LLVM in vectors as wide as the processor's.

Their results only rule units out, so they may differ between processors. Each intrinsic returns its
Numba signature and a function that emits its instructions.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from somsweep_kernels.compiler.jit import vector_bits
from somsweep_kernels.simd.lanes import _address, _call, _intrinsic

_WIDTH = vector_bits() // 32
# A tile's sums stay in registers, of which AVX-512 has 32 and the others 16.
TILE_ROWS = 8 if _WIDTH == 16 else 4
TILE_UNITS = 2 * _WIDTH
WORD = 64
"""So many scores are compared at a time, which gives one 64-bit word of flags."""

_I16 = ir.IntType(16)
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_F32 = ir.FloatType()
_INFINITY = _F32(float("inf"))
_FUSED = ("contract",)
# The row and the first unit of each of a tile's vectors of sums.
_PLACES = list(itertools.product(range(TILE_ROWS), range(0, TILE_UNITS, _WIDTH)))


@_intrinsic
def score_tiles(
    _: Any,
    rows: Any,
    factors: Any,
    pairs: Any,
    half_squares: Any,
    listed: Any,
    scores: Any,
    least_scores: Any,
) -> Any:
    """Write the scores of `TILE_ROWS` rows against the `listed` tiles, and each row's least score.

        scores[r, u's place in the list] = half_squares[u] - (rows[r] . unit u) * factors[r]

    Rows and units are vectors of int16. `pairs` holds the units as [tile, pair of features, unit],
    with a pair in each int32, because one instruction multiplies two pairs and adds the products.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        def at(kind: Any, array: Any, *index: Any) -> Any:
            places = [_I64(part) if isinstance(part, int) else part for part in index]
            view = context.make_array(kind)(context, builder, array)
            return cgutils.get_item_pointer(context, builder, kind, view, places)

        def variables(count: int, value: Any) -> list[Any]:
            return [cgutils.alloca_once_value(builder, value) for _ in range(count)]

        def unit_at(tile: Any, place: int) -> Any:
            return builder.add(builder.mul(tile, _I64(TILE_UNITS)), _I64(place))

        def add_products(tile: Any, sums: dict[tuple[int, int], Any]) -> None:
            shape = context.make_array(pairs)(context, builder, args[2]).shape
            with cgutils.for_range(builder, builder.extract_value(shape, 1)) as loop:
                feature = builder.add(loop.index, loop.index)
                for (row, unit), summed in sums.items():
                    pair = builder.bitcast(at(rows, args[0], row, feature), _I32.as_pointer())
                    units = _load(builder, at(pairs, args[2], tile, loop.index, unit), _WIDTH)
                    term = _products_in_pairs(
                        builder, _broadcast(builder, builder.load(pair)), units
                    )
                    builder.store(builder.add(builder.load(summed), term), summed)

        # Kept in an array, these would be updated by masked stores, which are slow with AVX2.
        least = variables(TILE_ROWS, _broadcast(builder, _INFINITY))
        count = context.make_array(listed)(context, builder, args[4]).nitems
        with cgutils.for_range(builder, count) as tile_loop:
            tile = builder.load(at(listed, args[4], tile_loop.index))
            zero = _broadcast(builder, _I32(0))
            sums = dict(zip(_PLACES, variables(len(_PLACES), zero), strict=True))
            # A tile that is half empty takes half the time, which counts in a small map.
            upper = builder.load(at(half_squares, args[3], unit_at(tile, _WIDTH)))
            with builder.if_else(builder.fcmp_ordered("ord", upper, upper), True) as (whole, half):
                with whole:
                    add_products(tile, sums)
                with half:
                    add_products(tile, {place: sums[place] for place in _PLACES[::2]})
            for (row, place), summed in sums.items():
                half_square = _load(
                    builder, at(half_squares, args[3], unit_at(tile, place)), _WIDTH
                )
                factor = _broadcast(builder, builder.load(at(factors, args[1], row)))
                dot = builder.sitofp(builder.load(summed), half_square.type)
                score = builder.fsub(
                    half_square, builder.fmul(dot, factor, flags=_FUSED), flags=_FUSED
                )
                _store(builder, at(scores, args[5], row, unit_at(tile_loop.index, place)), score)
                builder.store(_lesser(builder, score, builder.load(least[row])), least[row])
        for row, low in enumerate(least):
            builder.store(_least_lane(builder, builder.load(low)), at(least_scores, args[6], row))

    return types.void(rows, factors, pairs, half_squares, listed, scores, least_scores), emit


@_intrinsic
def product(_: Any, one: Any, other: Any) -> Any:
    """Return the dot product of two int16 vectors.

    The first one's length is a multiple of `WORD`, and both are read that far.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        summed = cgutils.alloca_once_value(builder, _broadcast(builder, _I32(0)))
        count = context.make_array(one)(context, builder, args[0]).nitems
        with cgutils.for_range_slice(builder, _I64(0), count, _I64(WORD)) as (word, _):
            for offset in range(0, WORD, 2 * _WIDTH):
                first = builder.add(word, _I64(offset))
                both = (
                    _load(builder, _address(context, builder, kind, array, first), 2 * _WIDTH)
                    for kind, array in zip((one, other), args, strict=True)
                )
                term = _products_in_pairs(builder, *both)
                builder.store(builder.add(builder.load(summed), term), summed)
        return _call(builder, "vector.reduce.add", _I32, builder.load(summed))

    return types.int32(one, other), emit


@_intrinsic
def least_score(_: Any, scores: Any) -> Any:
    """Return the least score, ignoring NaN. Their number is a multiple of `WORD`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        least = cgutils.alloca_once_value(builder, _broadcast(builder, _INFINITY, WORD))
        count = context.make_array(scores)(context, builder, args[0]).nitems
        with cgutils.for_range_slice(builder, _I64(0), count, _I64(WORD)) as (first, _):
            word = _load(builder, _address(context, builder, scores, args[0], first), WORD)
            builder.store(_lesser(builder, word, builder.load(least)), least)
        return _least_lane(builder, builder.load(least))

    return types.float32(scores), emit


@_intrinsic
def scores_up_to(_: Any, scores: Any, first: Any, limit: Any) -> Any:
    """Return a bit for each of `WORD` scores from `first`, set if it is at most `limit`.

    The bit of NaN is never set.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        word = _load(builder, _address(context, builder, scores, *args[:2]), WORD)
        flags = builder.fcmp_ordered("<=", word, _broadcast(builder, args[2], WORD))
        return builder.bitcast(flags, _I64)

    return types.int64(scores, types.intp, types.float32), emit


def _products_in_pairs(builder: Any, one: Any, other: Any) -> Any:
    """Multiply two vectors of int16, and add neighbouring products.

    LLVM knows this pattern as pmaddwd, and with the sum that follows as vpdpwssd.
    """
    narrow = ir.VectorType(_I16, 2 * _WIDTH)
    wide = ir.VectorType(_I32, 2 * _WIDTH)
    one = builder.sext(builder.bitcast(one, narrow), wide)
    other = builder.sext(builder.bitcast(other, narrow), wide)
    products = builder.mul(one, other)
    even = _lanes(builder, products, range(0, 2 * _WIDTH, 2))
    odd = _lanes(builder, products, range(1, 2 * _WIDTH, 2))
    return builder.add(even, odd)


def _load(builder: Any, address: Any, count: int) -> Any:
    vector = ir.VectorType(address.type.pointee, count)
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=4)


def _store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)


def _lesser(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


def _least_lane(builder: Any, rest: Any) -> Any:
    while rest.type.count > 1:
        half = rest.type.count // 2
        lower = _lanes(builder, rest, range(half))
        upper = _lanes(builder, rest, range(half, 2 * half))
        rest = _lesser(builder, lower, upper)
    return builder.extract_element(rest, _I32(0))


def _lanes(builder: Any, vector: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(list(lanes)))


def _broadcast(builder: Any, value: Any, count: int = _WIDTH) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, _I32(0))
    return _lanes(builder, first, [0] * count)
