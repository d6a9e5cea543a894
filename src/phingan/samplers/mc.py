"""The `mc` sampler: the modified Urbán algorithm, draw by draw.

Every Gaussian here has a mean of at least 2σ, so Geant4's uniform form for a mean below σ/4 is never reached.
"""

from typing import NamedTuple

from phingan.numerics.jit import Record, called, inlined
from phingan.numerics.streams import cut_gaussian, gamma, poisson, uniform
from phingan.physics.ionisation import fluctuation
from phingan.physics.ionisation.delta_rays import Spectrum, draw_exact_transfer, rutherford_quantile
from phingan.physics.ionisation.fluctuation import MOST_SINGLE_COLLISIONS, Collisions
from phingan.samplers.interface import FROM_KINEMATICS, Step


class MonteCarlo(NamedTuple):
    """It needs no arrays of its own, and takes every step by the general path."""

    unused: bool = False  # Numba has no type for an empty NamedTuple

    def loss(self, stream: Record, medium: Record, slot: int, step: Step) -> float:
        return draw_loss(stream, medium, step)

    def delta_ray(self, stream: Record, medium: Record, slot: int, spectrum: Spectrum) -> tuple[float, float]:
        return draw_exact_transfer(stream, medium, spectrum), FROM_KINEMATICS


@called
def draw_loss(stream: Record, medium: Record, step: Step) -> float:
    kind, upper = fluctuation.regime(medium, step.energy, step.mean)
    if kind == fluctuation.FIXED:
        return step.mean
    if kind == fluctuation.THIN:
        collisions = fluctuation.thin_collisions(fluctuation.atom_at(medium, step.energy, upper), step.mean, upper)
        return collisions.scale * (_excitation(stream, collisions) + _ionisation(stream, collisions.ionisations, upper))
    variance = fluctuation.thick_variance(medium, kind, step.energy, step.length, step.mean, upper)
    shape = fluctuation.thick_shape(kind, step.mean, variance)
    if shape == fluctuation.GAUSSIAN:
        return cut_gaussian(stream, variance > 0, step.mean, variance)
    if shape == fluctuation.UNIFORM:
        return 2 * step.mean * uniform(stream)
    return gamma(stream, step.mean**2 / variance) * variance / step.mean


@inlined
def _excitation(stream: Record, collisions: Collisions) -> float:
    loss = mean = variance = 0.0
    for count, energy in (
        (collisions.first_count, collisions.first_energy),
        (collisions.second_count, collisions.second_energy),
    ):
        if count > MOST_SINGLE_COLLISIONS:
            mean += count * energy
            variance += count * energy * energy
        elif count > 0:
            drawn = poisson(stream, count)
            if drawn > 0:
                loss += (drawn - 1 + 2 * uniform(stream)) * energy
    return loss + cut_gaussian(stream, variance > 0, mean, variance)


@inlined
def _ionisation(stream: Record, count: float, upper: float) -> float:
    soft_mean, soft_variance, hard_count, border = fluctuation.split_ionisations(count, upper)
    loss = cut_gaussian(stream, soft_variance > 0, soft_mean, soft_variance)
    for _ in range(poisson(stream, hard_count)):
        loss += rutherford_quantile(border, upper, uniform(stream))
    return loss
