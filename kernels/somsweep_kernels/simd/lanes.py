"""SIMD vectors of `LANES` numbers for use inside kernels. A lane is one element of a vector.

They are LLVM's own vector types, which it lowers to whatever the processor has, down to scalars.
Each lane gets the same IEEE arithmetic as scalar code, so the width never changes a result. Arrays
are one-dimensional and contiguous, and no index is checked.

A vector holds floats, words (uint64), flags (booleans) or shorts (uint16). The functions marked
`@_intrinsic` are Numba intrinsics, which only kernels can call. Their first parameter is Numba's
own, and callers leave it out. Each returns its signature and a function that emits its code, and
its docstring says what that code does.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

LANES = 8
SHORT_LANES = 32
"""The length of a vector of 16-bit integers."""
_CACHE_LINE = 64

Vector: TypeAlias = Any

_intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
_SHORT = ir.IntType(16)
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.uint64: ir.IntType(64),
    types.boolean: ir.IntType(1),
    types.uint16: _SHORT,
}


def padded(length: int, block: int = LANES) -> int:
    """Return the length rounded up to whole vectors, or to whole blocks of them."""
    return -(-length // block) * block


def aligned(length: int, dtype: DTypeLike = np.float64, fill: float = 0) -> NDArray[Any]:
    """Allocate an array that starts on a cache line, so that no vector of it straddles two."""
    # Zeros cost nothing until they are used.
    size = length + _CACHE_LINE
    buffer = np.full(size, fill, dtype) if fill else np.zeros(size, dtype)
    start = -buffer.__array_interface__["data"][0] % _CACHE_LINE // buffer.itemsize
    return buffer[start : start + length]


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of one kind of element."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


def _llvm(vector: _VectorType) -> Any:
    """Return LLVM's type for a vector type."""
    lanes = SHORT_LANES if vector.element == types.uint16 else LANES
    return ir.VectorType(_ELEMENTS[vector.element], lanes)


extending.register_model(_VectorType)(
    lambda manager, vector: extending.models.PrimitiveModel(manager, vector, _llvm(vector))
)
_FLOATS, _SINGLES, _WORDS, _FLAGS, _SHORTS = (_VectorType(element) for element in _ELEMENTS)


def _define(function: Any, operands: tuple[Any, ...], result: Any, emit: Any) -> None:
    """Let kernels apply an operator or built-in function to vectors of the given types."""
    extending.type_callable(function)(
        lambda _: lambda a, b=None: result if (a, b)[: len(operands)] == operands else None
    )
    extending.lower_builtin(function, *operands)(lambda _, builder, __, args: emit(builder, *args))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call to one of LLVM's intrinsic functions, whose first argument is a vector."""
    vector = args[0].type
    symbol = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return _call_symbol(builder, symbol, result, list(args))


def _call_symbol(builder: Any, symbol: str, result: Any, args: list[Any]) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), args)


def _llvm_function(name: str) -> Any:
    return lambda builder, value: _call(builder, name, value.type, value)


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
    _define(operator.ne, (_reals, _reals), _FLAGS, _comparison("!="))
