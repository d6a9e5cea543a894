"""Sweeps: one stage of a calculation, run on one group of lanes after another.

A whole step does not fit in a CPU's registers, and is one long chain of dependent operations. A stage fits, and the CPU
overlaps it with the same stage of the next group. Stages hand their results on in columns.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types

from phingan.numerics.columns import LANES, some_lanes
from phingan.numerics.jit import Record, compiled_as, inlined
from phingan.numerics.primitives import first_lane, lane_bits

GROUP, WIDE, WIDEST = 8, 16, 32
"""Lanes at once. The first is one AVX2 register. More suit a long chain of operations with few values alive."""


class Batch(NamedTuple):
    lanes: Record
    streams: Record
    groups: int
    """The first lane of each group to be swept, as bits. A loop over them cannot be unrolled, which is vital."""


@inlined
def group_starts(lanes: int) -> int:
    """`Batch.groups` for these lanes, in whole runs of the widest sweep."""
    starts = 0
    for first in range(0, LANES, GROUP):
        starts |= ((lanes >> (first & -WIDEST)) << (LANES - WIDEST) != 0) << first
    return starts


def sweep(stage: Callable[..., Any], batch: Batch, width: int, arguments: tuple[Any, ...]) -> int:
    """Call stage(lanes, streams, *arguments) on `width` lanes at a time: a constant multiple of GROUP.

    If it returns a mask, give the `lane_bits` of them all.
    """
    raise TypeError("lanes exist only in compiled code")


@compiled_as(sweep, literal=True)
def _sweep(stage: Any, batch: Any, width: Any, arguments: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    size = width.literal_value
    starts = sum(1 << first for first in range(0, LANES, size))

    def loop(stage, batch, width, arguments):  # type: ignore[no-untyped-def]
        left, chosen = batch.groups & starts, 0
        while left:
            first = first_lane(left)
            left &= left - 1
            lanes, streams = some_lanes(batch.lanes, first, size), some_lanes(batch.streams, first, size)
            chosen |= lane_bits(stage(lanes, streams, *arguments)) << first
        return chosen

    return loop
