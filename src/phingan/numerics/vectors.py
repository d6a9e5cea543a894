"""A Numba type for one value in each of several tracks, its lanes, with the arithmetic of a scalar.

The operators become LLVM vector instructions, which LLVM splits to fit any CPU. So the step loop does not depend on
the auto-vectoriser, and a formula written for floats runs on lanes unchanged. A scalar operand is broadcast in the
vector's own type: a Python constant never widens float32 lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

FUSE = ("contract",)
INDEX = ir.IntType(32)


class Vector(types.Type):
    """A value of one scalar type in each of `width` lanes."""

    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Vector({element}, {width})")

    def of(self, element: Any) -> "Vector":
        return Vector(element, self.width)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), vector.width))


def word_place(lane: Any) -> Any:
    """Where a vector of 64-bit values keeps a lane, and the other way round: bits 1 and 2 of its number are swapped.

    In this order AVX narrows them to 32 bits without moving anything between the halves of a register.
    """
    return (lane & ~6) | (lane & 2) << 1 | (lane & 4) >> 1


def shuffled(builder: Any, vector: Any, picks: list[int]) -> Any:
    """IR for these elements of a vector."""
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(INDEX, len(picks)), picks))


def broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    """IR for a value as the wanted vector."""
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.element), INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INDEX, wanted.width), None))


@lower_cast(types.Number, Vector)
def _scalar_as_vector(context: Any, builder: Any, given: Any, wanted: Vector, value: Any) -> Any:
    return broadcast(context, builder, value, given, wanted)


def common_vector(*operands: Any) -> Vector | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    plain = all(isinstance(operand, Vector | types.Number | types.Boolean) for operand in operands)
    return vectors.pop() if len(vectors) == 1 and plain else None


def _define(functions: list[Callable[..., Any]], emit: Callable[..., Any], result: Any = None) -> None:
    class Typing(AbstractTemplate):
        def generic(self, operands: tuple[Any, ...], _: object) -> Any:
            vector = common_vector(*operands)
            return vector and signature(vector.of(result or vector.element), *map(types.unliteral, operands))

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        vector = common_vector(*call.args)
        assert vector is not None
        lanes = [broadcast(context, builder, *pair, vector) for pair in zip(values, call.args, strict=True)]
        return emit(builder, vector.element, *lanes)

    for function in functions:
        infer_global(function)(Typing)
        for scalar in (Vector, types.Number, types.Boolean):
            lower_builtin(function, Vector, scalar)(lower)
            if scalar is not Vector:
                lower_builtin(function, scalar, Vector)(lower)
        lower_builtin(function, Vector)(lower)


def _arithmetic(real: str, whole: str) -> Callable[..., Any]:
    def emit(builder: Any, element: Any, *operands: Any) -> Any:
        if element == types.float32:
            return getattr(builder, real)(*operands, flags=FUSE)
        return getattr(builder, whole)(*operands)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, element: Any, left: Any, right: Any) -> Any:
        if element == types.float32:
            return builder.fcmp_ordered(symbol, left, right)
        return (builder.icmp_signed if element == types.int32 else builder.icmp_unsigned)(symbol, left, right)

    return emit


_define([operator.add, operator.iadd], _arithmetic("fadd", "add"))
_define([operator.sub, operator.isub], _arithmetic("fsub", "sub"))
_define([operator.mul, operator.imul], _arithmetic("fmul", "mul"))
_define([operator.truediv, operator.itruediv], lambda builder, _, a, b: builder.fdiv(a, b))
_define([operator.neg], lambda builder, _, a: builder.fneg(a))
_define([operator.and_, operator.iand], lambda builder, _, a, b: builder.and_(a, b))
_define([operator.or_, operator.ior], lambda builder, _, a, b: builder.or_(a, b))
_define([operator.xor, operator.ixor], lambda builder, _, a, b: builder.xor(a, b))
_define([operator.lshift], lambda builder, _, a, b: builder.shl(a, b))
_define([operator.rshift], lambda builder, element, a, b: (builder.ashr if element.signed else builder.lshr)(a, b))
for _symbol, _name in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}.items():
    _define([getattr(operator, _name)], _comparison(_symbol), types.boolean)
