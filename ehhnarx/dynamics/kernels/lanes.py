"""Four numbers side by side, for the kernels.

A network's rows are too short for the compiler to vectorise its loops, so the kernels spell
the vectors out. LLVM maps them to whatever SIMD the processor has. Each operation is a numpy
function, which serves under NUMBA_DISABLE_JIT, and the instructions that replace it in a kernel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..._types import Floats

LANES = 4

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract",)  # a product and a sum may fuse


class _LanesType(types.Type):
    pass


_lanes = _LanesType("ehhnarx.lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _compiled_as(result: Any, emit: Callable[..., Any]) -> Callable[[Any], Any]:
    """In a kernel, let `emit(builder, *arguments)` stand for a function. Arrays come as data."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        emitted = emit(builder, *plain)
        return context.get_dummy_value() if result is types.none else emitted

    def register(function: Any) -> Any:
        count = function.__code__.co_argcount
        typers: Any = {1: lambda a: result, 2: lambda a, b: result, 3: lambda a, b, c: result}
        type_callable(function)(lambda context: typers[count])
        lower_builtin(function, *[types.Any] * count)(lower)
        return function

    return register


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _vector_of(builder: Any, *numbers: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _emit_total(builder: Any, vector: Any) -> Any:
    a, b, c, d = (builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


def _emit_gather(builder: Any, data: Any, places: Any, at: Any) -> Any:
    def value(lane: int) -> Any:
        place = builder.load(builder.gep(places, [builder.add(at, at.type(lane))]))
        return builder.load(builder.gep(data, [builder.zext(place, ir.IntType(64))]))

    return _vector_of(builder, *map(value, range(LANES)))


@_compiled_as(_lanes, lambda b, data, at: b.load(_address(b, data, at), align=8))
def load(array: Floats, at: Any) -> Any:
    return array[int(at) : int(at) + LANES].copy()


@_compiled_as(types.none, lambda b, data, at, new: b.store(new, _address(b, data, at), align=8))
def store(array: Floats, at: Any, lanes: Any) -> None:
    array[int(at) : int(at) + LANES] = lanes


@_compiled_as(_lanes, _emit_gather)
def gather(array: Floats, places: Any, at: Any) -> Any:
    return array[places[int(at) : int(at) + LANES]]


@_compiled_as(_lanes, lambda b, number: _vector_of(b, *[number] * LANES))
def repeat(number: float) -> Any:
    return np.full(LANES, number)


@_compiled_as(_lanes, lambda b, left, right: b.fsub(left, right))
def subtract(left: Any, right: Any) -> Any:
    return left - right


@_compiled_as(_lanes, lambda b, to, x, y: b.fadd(to, b.fmul(x, y, flags=_FLAGS), flags=_FLAGS))
def add_product(to: Any, x: Any, y: Any) -> Any:
    return to + x * y


@_compiled_as(_lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
def lesser(x: Any, y: Any) -> Any:
    return np.where(x < y, x, y)


@_compiled_as(_lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
def greater(x: Any, y: Any) -> Any:
    return np.where(x > y, x, y)


@_compiled_as(types.float64, _emit_total)
def total(lanes: Any) -> Any:
    return lanes.sum()
