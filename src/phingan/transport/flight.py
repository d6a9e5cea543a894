"""Moving one track through the slabs: straight, or with Coulomb scattering on the way."""

import math

from phingan.numerics.jit import Real, Record, inlined
from phingan.physics.ionisation.stepping import LOWEST_ENERGY, energy_at_range
from phingan.physics.scattering.coulomb import hard_rate
from phingan.transport.deflection import HINGES, scatter_at_hinge, step_scattering

BORDER_STRETCH = 1.25
"""A step aimed at a border may grow by this factor to reach it after being deflected."""


@inlined
def distance_to_border(track: Record, layer: Record) -> float:
    if track.dz == 0:
        return math.inf
    return max(((layer.back if track.dz > 0 else layer.front) - track.z) / track.dz, 0.0)


@inlined
def advance(track: Record, length: Real) -> None:
    """A track, or all lanes."""
    track.x += length * track.dx
    track.y += length * track.dy
    track.z += length * track.dz


@inlined
def fly_straight(track: Record, layer: Record, planned: float) -> tuple[float, bool]:
    """The length flown, and whether it ended on a border."""
    to_border = distance_to_border(track, layer)
    advance(track, min(planned, to_border))
    if planned < to_border:
        return planned, False
    track.z = layer.back if track.dz > 0 else layer.front
    return to_border, True


@inlined
def scattering_reach(track: Record, layer: Record, medium: Record, range_: float) -> float:
    """See `hard_rate`."""
    return track.traversed / medium.nuclear_scattering + min(distance_to_border(track, layer), range_)


@inlined
def fly_scattered(
    track: Record, layer: Record, medium: Record, piece: int, range_: float, planned: float
) -> tuple[float, bool]:
    """`fly_straight` in three pieces, with the scattering at the two hinges between them."""
    span = min(planned, distance_to_border(track, layer))
    end = min(planned, BORDER_STRETCH * span)
    scattering = step_scattering(
        medium, track.energy, span, hard_rate(scattering_reach(track, layer, medium, range_), range_)
    )
    flown = 0.0
    for hinge in range(3):
        goal = end if hinge == 2 else span * (HINGES[1] if hinge else HINGES[0])
        length, crossed = fly_straight(track, layer, goal - flown)
        flown = flown + length if crossed else goal
        if crossed or hinge == 2:
            break
        scatter_at_hinge(
            track, track, medium, scattering, max(energy_at_range(medium, piece, range_ - flown), LOWEST_ENERGY)
        )
    track.traversed += flown * medium.nuclear_scattering
    return flown, crossed
