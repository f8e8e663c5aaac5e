"""Single-precision vectors of a width that suits the processor, which compiled code keeps in registers.

Numba vectorises only the innermost loop, and sends its results through memory. With these, the loop over
features runs inside the one over units. Each function's body says in NumPy what its instructions do; LLVM
splits them to fit the processor. A number stands for that number in every lane, and a mask has a bit a lane.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

# Three sums and their operands must fit in the registers. Numba's disk cache is keyed by the same features.
_CHOSEN: str | None = config.CPU_FEATURES  # type: ignore[attr-defined]
WIDTH = 32 if "+avx512f" in (get_host_cpu_features() if _CHOSEN is None else _CHOSEN) else 16
ALL = 2**WIDTH - 1

Lanes = NDArray[np.float32]
Operand = Lanes | float
_Function = TypeVar("_Function", bound=Callable[..., Any])

_VECTOR, _MASK, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(WIDTH), ir.IntType(32)
_BITS = 1 << np.arange(WIDTH)


class _LanesType(types.Type):
    """Numba's name for them."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = _LanesType("Lanes")


def _compiled_as(result: types.Type, emit: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """`emit` gets the builder and the arguments: numbers spread over the lanes, and arrays as pointers."""

    def register(function: _Function) -> _Function:
        spread = [
            parameter.annotation == Operand for parameter in inspect.signature(function).parameters.values()
        ]

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = []
            for kind, value, as_lanes in zip(signature.args, values, spread, strict=True):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif as_lanes and kind != _LANES:
                    value = _spread(builder, context.cast(builder, value, kind, types.float32))
                operands.append(value)
            return emit(builder, *operands)

        declare: Any = type_callable(function)
        declare(lambda _: functools.wraps(function)(lambda *_: result))
        lower_builtin(function, *[types.Any] * len(spread))(lower)
        return function

    return register


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _address(builder: Any, array: Any, start: Any, item: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), ir.VectorType(item, WIDTH).as_pointer())


def _load(builder: Any, array: Any, start: Any) -> Any:
    values = builder.load(_address(builder, array, start, array.type.pointee), align=1)
    return values if values.type == _VECTOR else builder.sitofp(values, _VECTOR)


def _store(builder: Any, array: Any, start: Any, values: Any) -> Any:
    stored = ir.VectorType(array.type.pointee, WIDTH)
    values = values if stored == _VECTOR else builder.fptosi(values, stored)
    builder.store(values, _address(builder, array, start, array.type.pointee), align=1)
    return ir.IntType(8).as_pointer()(None)


def _intrinsic(name: str, result: Any, *flags: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(result, [_VECTOR] * len(operands))
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{WIDTH}f32", fnty=kind)
        return builder.call(function, operands, fastmath=flags)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(symbol, left, right), _MASK), ir.IntType(64))

    return emit


def _pick(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    flags = builder.bitcast(builder.trunc(mask, _MASK), ir.VectorType(ir.IntType(1), WIDTH))
    return builder.select(flags, chosen, other)


@_compiled_as(_LANES, lambda _, values: values)
def filled(value: Operand) -> Lanes:
    return np.full(WIDTH, value, dtype=np.float32)


@_compiled_as(_LANES, _load)
def load(array: NDArray[np.float32 | np.int16], start: int) -> Lanes:
    """From a contiguous array, taken as flat. Bounds are not checked."""
    return array.ravel()[start : start + WIDTH].astype(np.float32)


@_compiled_as(types.none, _store)
def store(array: NDArray[np.float32 | np.int16], start: int, values: Operand) -> None:
    array.ravel()[start : start + WIDTH] = values


@_compiled_as(_LANES, _intrinsic("fmuladd", _VECTOR))
def fused(left: Operand, right: Operand, addend: Operand) -> Lanes:
    return filled(left) * filled(right) + filled(addend)


@_compiled_as(_LANES, lambda builder, left, right: builder.fadd(left, right))
def plus(left: Operand, right: Operand) -> Lanes:
    return filled(left) + filled(right)


@_compiled_as(types.float32, _intrinsic("vector.reduce.fmin", ir.FloatType(), "nnan"))
def least(values: Operand) -> float:
    """No value may be NaN."""
    return float(filled(values).min())


@_compiled_as(_LANES, lambda builder, left, right: builder.fsub(left, right))
def minus(left: Operand, right: Operand) -> Lanes:
    return filled(left) - filled(right)


@_compiled_as(types.int64, _comparison("<"))
def below(left: Operand, right: Operand) -> int:
    return int(_BITS @ (filled(left) < filled(right)))


@_compiled_as(types.int64, _comparison("=="))
def equal(left: Operand, right: Operand) -> int:
    return int(_BITS @ (filled(left) == filled(right)))


@_compiled_as(_LANES, _pick)
def pick(mask: int, chosen: Operand, other: Operand) -> Lanes:
    return np.where(mask & _BITS, filled(chosen), filled(other))


@_compiled_as(types.int64, lambda builder, mask: builder.cttz(mask, ir.IntType(1)(0)))
def first_lane(mask: int) -> int:
    """Of a mask that is not empty."""
    return (mask & -mask).bit_length() - 1
