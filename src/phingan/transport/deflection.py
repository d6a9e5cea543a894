"""Turning a track, or all lanes: anything with dx, dy, dz and to_hard."""

import math
from typing import NamedTuple

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Real, Record, called, inlined
from phingan.numerics.primitives import lane_bits, minimum, sqrt, where
from phingan.numerics.streams import exponential, next_words, next_words_where, unit
from phingan.physics.kinematics import turned
from phingan.physics.scattering.coulomb import coulomb_at, hard_collision, rutherford_factor, soft_variance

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
def collide_hard(track: Record, stream: Record, medium: Record, energy: Real, rate: Real, growth: Real) -> None:
    """All the hard collisions that have come due. `growth` scales their μ from this energy to their own."""
    coulomb = coulomb_at(medium, energy, rate)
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
    """Of a step, at the energy that it starts with."""

    energy: Real
    length: Real
    rate: Real
    """Of hard collisions."""
    strength: Real
    """The `soft_variance` over the `rutherford_factor`."""


@inlined
def step_scattering(medium: Record, energy: Real, length: Real, rate: Real) -> Scattering:
    strength = soft_variance(coulomb_at(medium, energy, rate)) / rutherford_factor(energy, medium.mass)
    return Scattering(energy, length, rate, strength)


@inlined
def scatter_at_hinge(track: Record, stream: Record, medium: Record, scattering: Scattering, energy: Real) -> None:
    """For half of the step. All angles grow alike as the particle slows, so one cross-section serves both hinges."""
    factor, half = rutherford_factor(energy, medium.mass), 0.5 * scattering.length
    size, azimuth = next_words(stream)
    _deflect_by_mu(track, factor * scattering.strength * half * exponential(size), azimuth)
    track.to_hard -= half * scattering.rate
    if lane_bits(track.to_hard < 0):
        growth = factor / rutherford_factor(scattering.energy, medium.mass)
        collide_hard(track, stream, medium, scattering.energy, scattering.rate, growth)
