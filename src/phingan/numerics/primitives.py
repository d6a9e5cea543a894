"""Operations that work alike on scalars and on vectors of lanes, where Python's own do not.

Each is a plain function for set-up code, with a compiled form for scalars and another for lanes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import lower_builtin

from phingan.numerics.jit import Real, compiled_as, inlined
from phingan.numerics.vectors import INDEX, Vector, broadcast, common_vector, shuffled, word_place


def _on_lanes(function: Callable[..., Any], arity: int, result: Callable[..., Any]) -> Callable[[Any], None]:
    """Register an emitter of IR as the form of `function` when an argument is a vector."""

    def register(emit: Callable[..., Any]) -> None:
        class Typing(AbstractTemplate):
            def generic(self, given: tuple[Any, ...], _: object) -> Any:
                return signature(result(*given), *map(types.unliteral, given)) if _has_lanes(*given) else None

        infer_global(function)(Typing)
        lower_builtin(function, *[types.Any] * arity)(emit)

    return register


def _has_lanes(*given: Any) -> bool:
    return any(isinstance(one, Vector) for one in given)


def _floats(like: Vector, *_: Any) -> Vector:
    return like.of(types.float32)


def _ints(like: Vector) -> Vector:
    return like.of(types.int32)


def _conversion(name: str) -> Callable[..., Any]:
    return lambda context, builder, call, values: getattr(builder, name)(
        values[0], context.get_value_type(call.return_type)
    )


def _on_scalars(function: Callable[..., Any], form: Callable[..., Any]) -> None:
    compiled_as(function)(functools.wraps(form)(lambda *given: None if _has_lanes(*given) else form))


def _operands(context: Any, builder: Any, call: Any, values: Any, start: int = 0) -> list[Any]:
    pairs = list(zip(values, call.args, strict=True))[start:]
    return [broadcast(context, builder, value, given, call.return_type) for value, given in pairs]


def _llvm(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        lanes = _operands(context, builder, call, values)
        shape = ir.FunctionType(lanes[0].type, [lane.type for lane in lanes])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{call.return_type.width}f32"), lanes
        )

    return emit


def where(condition: Real, yes: Real, no: Real) -> Real:
    return np.asarray(np.where(condition, yes, no))[()]


_on_scalars(where, lambda condition, yes, no: yes if condition else no)


@_on_lanes(where, 3, lambda mask, yes, no: common_vector(yes, no) or _floats(mask))
def _select(context: Any, builder: Any, call: Any, values: Any) -> Any:
    mask = values[0]
    if call.return_type.element == types.uint64 and _has_lanes(call.args[0]):
        mask = shuffled(builder, mask, [word_place(lane) for lane in range(call.return_type.width)])
    return builder.select(mask, *_operands(context, builder, call, values, 1))


@inlined
def minimum(a: Real, b: Real) -> Real:
    """The smaller, or b if a is NaN."""
    return where(a < b, a, b)


@inlined
def maximum(a: Real, b: Real) -> Real:
    """The larger, or b if a is NaN."""
    return where(a > b, a, b)


def sqrt(x: Real) -> Real:
    return np.sqrt(x)


_on_scalars(sqrt, lambda x: math.sqrt(x))
_on_lanes(sqrt, 1, common_vector)(_llvm("sqrt"))


def absolute(x: Real) -> Real:
    return abs(x)


_on_scalars(absolute, lambda x: abs(x))
_on_lanes(absolute, 1, common_vector)(_llvm("fabs"))


def copysign(size: Real, sign: Real) -> Real:
    return np.copysign(size, sign)


_on_scalars(copysign, lambda size, sign: math.copysign(size, sign))
_on_lanes(copysign, 2, common_vector)(_llvm("copysign"))


def to_real(whole: Real) -> Real:
    return whole * 1.0


_on_scalars(to_real, lambda whole: float(whole))
_on_lanes(to_real, 1, _floats)(_conversion("sitofp"))


def float_bits(x: Real) -> Real:
    """The bits of x as a float32. For positive x they rise with it: a logarithm that is linear within each octave."""
    return np.asarray(x, np.float32).view(np.int32)[()]


_on_scalars(float_bits, lambda x: np.float32(x).view(np.int32))
_on_lanes(float_bits, 1, _ints)(_conversion("bitcast"))


def from_float_bits(bits: Real) -> Real:
    return np.asarray(bits, np.int32).view(np.float32)[()].astype(float)


_on_scalars(from_float_bits, lambda bits: float(np.int32(bits).view(np.float32)))
_on_lanes(from_float_bits, 1, _floats)(_conversion("bitcast"))


def _halves(builder: Any, pairs: Any, element: Any) -> list[Any]:
    """IR for the first and the second 32 bits of each 64-bit lane."""
    width = pairs.type.count
    both = builder.bitcast(pairs, ir.VectorType(element, 2 * width))
    return [shuffled(builder, both, [2 * word_place(lane) + half for lane in range(width)]) for half in (0, 1)]


def split_words(bits: Real) -> tuple[Real, Real]:
    """The low and the high half of 64 bits, as signed 32-bit integers."""
    return np.asarray(bits).astype(np.int32)[()], np.asarray(bits >> np.uint64(32)).astype(np.int32)[()]


_on_scalars(split_words, lambda bits: (np.int32(bits), np.int32(bits >> np.uint64(32))))


@_on_lanes(split_words, 1, lambda bits: types.UniTuple(_ints(bits), 2))
def _split(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return context.make_tuple(builder, call.return_type, _halves(builder, values[0], INDEX))


def neighbours(table: np.ndarray, index: Real) -> tuple[Real, Real]:
    """table[index] and table[index + 1] of a flat float32 array. Compiled code does not check the index."""
    return table[index], table[index + 1]


_on_scalars(neighbours, lambda table, index: (float(table[np.uint32(index)]), float(table[np.uint32(index + 1)])))


@_on_lanes(neighbours, 2, lambda _, index: types.UniTuple(_floats(index), 2))
def _gather(context: Any, builder: Any, call: Any, values: Any) -> Any:
    # One 64-bit load fetches both values. Plain loads beat the gather instruction on most CPUs.
    data = context.make_array(call.args[0])(context, builder, values[0]).data
    pairs = ir.Constant(ir.VectorType(ir.DoubleType(), call.args[1].width), ir.Undefined)
    for place in range(call.args[1].width):
        index = builder.extract_element(values[1], INDEX(word_place(place)))
        address = builder.gep(data, [builder.zext(index, ir.IntType(64))])
        pair = builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()), align=4)
        pairs = builder.insert_element(pairs, pair, INDEX(place))
    return context.make_tuple(builder, call.return_type, _halves(builder, pairs, ir.FloatType()))


def lane_bits(mask: Real) -> int:
    """A mask as an integer whose bit i is lane i. None is the empty mask."""
    return 1 if mask else 0


_on_scalars(lane_bits, lambda mask: 0 if mask is None else int(mask))


@_on_lanes(lane_bits, 1, lambda _: types.int64)
def _bits(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.zext(builder.bitcast(values[0], ir.IntType(call.args[0].width)), ir.IntType(64))


def first_lane(bits: int) -> int:
    """The lowest lane that is set in `lane_bits`."""
    return (bits & -bits).bit_length() - 1


_on_scalars(first_lane, lambda bits: trailing_zeros(bits))


def lane_value(values: Real, lane: int) -> Real:
    """One lane of a vector. A scalar is its own only lane."""
    return values


_on_scalars(lane_value, lambda values, lane: values)
_on_lanes(lane_value, 2, lambda vector, _: vector.element)(lambda c, b, _, values: b.extract_element(*values))


def filled(like: Real, value: float) -> Real:
    """The value in every lane of `like`."""
    return value


_on_scalars(filled, lambda like, value: float(value))
_on_lanes(filled, 2, _floats)(lambda c, builder, call, values: _operands(c, builder, call, values, 1)[0])


def stack_buffer(like: Real, size: int) -> Any:
    """Uninitialised room on the stack for a constant number of values of the type of `like`."""
    return [like] * size


@infer_global(stack_buffer)
class _StackBufferTyping(AbstractTemplate):
    prefer_literal = True

    def generic(self, given: tuple[Any, ...], _: object) -> Any:
        return signature(types.CPointer(given[0]), *given) if isinstance(given[1], types.IntegerLiteral) else None


@lower_builtin(stack_buffer, types.Any, types.IntegerLiteral)
def _allocate(context: Any, builder: Any, call: Any, _: Any) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(context.get_data_type(call.args[0]), call.args[1].literal_value)
