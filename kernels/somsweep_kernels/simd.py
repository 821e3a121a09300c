"""Vectors of `LANES` numbers for use inside kernels.

They are LLVM's own vector types, which it lowers to whatever the processor has, down to scalars.
Each lane gets the same IEEE arithmetic as scalar code, so the width never changes a result.
Arrays are one-dimensional and contiguous, and no index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

LANES = 8
_CACHE_LINE = 64

Vector: TypeAlias = Any

_intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.uint64: ir.IntType(64),
    types.boolean: ir.IntType(1),
}


def padded(length: int, block: int = LANES) -> int:
    """The length rounded up to whole vectors, or to whole blocks of them."""
    return -(-length // block) * block


def aligned(length: int, dtype: DTypeLike = np.float64, fill: float = 0) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector of it straddles two."""
    room = np.full(length + _CACHE_LINE, fill, dtype)
    start = -room.__array_interface__["data"][0] % _CACHE_LINE // room.itemsize
    return room[start : start + length]


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


def _llvm(vector: _VectorType) -> Any:
    return ir.VectorType(_ELEMENTS[vector.element], LANES)


extending.register_model(_VectorType)(
    lambda manager, vector: extending.models.PrimitiveModel(manager, vector, _llvm(vector))
)
_FLOATS, _SINGLES, _WORDS, _FLAGS = (_VectorType(element) for element in _ELEMENTS)


def _define(function: Any, operands: tuple[Any, ...], result: Any, emit: Any) -> None:
    extending.type_callable(function)(
        lambda _: lambda a, b=None: result if (a, b)[: len(operands)] == operands else None
    )
    extending.lower_builtin(function, *operands)(lambda _, builder, __, args: emit(builder, *args))


def _llvm_function(name: str) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(value.type, [value.type])
        symbol = f"llvm.{name}.v{LANES}{value.type.element.intrinsic_name}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, symbol), [value]
        )

    return emit


def _comparison(symbol: str) -> Any:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _reals in (_FLOATS, _SINGLES):
    _define(abs, (_reals,), _reals, _llvm_function("fabs"))
    _define(operator.add, (_reals, _reals), _reals, ir.IRBuilder.fadd)
    _define(operator.sub, (_reals, _reals), _reals, ir.IRBuilder.fsub)
    _define(operator.mul, (_reals, _reals), _reals, ir.IRBuilder.fmul)
    _define(operator.lt, (_reals, _reals), _FLAGS, _comparison("<"))
    _define(operator.le, (_reals, _reals), _FLAGS, _comparison("<="))
    _define(operator.gt, (_reals, _reals), _FLAGS, _comparison(">"))
_define(operator.add, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.add)
_define(operator.xor, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.xor)
_define(operator.and_, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.and_)
_define(operator.or_, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.or_)
_define(operator.lshift, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.shl)
_define(operator.rshift, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.lshr)
_define(operator.or_, (_FLAGS, _FLAGS), _FLAGS, ir.IRBuilder.or_)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _from_lanes(builder: Any, values: list[Any]) -> Any:
    vector = ir.VectorType(values[0].type, LANES)(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """One value in every lane: a float, or an integer as an unsigned word."""
    vector = _VectorType(value) if isinstance(value, types.Float) else _WORDS
    return vector(vector.element), lambda _, builder, __, args: _from_lanes(
        builder, [*args] * LANES
    )


@_intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2, ... as floats."""
    return _FLOATS(), lambda *_: _llvm(_FLOATS)([float(lane) for lane in range(LANES)])


@_intrinsic
def floor(_: Any, vector: Any) -> Any:
    return _FLOATS(_FLOATS), lambda _, builder, __, args: _llvm_function("floor")(builder, args[0])


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + LANES]"""
    vector = _VectorType(array.dtype)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _llvm(vector).as_pointer()), align=8)

    return vector(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """array[start : start + LANES] = vector"""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _llvm(vector).as_pointer()), align=8)

    return types.void(array, types.intp, _VectorType(array.dtype)), emit


@_intrinsic
def gather(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """array[indices + offset]"""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = []
        for lane in range(LANES):
            index = builder.extract_element(args[1], ir.IntType(32)(lane))
            base = _address(context, builder, array, args[0], index)
            values.append(builder.load(builder.gep(base, [args[2]])))
        return _from_lanes(builder, values)

    return _FLOATS(array, _WORDS, types.intp), emit


@_intrinsic
def where(_: Any, flags: Any, if_set: Any, otherwise: Any) -> Any:
    """In each lane, one of two values."""
    return if_set(_FLAGS, if_set, if_set), lambda _, builder, __, args: builder.select(*args)


@_intrinsic
def least(_: Any, one: Any, other: Any) -> Any:
    """In each lane, the lesser value; `other` where either is NaN."""
    return one(one, one), lambda _, builder, __, args: builder.select(
        builder.fcmp_ordered("<", *args), *args
    )


@_intrinsic
def nonzero(_: Any, words: Any) -> Any:
    return _FLAGS(_WORDS), lambda _, builder, __, args: builder.icmp_unsigned(
        "!=", args[0], _llvm(_WORDS)(None)
    )


@_intrinsic
def patterns(_: Any, floats: Any) -> Any:
    """The bits of each float, as a word whose highest bit is the sign."""
    return _WORDS(_FLOATS), lambda _, builder, __, args: builder.bitcast(args[0], _llvm(_WORDS))


@_intrinsic
def bits(_: Any, flags: Any) -> Any:
    """The flags as an integer, with lane 0 as its lowest bit."""
    return types.int64(_FLAGS), lambda _, builder, __, args: builder.zext(
        builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64)
    )


@_intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The first lane whose flag is set in a result of `bits`."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(
        args[0], cgutils.false_bit
    )


@_intrinsic
def to_floats(_: Any, words: Any) -> Any:
    """Unsigned words as floats."""
    return _FLOATS(_WORDS), lambda _, builder, __, args: builder.uitofp(args[0], _llvm(_FLOATS))


@_intrinsic
def smallest(_: Any, vector: Any) -> Any:
    """The least of the lanes, none of which may be NaN."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lowest, distance = args[0], LANES // 2
        while distance:
            partners = ir.VectorType(ir.IntType(32), LANES)([i ^ distance for i in range(LANES)])
            other = builder.shuffle_vector(lowest, lowest, partners)
            lowest = builder.select(builder.fcmp_ordered("<", other, lowest), other, lowest)
            distance //= 2
        return builder.extract_element(lowest, ir.IntType(32)(0))

    return vector.element(vector), emit
