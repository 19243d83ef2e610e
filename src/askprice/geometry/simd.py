"""SIMD operations on eight lanes of floats, for the inner loops of `ellipsoid.py`.

The rows of a triangle are short, and left to itself the compiler runs most of each one a float at a time.
These operations become single vector instructions, and their sums have one fixed order, so a kernel gives
the same bits wherever it is inlined. Each Python body says what its operation means, and is what runs when
NUMBA_DISABLE_JIT is set.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from askprice.core.compiled import Matrix, Vector, expires_kernels

LANES = 8
_FLOAT_BYTES = 8
_IR_LANES = ir.VectorType(ir.DoubleType(), LANES)
_Function = TypeVar("_Function", bound=Callable[..., Any])

expires_kernels(__name__, __file__)


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


def aligned_zeros(*shape: int) -> Matrix:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    start = -(spare.ctypes.data // _FLOAT_BYTES) % LANES
    return spare[start : start + size].reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_LANES)


register_model(_LanesType)(_LanesModel)
_lanes = _LanesType()
_ELEMENT = (types.Array(types.float64, 2, "C"), types.intp, types.intp)


def _compiled_as(emit: Callable[..., Any], signature: Any) -> Callable[[_Function], _Function]:
    """Inside a kernel, replace calls of the decorated function by the instructions that `emit` writes."""

    def register(function: _Function) -> _Function:
        def typer(first: Any, second: Any = None, third: Any = None, fourth: Any = None) -> Any:
            return signature

        type_callable(function)(lambda _: typer)
        lower_builtin(function, *signature.args)(
            lambda context, builder, _, args: emit(context, builder, *args)
        )
        return function

    return register


def _address(context: Any, builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(_ELEMENT[0])(context, builder, matrix)
    first = cgutils.get_item_pointer(context, builder, _ELEMENT[0], array, [row, column])
    return builder.bitcast(first, _IR_LANES.as_pointer())


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _emit_load(context: Any, builder: Any, *element: Any) -> Any:
    return builder.load(_address(context, builder, *element), align=_FLOAT_BYTES)


def _emit_store(context: Any, builder: Any, lanes: Any, *element: Any) -> Any:
    builder.store(lanes, _address(context, builder, *element), align=_FLOAT_BYTES)
    return context.get_dummy_value()


def _emit_repeat(context: Any, builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_IR_LANES, None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _emit_multiply_add(context: Any, builder: Any, *operands: Any) -> Any:
    shape = ir.FunctionType(_IR_LANES, [_IR_LANES] * 3)
    fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(fused, operands)


def _emit_total(context: Any, builder: Any, lanes: Any) -> Any:
    while (count := lanes.type.count) > 1:
        lower, upper = list(range(count // 2)), list(range(count // 2, count))
        lanes = builder.fadd(_shuffle(builder, lanes, lower), _shuffle(builder, lanes, upper))
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_compiled_as(_emit_load, _lanes(*_ELEMENT))
def load(matrix: Matrix, row: int, column: int) -> Vector:
    return matrix[row, column : column + LANES].copy()


@_compiled_as(_emit_store, types.none(_lanes, *_ELEMENT))
def store(lanes: Vector, matrix: Matrix, row: int, column: int) -> None:
    matrix[row, column : column + LANES] = lanes


@_compiled_as(_emit_repeat, _lanes(types.float64))
def repeat(number: float) -> Vector:
    return np.full(LANES, number)


@_compiled_as(_emit_multiply_add, _lanes(_lanes, _lanes, _lanes))
def multiply_add(first: Vector, second: Vector, addend: Vector) -> Vector:
    return first * second + addend


@_compiled_as(_emit_total, types.float64(_lanes))
def total(lanes: Vector) -> float:
    return float(lanes.sum())
