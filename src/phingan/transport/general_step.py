"""Any step of one track, in float64: length → continuous loss → δ-ray → deflection → score."""

import math

from phingan.numerics.jit import Record, inlined
from phingan.numerics.streams import exponential, next_words, unit
from phingan.physics.ionisation import stepping
from phingan.physics.ionisation.delta_rays import FORM_FACTOR_ONSET, delta_spectrum, form_factor
from phingan.physics.kinematics import deflection_sine, flight_time
from phingan.samplers.interface import Sampler, Step
from phingan.transport.deflection import deflect
from phingan.transport.depth_dose import score_depth, step_slowing
from phingan.transport.flight import fly_scattered, fly_straight
from phingan.transport.layout import Output, World
from phingan.transport.tracks import leave_layer, step_row


@inlined
def next_free_paths(track: Record) -> float:
    return exponential(next_words(track)[0])


@inlined
def general_step(world: World, sampler: Sampler, out: Output, track: Record, free_paths: float) -> None:
    """`free_paths` is an exponential number: the distance to the next δ-ray candidate, in units of the majorant."""
    layer = world.layers[track.layer]
    medium = world.media[layer.medium]
    energy, x, y, z = track.energy, track.x, track.y, track.z
    if medium.is_vacuum and track.dz == 0:  # it would never meet anything
        track.layer = -1
        return

    if stepping.majorant_expired(medium, energy, track.majorant_energy):
        track.majorant_energy = stepping.majorant_energy(medium, energy)
    majorant = stepping.delta_rate(medium, track.majorant_energy)
    piece = stepping.energy_piece(medium, energy)
    range_ = stepping.residual_range(medium, piece, energy)
    to_candidate = free_paths / majorant if majorant > 0 else math.inf
    planned = min(to_candidate, stepping.step_limit(range_))
    if world.scattering and not medium.is_vacuum:
        length, crossed = fly_scattered(track, layer, medium, piece, range_, planned)
    else:
        length, crossed = fly_straight(track, layer, planned)

    step = Step(energy, length, stepping.mean_loss(medium, piece, energy, range_, length))
    left = 0.0 if step.mean >= energy else energy - sampler.loss(track, medium, layer.medium, step)
    track.energy = left = left if left > stepping.LOWEST_ENERGY else 0.0

    secondary, sine, azimuth = 0.0, 0.0, 0
    if length == to_candidate and not crossed:
        track.majorant_energy = math.inf
        secondary, sine, azimuth = _candidate(sampler, track, medium, layer.medium, majorant)
    if len(out.steps):
        row = step_row(out, track, track.n_steps)
        row.energy, row.length, row.loss_continuous, row.loss_secondary = energy, length, energy - left, secondary
        row.x, row.y, row.z, row.end_x, row.end_y, row.end_z = x, y, z, track.x, track.y, track.z
        row.dx, row.dy, row.dz, row.theta, row.azimuth = track.dx, track.dy, track.dz, math.asin(sine), azimuth
    if secondary > 0:
        track.energy -= secondary
        deflect(track, sine, math.sqrt(1 - sine * sine), azimuth)

    track.n_steps += 1
    track.path_length += length
    if world.timed:
        track.time += flight_time(length, energy, left, medium.mass)
    score_depth(world, out, track, medium, z, track.z, step_slowing(medium, piece, range_, step, energy - left))
    if crossed or track.energy == 0:
        leave_layer(world, out, track)


@inlined
def _candidate(sampler: Sampler, track: Record, medium: Record, slot: int, majorant: float) -> tuple[float, float, int]:
    """The δ-ray's energy, or 0 if the candidate is not kept, with the primary's sin θ and the azimuth."""
    chance, azimuth = next_words(track)
    level, rate = unit(chance) * majorant, stepping.delta_rate(medium, track.energy)
    spectrum = delta_spectrum(medium, track.energy)
    if level >= rate or spectrum.low >= spectrum.high:
        return 0.0, 0.0, 0
    transfer, theta = sampler.delta_ray(track, medium, slot, spectrum)
    # Given that the candidate was kept, the level is still uniform, and can judge the form factor too.
    if transfer * medium.form_factor_scale > FORM_FACTOR_ONSET and level >= min(rate, majorant) * form_factor(
        medium, spectrum, transfer
    ):
        return 0.0, 0.0, 0
    return (
        transfer,
        theta if theta >= 0 else deflection_sine(track.energy, medium.mass, transfer, spectrum.high),
        azimuth,
    )
