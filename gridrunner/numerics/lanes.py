"""A vector of 16 doubles for use inside kernels.

Numba's auto-vectoriser gives up on in-place recursions, so kernels state their SIMD directly.
A `Lanes` value takes `+ - * /` with another or with a number, and LLVM maps it onto the
registers of whatever processor it runs on. Arrays keep lanes in their last, contiguous axis.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel

WIDTH = 16  # One quadrature panel: two AVX-512 registers, or four of AVX2.
_CACHE_LINE = 64  # Bytes.
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_POINTER = _VECTOR.as_pointer()
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors, with each number repeated in every lane."""

    def spread(value: Any, kind: Any) -> Any:
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
        return _shuffle(builder, first, [0] * WIDTH)

    pairs = zip(arguments, signature.args, strict=True)
    return [value if kind == _LANES else spread(value, kind) for value, kind in pairs]


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: emit(builder, *_vectors(context, builder, *call))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(WIDTH))]), _POINTER)


def _holds_lanes(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """The `row`th run of 16 values in a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, row), generate) if _holds_lanes(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`; a number fills the row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _vectors(context, builder, types.void(value), arguments[2:])[0]
        builder.store(vector, _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, row, value), generate) if _holds_lanes(array) else None


@intrinsic
def filled(_: Any, number: Any) -> Any:
    return _LANES(number), _lanewise(lambda _, vector: vector)


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, else `otherwise`."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _LANES(left, right, then, otherwise), _lanewise(emit)


def _unary(name: str) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        return builder.call(function, [vector])

    return intrinsic(lambda _, value: (_LANES(value), _lanewise(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, left, right: (_LANES(left, right), _lanewise(emit)))


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low = _shuffle(builder, vector, list(range(half)))
            high = _shuffle(builder, vector, list(range(half, 2 * half)))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda _, value: (types.float64(value), _lanewise(emit)))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _overload_operator(functions: tuple[Any, ...], instruction: str) -> None:
    apply = _binary(_arithmetic(instruction))

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return implementation if _LANES in (left, right) else None

    for function in functions:
        overload(function)(choose)


_overload_operator((operator.add, operator.iadd), "fadd")
_overload_operator((operator.sub, operator.isub), "fsub")
_overload_operator((operator.mul, operator.imul), "fmul")
_overload_operator((operator.truediv,), "fdiv")

absolute = _unary(f"llvm.fabs.v{WIDTH}f64")
square_root = _unary(f"llvm.sqrt.v{WIDTH}f64")
nearest_whole = _unary(f"llvm.rint.v{WIDTH}f64")
minimum = _binary(_choice("<"))
maximum = _binary(_choice(">"))
total = _reduction(_arithmetic("fadd"))
smallest = _reduction(_choice("<"))
largest = _reduction(_choice(">"))


@kernel
def aligned_rows(count: int) -> Floats:
    """Scratch space by (row, lane). A row that straddles cache lines takes twice as long."""
    space = np.empty((count + 1) * WIDTH)
    start = -np.intp(space.ctypes.data) % _CACHE_LINE // space.itemsize
    return space[start : start + count * WIDTH].reshape(count, WIDTH)
