"""The depth dose. All that a primary loses is deposited on its path, so a bin gets its energy in less its energy out.

Scoring only watches: no choice of bins changes a track.
"""

from typing import NamedTuple

import numpy as np

from phingan.numerics.jit import Record, inlined
from phingan.physics.stepping import energy_at_range
from phingan.transport.layout import Output, World


class Slowing(NamedTuple):
    """How the continuous loss of a step is spread along it."""

    energy: float
    continuous: float
    mean: float
    """The mean loss of a long step, whose dE/dx changes on the way. It is 0 for a short one."""
    length: float
    range: float
    piece: int


@inlined
def even_slowing(energy: float, continuous: float) -> Slowing:
    return Slowing(energy, continuous, 0.0, 0.0, 0.0, 0)


@inlined
def energy_along(medium: Record, slowing: Slowing, fraction: float) -> float:
    """The energy after this fraction of the step."""
    if slowing.mean > 0:
        lost = slowing.energy - energy_at_range(medium, slowing.piece, slowing.range - fraction * slowing.length)
        fraction = lost / slowing.mean
    return slowing.energy - slowing.continuous * min(max(fraction, 0.0), 1.0)


@inlined
def bisect(edges: np.ndarray, value: float) -> int:
    """The i with edges[i] ≤ value < edges[i + 1], or the nearest end."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= value else (low, middle)
    return low


@inlined
def open_depth_dose(world: World, track: Record) -> None:
    track.depth_bin = track.lowest_bin = track.highest_bin = bisect(world.depth_edges, track.z)
    track.scored_energy = track.energy


@inlined
def score_depth(world: World, out: Output, track: Record, medium: Record, start: float, end: float, slowing: Slowing) -> None:
    """Close each bin that a step from z = start to z = end has left."""
    edges, at, scored = world.depth_edges, np.uint64(track.depth_bin), track.scored_energy
    one = np.uint64(1)
    if edges[at] <= end <= edges[at + one]:
        return
    deposits, per_depth = out.depth_scratch[track.lane], 1 / (end - start) if end != start else 0.0
    while end > edges[at + one]:
        left = min(energy_along(medium, slowing, (edges[at + one] - start) * per_depth), scored)
        deposits[at] += scored - left
        at, scored = at + one, left
    while end < edges[at]:
        left = min(energy_along(medium, slowing, (edges[at] - start) * per_depth), scored)
        deposits[at] += scored - left
        at, scored = at - one, left
    track.depth_bin, track.scored_energy = at, scored
    track.lowest_bin = min(track.lowest_bin, track.depth_bin)
    track.highest_bin = max(track.highest_bin, track.depth_bin)


@inlined
def close_depth_dose(out: Output, track: Record, weight: float) -> None:
    """Add a finished primary to the sums. Squaring whole primaries makes the error right."""
    deposits = out.depth_scratch[track.lane]
    deposits[track.depth_bin] += track.scored_energy - track.energy
    for at in range(np.uint64(track.lowest_bin), np.uint64(track.highest_bin + 1)):
        weighted = weight * deposits[at]
        out.depth_sums[0, at] += weighted
        out.depth_sums[1, at] += weighted * weight
        out.depth_sums[2, at] += weighted * weighted
        deposits[at] = 0.0
