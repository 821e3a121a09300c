"""Vector operations for rows of any length, beyond those of `lanes.py`.

Each intrinsic returns its Numba signature and a function that emits its LLVM instructions.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from somsweep_kernels.simd.lanes import (
    _FLAGS,
    _FLOATS,
    LANES,
    _address,
    _call_symbol,
    _from_lanes,
    _intrinsic,
    _llvm,
    aligned,
)

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
# Added to a small number, this leaves the nearest integer in the sum's lowest bits.
_ROUNDER = 1.5 * 2.0**52


def aligned_array(
    shape: tuple[int, ...], dtype: type = np.float64, fill: float = 0
) -> NDArray[Any]:
    """Return an array that is filled with `fill` and starts on a cache line."""
    return aligned(math.prod(shape), dtype, fill).reshape(shape)


@_intrinsic
def load_before(_: Any, array: Any, start: Any, stop: Any, otherwise: Any) -> Any:
    """Load a vector from `start`. Lanes from `stop` on are not read, and get `otherwise`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = _llvm(_FLOATS)
        remaining = builder.sub(args[2], args[1])
        address = builder.bitcast(_address(context, builder, array, *args[:2]), vector.as_pointer())
        result = cgutils.alloca_once(builder, vector)
        with builder.if_else(builder.icmp_signed(">=", remaining, _I64(LANES)), True) as (
            whole,
            part,
        ):
            with whole:
                builder.store(builder.load(address, align=8), result)
            with part:
                lanes = ir.VectorType(_I64, LANES)(list(range(LANES)))
                wanted = builder.icmp_signed("<", lanes, _from_lanes(builder, [remaining] * LANES))
                operands = [address, _I32(8), wanted, _from_lanes(builder, [args[3]] * LANES)]
                name = f"llvm.masked.load.v{LANES}f64.p0"
                builder.store(_call_symbol(builder, name, vector, operands), result)
        return builder.load(result)

    return _FLOATS(array, types.intp, types.intp, types.float64), emit


@_intrinsic
def divided(_: Any, dividend: Any, divisor: Any) -> Any:
    """Divide two vectors, lane by lane."""

    def emit(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.fdiv(*args)

    return _FLOATS(_FLOATS, _FLOATS), emit


@_intrinsic
def is_missing(_: Any, vector: Any) -> Any:
    """Tell which lanes hold NaN."""

    def emit(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.fcmp_unordered("uno", args[0], args[0])

    return _FLAGS(_FLOATS), emit


@_intrinsic
def to_single_precision(_: Any, vector: Any) -> Any:
    """Round each lane to the nearest float32, and return it as a float64."""

    def emit(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        rounded = builder.fptrunc(args[0], ir.VectorType(ir.FloatType(), LANES))
        return builder.fpext(rounded, _llvm(_FLOATS))

    return _FLOATS(_FLOATS), emit


@_intrinsic
def store_rounded(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Round each lane to the nearest integer, and store them in an array of int16."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        shifted = builder.fadd(args[2], _llvm(_FLOATS)([_ROUNDER] * LANES))
        words = builder.bitcast(shifted, ir.VectorType(_I64, LANES))
        rounded = builder.trunc(words, ir.VectorType(ir.IntType(16), LANES))
        address = _address(context, builder, array, *args[:2])
        builder.store(rounded, builder.bitcast(address, rounded.type.as_pointer()), align=2)

    return types.void(array, types.intp, _FLOATS), emit


@_intrinsic
def load_floats(_: Any, array: Any, start: Any) -> Any:
    """Load a vector of floats from an array of float64 or of int16."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        vector = ir.VectorType(address.type.pointee, LANES)
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=2)
        return builder.sitofp(loaded, _llvm(_FLOATS)) if array.dtype == types.int16 else loaded

    return _FLOATS(array, types.intp), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element from memory. The index may lie outside the array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        _call_symbol(
            builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(2), _I32(1)]
        )

    return types.void(array, types.intp), emit
