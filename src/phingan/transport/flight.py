"""Moving one track through the slabs: straight, or with Coulomb scattering on the way."""

import math

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Record, called, inlined
from phingan.numerics.streams import exponential, next_words
from phingan.physics.kinematics import turned
from phingan.physics.scattering import coulomb_at, draw_hard_collision, soft_variance
from phingan.physics.stepping import LOWEST_ENERGY, energy_at_range

HINGES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
"""Two Gaussian kicks at the Gauss points give the exact joint distribution of angle and displacement."""
BORDER_STRETCH = 1.25
"""A step aimed at a border may grow by this factor to reach it after being deflected."""
HARD_PER_REACH = 0.7
HARD_PER_RANGE = 0.7


@inlined
def distance_to_border(track: Record, layer: Record) -> float:
    if track.dz == 0:
        return math.inf
    return max(((layer.back if track.dz > 0 else layer.front) - track.z) / track.dz, 0.0)


@inlined
def advance(track: Record, length: float) -> None:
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
def deflect(track: Record, sine: float, cosine: float, azimuth: int) -> None:
    across, up = circle_point(azimuth)
    dx, dy, dz = turned(track.dx, track.dy, track.dz, sine * across, sine * up, cosine)
    rescale = 1.5 - 0.5 * (dx * dx + dy * dy + dz * dz)  # one Newton step back to unit length
    track.dx, track.dy, track.dz = dx * rescale, dy * rescale, dz * rescale


@inlined
def _deflect_by_mu(track: Record, mu: float, azimuth: int) -> None:
    deflect(track, math.sqrt(mu * (2 - mu)), 1 - mu, azimuth)


@inlined
def scattering_reach(track: Record, layer: Record, medium: Record, range_: float) -> float:
    """The matter behind the track and ahead of it in this layer, as a length of this medium."""
    return track.traversed / medium.nuclear_scattering + min(distance_to_border(track, layer), range_)


@inlined
def hard_rate(reach: float, range_: float) -> float:
    """Hard collisions per mm: enough of them, wherever the beam is looked at, for the rest to be Gaussian."""
    return max(HARD_PER_REACH / max(reach, 1e-12), HARD_PER_RANGE / range_)


@called
def collide_hard(track: Record, stream: Record, medium: Record, energy: float, rate: float) -> None:
    first, second = next_words(stream)
    _deflect_by_mu(track, draw_hard_collision(stream, medium, energy, rate), first)
    track.to_hard += exponential(second)


@inlined
def fly_scattered(
    track: Record, stream: Record, layer: Record, medium: Record, piece: int, range_: float, planned: float
) -> tuple[float, bool]:
    """`fly_straight` in pieces, between the two hinges of the soft scattering and any hard collisions."""
    span = min(planned, distance_to_border(track, layer))
    end = min(planned, BORDER_STRETCH * span)
    rate = hard_rate(scattering_reach(track, layer, medium, range_), range_)
    flown, hinge = 0.0, 0
    while True:
        goal = end if hinge == 2 else span * (HINGES[1] if hinge else HINGES[0])
        to_hard = track.to_hard / rate
        is_hard = to_hard < goal - flown
        length, crossed = fly_straight(track, layer, to_hard if is_hard else goal - flown)
        flown = flown + length if is_hard or crossed else goal
        track.to_hard = max(track.to_hard - length * rate, 0.0)
        if crossed or (hinge == 2 and not is_hard):
            track.traversed += flown * medium.nuclear_scattering
            return flown, crossed
        energy = max(energy_at_range(medium, piece, range_ - flown), LOWEST_ENERGY)
        if is_hard:
            collide_hard(track, stream, medium, energy, rate)
        else:
            first, second = next_words(stream)
            mu = soft_variance(coulomb_at(medium, energy, rate)) * span / 2 * exponential(first)
            _deflect_by_mu(track, mu if mu < 2 else mu % 2, second)
            hinge += 1
