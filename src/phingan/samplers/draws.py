"""Single steps at given conditions, outside any track: for training, validation and tests."""

import numpy as np
from scipy.stats import qmc

from phingan.numerics.jit import Kernel, Record, inlined
from phingan.numerics.splines import spline_values
from phingan.numerics.streams import STREAM, start_stream
from phingan.physics.ionisation import stepping
from phingan.physics.ionisation.delta_rays import delta_spectrum
from phingan.physics.ionisation.fluctuation import SMALLEST_MEAN
from phingan.physics.medium import Medium, media_array
from phingan.samplers.interface import Sampler, Step
from phingan.samplers.scaling import Local, local_loss

LONGEST_STEP = 20.0
"""In mean free paths."""


def _columns(*values: object) -> list[np.ndarray]:
    return [np.array(column, float, ndmin=1) for column in np.broadcast_arrays(*map(np.asarray, values))]


@inlined
def _step(medium: Record, energy: float, length: float) -> Step:
    return Step(energy, length, stepping.step_mean_loss(medium, energy, length))


def draw_losses(sampler: Sampler, medium: Medium, energy: object, length: object, seed: int) -> np.ndarray:
    """One continuous loss for each step, from a sampler that was built for this medium alone."""
    energies, lengths, losses = _columns(energy, length, 0.0)
    _losses(sampler, media_array([medium]), energies, lengths, seed, np.zeros(1, STREAM), losses)
    return losses


@Kernel
def _losses(
    sampler: Sampler,
    media: np.ndarray,
    energy: np.ndarray,
    length: np.ndarray,
    seed: int,
    streams: np.ndarray,
    out: np.ndarray,
) -> None:
    start_stream(streams[0], seed, 0)
    for row in range(len(out)):
        step = _step(media[0], energy[row], length[row])
        out[row] = step.mean if step.mean >= step.energy else sampler.loss(streams[0], media[0], 0, step)


def draw_delta_rays(sampler: Sampler, medium: Medium, energy: object, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One δ-ray's energy for each primary energy, before the form factor, and θ as `Sampler.delta_ray` gives it."""
    energies, transfers, thetas = _columns(energy, 0.0, 0.0)
    _delta_rays(sampler, media_array([medium]), energies, seed, np.zeros(1, STREAM), transfers, thetas)
    return transfers, thetas


@Kernel
def _delta_rays(
    sampler: Sampler,
    media: np.ndarray,
    energy: np.ndarray,
    seed: int,
    streams: np.ndarray,
    transfers: np.ndarray,
    thetas: np.ndarray,
) -> None:
    start_stream(streams[0], seed, 1)
    for row in range(len(energy)):
        spectrum = delta_spectrum(media[0], energy[row])
        if spectrum.low < spectrum.high:
            transfers[row], thetas[row] = sampler.delta_ray(streams[0], media[0], 0, spectrum)


def describe_steps(medium: Medium, energy: object, length: object) -> tuple[Step, Local]:
    """The mean loss and the `local_loss` of each step, as arrays."""
    energies, lengths = _columns(energy, length)
    out = np.empty((1 + len(Local._fields), len(energies)))
    _describe(media_array([medium]), energies, lengths, out)
    return Step(energies, lengths, out[0]), Local(*out[1:])


@Kernel
def _describe(media: np.ndarray, energy: np.ndarray, length: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(energy)):
        step = _step(media[0], energy[row], length[row])
        out[0, row] = step.mean
        for field, value in enumerate(local_loss(media[0], step)):
            out[1 + field, row] = value


def phase_space_points(medium: Medium, highest_energy: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Energies and lengths of steps with a random loss, even in ln E and ln L over all that a track can take."""
    record, unit = medium.record, qmc.Halton(2, scramble=False).random(200 * count)
    energy = highest_energy * (2 * stepping.LOWEST_ENERGY / highest_energy) ** unit[:, 0]
    stopping, ranges, rate = (spline_values(record[name], energy) for name in ("stopping", "range", "delta_rate"))
    limit = np.where(ranges > stepping.FINAL_RANGE, stepping.step_limit(ranges), 0.9 * ranges)
    shortest, longest = SMALLEST_MEAN / stopping, np.minimum(limit, LONGEST_STEP / np.maximum(rate, 1e-30))
    length = shortest.min() * (longest.max() / shortest.min()) ** unit[:, 1]
    kept = np.flatnonzero((length < longest) & (describe_steps(medium, energy, length)[1].sigma > 0))[:count]
    return energy[kept], length[kept]
