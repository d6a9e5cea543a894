"""A Numba type for one value in each of LANES tracks, with the arithmetic of a scalar.

The operators become LLVM vector instructions, which LLVM splits to fit any CPU. So the step loop does not depend on
the auto-vectoriser, and a formula written for floats runs on lanes unchanged. A scalar operand is broadcast in the
vector's own type: a Python constant never widens float32 lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 32
"""Four AVX2 registers of float32: enough independent work to hide the latency of each instruction."""

FUSE = ("contract",)
INDEX = ir.IntType(32)


class Vector(types.Type):
    """LANES values of one scalar type."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


FLOATS, INTS, WORDS, MASK = Vector(types.float32), Vector(types.int32), Vector(types.uint64), Vector(types.boolean)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), LANES))


def broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    """IR for a value as the wanted vector."""
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.element), INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INDEX, LANES), None))


def common_vector(*operands: Any) -> Vector | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    plain = all(isinstance(operand, Vector | types.Number | types.Boolean) for operand in operands)
    return vectors.pop() if len(vectors) == 1 and plain else None


def _define(functions: list[Callable[..., Any]], emit: Callable[..., Any], result: Vector | None = None) -> None:
    class Typing(AbstractTemplate):
        def generic(self, operands: tuple[Any, ...], _: object) -> Any:
            vector = common_vector(*operands)
            return None if vector is None else signature(result or vector, *map(types.unliteral, operands))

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
    _define([getattr(operator, _name)], _comparison(_symbol), MASK)


def columns_dtype(**elements: type) -> np.dtype:
    """The layout of a block of lanes: one named column of LANES values after another."""
    return np.dtype([(name, element, (LANES,)) for name, element in elements.items()])


class Columns(types.Type):
    """A view of a block of columns whose attributes are whole vectors, or the scalars of one lane."""

    def __init__(self, block: Any, whole: bool) -> None:
        self.block, self.whole = block, whole
        super().__init__(f"Columns({', '.join(block.fields)}; {whole})")

    def field(self, name: str) -> Any:
        element = self.block.typeof(name).dtype
        return Vector(element) if self.whole else element


register_model(Columns)(models.OpaqueModel)


def _address(context: Any, builder: Any, view: Columns, base: Any, name: str) -> Any:
    wanted = context.get_value_type(view.field(name)).as_pointer()
    return builder.bitcast(builder.gep(base, [INDEX(view.block.offset(name))]), wanted)


@infer_getattr
class _ColumnsAttributes(AttributeTemplate):
    key = Columns

    def generic_resolve(self, view: Columns, name: str) -> Any:
        return view.field(name) if name in view.block.fields else None


@lower_getattr_generic(Columns)
def _read_column(context: Any, builder: Any, view: Columns, base: Any, name: str) -> Any:
    return builder.load(_address(context, builder, view, base, name), align=4)


@lower_setattr_generic(Columns)
def _write_column(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], call.args[1], call.args[0].field(name))
    builder.store(value, _address(context, builder, call.args[0], values[0], name), align=4)


@intrinsic
def all_lanes(_: Any, block: Any) -> Any:
    """A record of `columns_dtype`, seen as vectors."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.bitcast(values[0], cgutils.voidptr_t)

    return Columns(block, True)(block), lower


@intrinsic
def one_lane(_: Any, view: Any, lane: Any) -> Any:
    """One lane of `all_lanes`, seen as a record of scalars. All the columns must have elements of one size."""
    (size,) = {view.block.typeof(name).dtype.bitwidth // 8 for name in view.block.fields}

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.gep(values[0], [builder.mul(values[1], values[1].type(size))])

    return Columns(view.block, False)(view, types.intp), lower


def aligned_block(dtype: np.dtype) -> np.ndarray:
    """One zeroed record that starts on a cache line, so that no vector load straddles two."""
    memory = np.zeros(dtype.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + dtype.itemsize].view(dtype)