_define(operator.add, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.add)
_define(operator.xor, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.xor)
_define(operator.and_, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.and_)
_define(operator.or_, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.or_)
_define(operator.lshift, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.shl)
_define(operator.rshift, (_WORDS, _WORDS), _WORDS, ir.IRBuilder.lshr)
_define(operator.or_, (_FLAGS, _FLAGS), _FLAGS, ir.IRBuilder.or_)
_define(operator.and_, (_FLAGS, _FLAGS), _FLAGS, ir.IRBuilder.and_)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Emit the address of `array[index]`."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _from_lanes(builder: Any, values: list[Any]) -> Any:
    """Emit a vector that holds the given values."""
    vector = ir.VectorType(values[0].type, len(values))(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@_intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """Put one value in every lane: a float, or an integer as an unsigned word."""
    vector = _VectorType(value) if isinstance(value, types.Float) else _WORDS

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _from_lanes(builder, [*args] * LANES)

    return vector(vector.element), emit


@_intrinsic
def lane_numbers(_: Any) -> Any:
    """Return the vector 0, 1, 2, ... as floats."""
    return _FLOATS(), lambda *_: _llvm(_FLOATS)([float(lane) for lane in range(LANES)])


@_intrinsic
def floor(_: Any, vector: Any) -> Any:
    return _FLOATS(_FLOATS), lambda _, builder, __, args: _llvm_function("floor")(builder, args[0])


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return `array[start : start + LANES]`, or `SHORT_LANES` elements of an array of shorts."""
    vector = _VectorType(array.dtype)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _llvm(vector).as_pointer()), align=8)

    return vector(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector to `array[start : start + LANES]`, or to `SHORT_LANES` shorts."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _llvm(vector).as_pointer()), align=8)

    return types.void(array, types.intp, _VectorType(array.dtype)), emit


@_intrinsic
def gather(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """Return `array[indices + offset]`, for a vector of indices."""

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
    """Choose in each lane between two values, as `np.where` does."""
    return if_set(_FLAGS, if_set, if_set), lambda _, builder, __, args: builder.select(*args)


@_intrinsic
def least(_: Any, one: Any, other: Any) -> Any:
    """Return the lesser value in each lane, or `other` where either is NaN."""
    return one(one, one), lambda _, builder, __, args: _lesser(builder, *args)


def _lesser(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


@_intrinsic
def nonzero(_: Any, words: Any) -> Any:
    """Flag the lanes whose word is not zero."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.icmp_unsigned("!=", args[0], _llvm(_WORDS)(None))

    return _FLAGS(_WORDS), emit


@_intrinsic
def patterns(_: Any, floats: Any) -> Any:
    """Reinterpret the bits of each float as a word, whose highest bit is the sign."""
    return _WORDS(_FLOATS), lambda _, builder, __, args: builder.bitcast(args[0], _llvm(_WORDS))


@_intrinsic
def from_patterns(_: Any, words: Any) -> Any:
    """Reinterpret the bits of each word as a float."""
    return _FLOATS(_WORDS), lambda _, builder, __, args: builder.bitcast(args[0], _llvm(_FLOATS))


@_intrinsic
def keep_rolled(_: Any) -> Any:
    """Keep LLVM from unrolling the loop around this call. Unrolling slows a short loop."""

    def emit(context: Any, builder: Any, *_: Any) -> None:
        signature = ir.FunctionType(ir.VoidType(), [])
        nothing = cgutils.get_or_insert_function(builder.module, signature, "llvm.sideeffect")
        builder.call(nothing, [], attrs=("convergent",))

    return types.void(), emit


@_intrinsic
def bits(_: Any, flags: Any) -> Any:
    """Pack flags into an integer bit mask, with lane 0 as its lowest bit."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_FLAGS), emit


@_intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the index of the lowest set bit: the first flagged lane in a result of `bits`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.int64), emit


@_intrinsic
def smallest(_: Any, vector: Any) -> Any:
    """Return the least of the lanes, none of which may be NaN."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _folded(builder, args[0], partial(_lesser, builder))

    return vector.element(vector), emit


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """Sum the lanes, by adding the upper half to the lower until one lane is left."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _folded(builder, args[0], builder.fadd)

    return vector.element(vector), emit


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Emit the reduction of a vector to one value, by combining halves."""
    distance = LANES // 2
    while distance:
        partners = ir.VectorType(ir.IntType(32), LANES)([i ^ distance for i in range(LANES)])
        vector = combine(builder.shuffle_vector(vector, vector, partners), vector)
        distance //= 2
    return builder.extract_element(vector, ir.IntType(32)(0))


@_intrinsic
def store_shorts(_: Any, array: Any, start: Any, words: Any) -> Any:
    """Write the lowest 16 bits of each word to `array[start : start + LANES]`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        shorts = builder.trunc(args[2], ir.VectorType(_SHORT, LANES))
        address = _address(context, builder, array, *args[:2])
        builder.store(shorts, builder.bitcast(address, shorts.type.as_pointer()), align=2)

    return types.void(array, types.intp, _WORDS), emit


@_intrinsic
def short_distances(_: Any, array: Any, start: Any, target: Any) -> Any:
    """Return the distances of `array[start : start + SHORT_LANES]` from a target.

    They are measured on a circle of length 2^16, as 16-bit subtraction wraps around.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args[:2])
        shorts = builder.load(builder.bitcast(address, _llvm(_SHORTS).as_pointer()), align=2)
        differences = builder.sub(shorts, _from_lanes(builder, [args[2]] * SHORT_LANES))
        return _call(builder, "abs", differences.type, differences, cgutils.false_bit)

    return _SHORTS(array, types.intp, types.uint16), emit


@_intrinsic
def least_shorts(_: Any, one: Any, other: Any) -> Any:
    """Return the lesser of two shorts in each lane."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _call(builder, "umin", args[0].type, *args)

    return _SHORTS(_SHORTS, _SHORTS), emit


@_intrinsic
def smallest_short(_: Any, shorts: Any) -> Any:
    """Return the least of the lanes of a vector of shorts."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _call(builder, "vector.reduce.umin", _SHORT, *args)

    return types.uint16(_SHORTS), emit


@_intrinsic
def shorts_up_to(_: Any, shorts: Any, bound: Any) -> Any:
    """Return the lanes that do not exceed a bound, as a bit mask."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        flags = builder.icmp_unsigned("<=", args[0], _from_lanes(builder, [args[1]] * SHORT_LANES))
        return builder.zext(builder.bitcast(flags, ir.IntType(SHORT_LANES)), ir.IntType(64))

    return types.int64(_SHORTS, types.uint16), emit
