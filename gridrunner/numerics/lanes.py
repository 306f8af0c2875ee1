"""Vectors of doubles for use inside kernels.

Numba's auto-vectoriser gives up on in-place recursions, so kernels state their SIMD directly.
A `Lanes` value takes `+ - * /` with another or with a number, and LLVM maps it onto the
registers of whatever processor it runs on. Arrays keep lanes in their last, contiguous axis.

A vector is a whole panel of 16 lanes, or a part of one that fills a single register. A loop with
many running values works part by part, since whole panels would spill from the registers.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, models, overload, register_model

from gridrunner.arrays import Floats
from gridrunner.numerics.compiled import kernel

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 16  # One quadrature panel.
PART = 8 if "+avx512f" in _FEATURES else 4
PARTS = WIDTH // PART
_CACHE_LINE = 64  # Bytes.
Lanes: TypeAlias = Any

_INDEX, _BITS = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


_PANEL, _PART = _LanesType(WIDTH), _LanesType(PART)


def _vector_of(kind: _LanesType) -> Any:
    return ir.VectorType(ir.DoubleType(), kind.width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _vector_of(numba_type))


def _kind(*kinds: Any) -> Any:
    """That of the vectors among these, if they have one."""
    found = {kind for kind in kinds if isinstance(kind, _LanesType)}
    return found.pop() if len(found) == 1 else None


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _LanesType) -> Any:
    """A vector as it is, or a number repeated in every lane."""
    if given == kind:
        return value
    number = context.cast(builder, value, given, types.float64)
    first = builder.insert_element(ir.Constant(_vector_of(kind), None), number, _INDEX(0))
    return _shuffle(builder, first, [0] * kind.width)


def _lanewise(
    emit: Callable[..., Any], kind: Any, given: tuple[Any, ...], gives: Any = None
) -> Any:
    """An intrinsic's signature and code, for an operation on vectors of one kind."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, kind) for pair in pairs))

    return kind and ((gives or kind)(*given), generate)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: _LanesType) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(kind.width))])
    return builder.bitcast(first, _vector_of(kind).as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _loader(kind: _LanesType) -> Any:
    """Reads the `row`th run of its width from a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, kind), align=8)

    return intrinsic(
        lambda _, array, row: (kind(array, row), generate) if _holds_lanes(array) else None
    )


def _storer(kind: _LanesType) -> Any:
    """The reverse; a number fills the row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _spread(context, builder, arguments[2], signature.args[2], kind)
        builder.store(vector, _address(context, builder, signature, arguments, kind), align=8)
        return context.get_dummy_value()

    return intrinsic(
        lambda _, array, row, value: (
            (types.void(array, row, value), generate) if _holds_lanes(array) else None
        )
    )


def _filler(kind: _LanesType) -> Any:
    return intrinsic(lambda _, number: _lanewise(lambda _, vector: vector, kind, (number,)))


load, store, filled = _loader(_PANEL), _storer(_PANEL), _filler(_PANEL)
load_part, store_part, filled_part = _loader(_PART), _storer(_PART), _filler(_PART)


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, else `otherwise`."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    given = left, right, then, otherwise
    return _lanewise(emit, _kind(*given) or _PANEL, given)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, value: _lanewise(emit, _kind(value) or _PANEL, (value,)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _lanewise(emit, _kind(a, b) or _PANEL, (a, b)))


def _built_in(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        signature, full = ir.FunctionType(vector.type, [vector.type]), f"v{vector.type.count}f64"
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{full}")
        return builder.call(function, [vector])

    return emit


def _power_of_two(builder: Any, whole: Any) -> Any:
    """Adding 2⁵² leaves the biased exponent in the lowest bits, from where it is shifted up."""
    count = whole.type.count
    biased = builder.fadd(whole, ir.Constant(whole.type, [2.0**52 + 1023] * count))
    bits = builder.bitcast(biased, ir.VectorType(_BITS, count))
    return builder.bitcast(builder.shl(bits, ir.Constant(bits.type, [52] * count)), whole.type)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low = _shuffle(builder, vector, list(range(half)))
            high = _shuffle(builder, vector, list(range(half, 2 * half)))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda _, x: _lanewise(emit, _kind(x) or _PANEL, (x,), types.float64))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _overload_operator(functions: tuple[Any, ...], instruction: str) -> None:
    apply = _binary(_arithmetic(instruction))

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return _kind(left, right) and implementation

    for function in functions:
        overload(function)(choose)


_overload_operator((operator.add, operator.iadd), "fadd")
_overload_operator((operator.sub, operator.isub), "fsub")
_overload_operator((operator.mul, operator.imul), "fmul")
_overload_operator((operator.truediv,), "fdiv")

absolute = _unary(_built_in("fabs"))
square_root = _unary(_built_in("sqrt"))
nearest_whole = _unary(_built_in("rint"))
power_of_two = _unary(_power_of_two)  # Of whole numbers within ±1022.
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
