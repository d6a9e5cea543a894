"""The state of LANES tracks as named columns, and views that read and write a group of its lanes as vectors."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

from phingan.numerics.jit import compiled_as, inlined
from phingan.numerics.vectors import INDEX, Vector, word_place

LANES = 64
"""A set of lanes fits the bits of one integer."""


def columns_dtype(**elements: type) -> np.dtype:
    """The layout of a block of lanes: one named column of LANES values after another, all of one size."""
    return np.dtype([(name, element, (LANES,)) for name, element in elements.items()])


class Columns(types.Type):
    """A view of a block of columns whose attributes are vectors of some of its lanes, or the scalars of one."""

    def __init__(self, block: Any, width: int) -> None:
        self.block, self.width = block, width
        (self.element_size,) = {block.typeof(name).dtype.bitwidth // 8 for name in block.fields}
        super().__init__(f"Columns({', '.join(block.fields)}; {width})")

    def field(self, name: str) -> Any:
        element = self.block.typeof(name).dtype
        return Vector(element, self.width) if self.width > 1 else element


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

    return Columns(block, LANES)(block), lower


@intrinsic(prefer_literal=True)
def some_lanes(_: Any, view: Any, first: Any, width: Any) -> Any:
    """A constant number of the lanes of a view. Several lanes start at a multiple of 8."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.gep(values[0], [builder.mul(values[1], values[1].type(view.element_size))])

    return Columns(view.block, width.literal_value)(view, types.intp, width), lower


def one_lane(view: Any, lane: int) -> Any:
    """One lane of `all_lanes`, seen as a record of scalars."""
    raise TypeError("lanes exist only in compiled code")


_word_place = inlined(word_place)


@compiled_as(one_lane)
def _one_lane(view: Any, lane: Any) -> Any:
    if view.element_size == 8:
        return lambda view, lane: some_lanes(view, _word_place(lane), 1)
    return lambda view, lane: some_lanes(view, lane, 1)


def aligned_block(dtype: np.dtype) -> np.ndarray:
    """One zeroed record that starts on a cache line, so that no vector load straddles two."""
    memory = np.zeros(dtype.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + dtype.itemsize].view(dtype)
