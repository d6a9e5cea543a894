"""The tracks under way. They outnumber the lanes, so that one can wait for its mode while its lane works on."""

from typing import NamedTuple

import numpy as np

from phingan.numerics.jit import Record, called, inlined
from phingan.transport.layout import NO_LEG, TRACK

NO_TRACK = -1
COUNTS = np.dtype([(name, np.int64) for name in ("free", "ready", "next_row")])


class Pool(NamedTuple):
    tracks: np.ndarray
    """One that is free or in a lane has no `wanted_mode`."""
    free: np.ndarray
    ready: np.ndarray
    """Two stacks of slots: those with no track, and those that wait for a lane in the present mode."""
    counts: np.ndarray
    """One COUNTS: the heights of the stacks, and the row of the next primary."""


def empty_pool(size: int) -> Pool:
    tracks = np.zeros(size, TRACK)
    tracks["slot"] = np.arange(size)
    return Pool(tracks, tracks["slot"][::-1].copy(), np.zeros(size, np.int64), np.array([(size, 0, 0)], COUNTS))


@inlined
def release(pool: Pool, track: Record) -> None:
    counts = pool.counts[0]
    pool.free[counts.free] = track.slot
    counts.free += 1


@called
def next_mode(pool: Pool) -> int:
    """That of the waiting track in the first layer, so that stragglers catch up, or NO_LEG. Its tracks become ready."""
    mode, layer, counts = NO_LEG, np.iinfo(np.int64).max, pool.counts[0]
    for track in pool.tracks:
        if track.wanted_mode != NO_LEG and track.layer < layer:
            mode, layer = track.wanted_mode, track.layer
    for track in pool.tracks:
        if track.wanted_mode == mode != NO_LEG:
            pool.ready[counts.ready] = track.slot
            counts.ready += 1
    return mode
