"""The depth dose. All that a primary loses is deposited on its path, so a bin gets its energy in less its energy out.

Scoring only watches: no choice of bins changes a track.
"""

from typing import NamedTuple

import numpy as np

from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import maximum, minimum, where
from phingan.numerics.splines import piece_value
from phingan.physics.ionisation import stepping
from phingan.samplers.interface import Step
from phingan.transport.layout import Output, World


class Slowing(NamedTuple):
    """How the continuous loss of a step is spread along it."""

    energy: float
    continuous: float
    bend: float
    """Half the relative rise of dE/dx over the step, taken as linear."""
    mean: float
    """The mean loss of a step near the stop, which follows the range table instead. It is 0 for any other."""
    length: float
    range: float
    piece: int


NEAR_STOP = 0.25
"""Of the energy."""


@inlined
def gentle_slowing(energy: float, continuous: float, bend: float) -> Slowing:
    return Slowing(energy, continuous, bend, 0.0, 0.0, 0.0, 0)


@inlined
def stopping_bend(linear_loss: Real, mean: Real) -> Real:
    """`Slowing.bend`, from L dE/dx at the start and the mean loss."""
    return where(mean > 0, 1 - linear_loss / mean, 0.0)


@inlined
def step_slowing(medium: Record, piece: int, range_: float, step: Step, continuous: float) -> Slowing:
    bend = stopping_bend(step.length * piece_value(medium.stopping, piece, step.energy), step.mean)
    return Slowing(
        step.energy,
        continuous,
        bend,
        step.mean if step.mean > NEAR_STOP * step.energy else 0.0,
        step.length,
        range_,
        piece,
    )


@inlined
def recorded_slowing(medium: Record, step: Record) -> Slowing:
    """Of a STEP row."""
    if step.loss_continuous < medium.linear_loss_limit / 2 * step.energy:
        return gentle_slowing(step.energy, step.loss_continuous, 0.0)
    piece = stepping.energy_piece(medium, step.energy)
    range_ = stepping.residual_range(medium, piece, step.energy)
    mean = stepping.mean_loss(medium, piece, step.energy, range_, step.length)
    return step_slowing(medium, piece, range_, Step(step.energy, step.length, mean), step.loss_continuous)


@inlined
def energy_along(medium: Record, slowing: Slowing, fraction: float) -> float:
    """The energy after this fraction of the step."""
    if slowing.mean > 0 and fraction < 1:
        lost = slowing.energy - stepping.energy_at_range(
            medium, slowing.piece, slowing.range - fraction * slowing.length
        )
        share = lost / slowing.mean
    else:
        share = fraction * (1 + slowing.bend * (fraction - 1))
    return slowing.energy - slowing.continuous * minimum(maximum(share, 0.0), 1.0)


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
def score_depth(
    world: World, out: Output, track: Record, medium: Record, start: float, end: float, slowing: Slowing
) -> None:
    """Close each bin that a step from z = start to z = end has left."""
    edges, at, scored = world.depth_edges, np.uint64(track.depth_bin), track.scored_energy
    one = np.uint64(1)
    if edges[at] <= end <= edges[at + one]:
        return
    deposits, per_depth = out.depth_scratch[track.slot], 1 / (end - start) if end != start else 0.0
    while end > edges[at + one]:
        left = minimum(energy_along(medium, slowing, (edges[at + one] - start) * per_depth), scored)
        deposits[at] += scored - left
        at, scored = at + one, left
    while end < edges[at]:
        left = minimum(energy_along(medium, slowing, (edges[at] - start) * per_depth), scored)
        deposits[at] += scored - left
        at, scored = at - one, left
    track.depth_bin, track.scored_energy = at, scored
    track.lowest_bin = min(track.lowest_bin, track.depth_bin)
    track.highest_bin = max(track.highest_bin, track.depth_bin)


@inlined
def close_last_bin(out: Output, track: Record) -> None:
    out.depth_scratch[track.slot, track.depth_bin] += track.scored_energy - track.energy


@inlined
def add_deposit(sums: np.ndarray, cell: int, weight: float, deposit: float) -> None:
    """All that one primary has left in a cell. Squaring whole primaries makes the error right."""
    weighted = weight * deposit
    sums[0, cell] += weighted
    sums[1, cell] += weighted * weight
    sums[2, cell] += weighted * weighted


@inlined
def sum_depth_dose(out: Output, track: Record) -> None:
    """Move the deposits of a finished track to the sums."""
    deposits, weight = out.depth_scratch[track.slot], out.primaries[track.row].weight
    for at in range(np.uint64(track.lowest_bin), np.uint64(track.highest_bin + 1)):
        add_deposit(out.depth_sums, at, weight, deposits[at])
        deposits[at] = 0.0
