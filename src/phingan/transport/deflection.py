"""Turning a track, or all lanes: anything with dx, dy, dz and to_hard."""

import math
from typing import NamedTuple

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Real, Record, called, inlined
from phingan.numerics.primitives import lane_bits, minimum, sqrt, where
from phingan.numerics.streams import exponential, next_words, next_words_where, unit
from phingan.physics.kinematics import turned
from phingan.physics.scattering import Coulomb, coulomb_at, hard_collision, rutherford_factor, soft_variance

HINGES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
"""Two Gaussian kicks at the Gauss points of a step give the exact joint distribution of angle and displacement."""


@inlined
def turn(track: Record, across: Real, up: Real, along: Real) -> None:
    """One Newton step restores the unit length, so for a small angle `along` may be 1."""
    dx, dy, dz = turned(track.dx, track.dy, track.dz, across, up, along)
    rescale = 1.5 - 0.5 * (dx * dx + dy * dy + dz * dz)
    track.dx, track.dy, track.dz = dx * rescale, dy * rescale, dz * rescale


@inlined
def deflect(track: Record, sine: Real, cosine: Real, azimuth: Real) -> None:
    across, up = circle_point(azimuth)
    turn(track, sine * across, sine * up, cosine)


@inlined
def _deflect_by_mu(track: Record, mu: Real, azimuth: Real) -> None:
    mu = minimum(mu, 2.0)
    deflect(track, sqrt(mu * (2 - mu)), 1 - mu, azimuth)


@called
def collide_hard(track: Record, stream: Record, coulomb: Coulomb, rate: Real, growth: Real) -> None:
    """All the hard collisions that have come due. `growth` scales their μ from the energy of `coulomb` to their own."""
    due = track.to_hard < 0
    while lane_bits(due):
        (size, chance), (azimuth, distance) = next_words_where(stream, due), next_words_where(stream, due)
        dx, dy, dz = track.dx, track.dy, track.dz
        _deflect_by_mu(track, growth * hard_collision(coulomb, rate, unit(size), unit(chance)), azimuth)
        # Even a turn by 0 would round the other lanes' directions.
        track.dx, track.dy, track.dz = where(due, track.dx, dx), where(due, track.dy, dy), where(due, track.dz, dz)
        track.to_hard += where(due, exponential(distance), 0.0)
        due = track.to_hard < 0


class Scattering(NamedTuple):
    """Of half a step, at the energy that the step starts with."""

    coulomb: Coulomb
    rate: Real
    hard_paths: Real
    variance: Real
    per_factor: Real


@inlined
def step_scattering(medium: Record, energy: Real, length: Real, rate: Real) -> Scattering:
    coulomb = coulomb_at(medium, energy, rate)
    return Scattering(
        coulomb,
        rate,
        length / 2 * rate,
        length / 2 * soft_variance(coulomb),
        1 / rutherford_factor(energy, medium.mass),
    )


@called
def scatter_at_hinge(track: Record, stream: Record, medium: Record, scattering: Scattering, energy: Real) -> None:
    """All angles grow alike as the particle slows, so one cross-section serves the whole step."""
    growth = rutherford_factor(energy, medium.mass) * scattering.per_factor
    size, azimuth = next_words(stream)
    _deflect_by_mu(track, growth * scattering.variance * exponential(size), azimuth)
    track.to_hard -= scattering.hard_paths
    if lane_bits(track.to_hard < 0):
        collide_hard(track, stream, scattering.coulomb, scattering.rate, growth)
