import numba
import numpy as np
import pytest

from phingan.numerics.columns import LANES, all_lanes, columns_dtype
from phingan.numerics.jit import OPTIONS, inlined
from phingan.numerics.sweeps import GROUP, WIDE, WIDEST, Batch, group_starts, sweep

BLOCK = columns_dtype(x=np.float32)


@inlined
def add(lanes, _, amount):
    lanes.x += amount
    return lanes.x > 1000


@numba.njit(**OPTIONS)
def sweep_at_each_width(block, busy):
    lanes = all_lanes(block[0])
    batch = Batch(lanes, lanes, group_starts(busy))
    return sweep(add, batch, GROUP, (1.0,)), sweep(add, batch, WIDE, (10.0,)), sweep(add, batch, WIDEST, (100.0,))


@pytest.mark.parametrize("busy", [[], [0], [31], [32], [63], [9, 40], range(LANES)])
def test_every_width_sweeps_the_same_lanes_once_and_gives_their_mask(busy):
    start = np.where(np.arange(LANES) % 3 == 0, 2000, 0)
    block = np.zeros(1, BLOCK)
    block["x"] = start
    is_busy = np.isin(np.arange(LANES), busy)
    masks = sweep_at_each_width(block, np.packbits(is_busy, bitorder="little").view(np.int64)[0])
    swept = np.repeat(is_busy.reshape(-1, WIDEST).any(axis=1), WIDEST)
    np.testing.assert_array_equal(block["x"][0], start + 111 * swept)
    for mask in masks:
        assert [bool(mask >> lane & 1) for lane in range(LANES)] == list(swept & (start > 0))
