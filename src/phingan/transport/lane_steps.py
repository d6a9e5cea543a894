"""One step in every lane at once, in float32: the physics of `general_step` for the two commonest kinds of step.

Each returns the `lane_bits` of the lanes that stepped, and of those that now need service. A lane whose step turns out
to be of another kind stands still, and keeps its `free_paths` for the general step.
"""

import math

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Real, Record, called, inlined
from phingan.numerics.primitives import lane_bits, maximum, minimum, sqrt, where
from phingan.numerics.streams import exponential, next_words, next_words_where, unit
from phingan.physics import fluctuation, stepping
from phingan.physics.delta_rays import FORM_FACTOR_ONSET, bethe_spectrum, form_factor
from phingan.physics.kinematics import deflection_sine, flight_time, max_energy_transfer
from phingan.physics.scattering import hard_rate, rutherford_factor
from phingan.samplers.interface import LaneSampler, Step
from phingan.transport.curves import at_energy, at_range
from phingan.transport.deflection import HINGES, scatter_at_hinge, step_scattering, turn
from phingan.transport.depth_dose import stopping_bend
from phingan.transport.flight import advance
from phingan.transport.layout import World

LARGEST_LONG_LOSS = 0.45
"""The mean, as a share of the energy. Twice that still leaves the particle moving."""
SWERVE = 0.3
"""A scattered step keeps this share of its length clear of the borders."""


@inlined
def _parabola(x: Real, c0: Real, c1: Real, c2: Real) -> Real:
    return c0 + x * (c1 + x * c2)


@inlined
def short_step(
    world: World, sampler: LaneSampler, slot: int, lanes: Record, streams: Record, is_recorded: bool
) -> tuple[int, int]:
    """See `windows`. It is so short that its scattering can join the turn at its end."""
    medium = world.media[slot]
    length_word, loss_word = next_words(streams)
    above = lanes.above - lanes.lost
    energy = lanes.floor + above
    free_path = _parabola(above, lanes.path0, lanes.path1, lanes.path2)
    lanes.free_paths = exponential(length_word)
    length = lanes.free_paths * free_path
    mean = length * _parabola(above, lanes.stopping0, lanes.stopping1, lanes.stopping2)
    z = lanes.z + length * lanes.dz
    stepped = (mean < lanes.largest_mean) & (z > lanes.front) & (z < lanes.back)
    step, stepped_bits = _begin(lanes, stepped, energy, length, mean), lane_bits(stepped)
    advance(lanes, step.length)

    lanes.continuous = sampler.lane_loss(streams, medium, slot, step, lanes.key, loss_word)
    keeping = free_path * _parabola(above - lanes.continuous, lanes.rate0, lanes.rate1, lanes.rate2)
    across, up = _candidate(
        world, sampler, slot, lanes, streams, energy - lanes.continuous, where(stepped, keeping, 0.0)
    )

    if world.scattering:
        size_word, soft_azimuth = next_words(streams)
        variance = step.length * lanes.soft_strength * rutherford_factor(energy, medium.mass)
        angle = sqrt(2 * variance * exponential(size_word))
        soft_across, soft_up = circle_point(soft_azimuth)
        across, up = across + angle * soft_across, up + angle * soft_up
        lanes.to_hard -= step.length * lanes.hard_rate
    return stepped_bits, _end(lanes, across, up, is_recorded)


@called
def long_step(
    world: World, sampler: LaneSampler, slot: int, lanes: Record, streams: Record, is_recorded: bool
) -> tuple[int, int]:
    """Also one that meets the step limit, takes its loss from the range, or is a thick Gaussian."""
    medium, curves = world.media[slot], world.curves[slot]
    length_word, loss_word = next_words(streams)
    energy = lanes.floor + (lanes.above - lanes.lost)
    is_expired = stepping.majorant_expired(medium, energy, lanes.majorant_energy)
    lanes.majorant_energy = where(is_expired, stepping.majorant_energy(medium, energy), lanes.majorant_energy)
    majorant, range_ = (
        maximum(at_energy(curves.delta_rate, lanes.majorant_energy), 1e-30),
        at_energy(curves.range, energy),
    )
    lanes.free_paths = exponential(length_word)
    to_candidate = lanes.free_paths / majorant
    length = minimum(to_candidate, stepping.step_limit(range_))
    linear = length * at_energy(curves.stopping, energy)
    mean = where(
        linear > medium.linear_loss_limit * energy, energy - at_range(curves.inverse_range, range_ - length), linear
    )

    max_transfer = max_energy_transfer(energy, medium.mass)
    upper = minimum(max_transfer, medium.threshold)
    variance = fluctuation.bohr_variance(medium.strength, medium.mass, energy, length, upper)
    is_thick = fluctuation.is_thick(mean, upper, max_transfer)
    is_covered = where(
        is_thick,
        fluctuation.is_gaussian(mean, variance),
        (max_transfer > medium.threshold) & (mean < lanes.largest_mean),
    )
    z, clearance = lanes.z + length * lanes.dz, length * (SWERVE if world.scattering else 0.0)
    stepped = (
        is_covered & (mean < LARGEST_LONG_LOSS * energy) & (z - clearance > lanes.front) & (z + clearance < lanes.back)
    )
    step = _begin(lanes, stepped, energy, length, mean)
    lanes.bend = stopping_bend(linear, mean)
    if world.scattering:
        _fly_scattered(medium, lanes, streams, step, range_)
    else:
        advance(lanes, step.length)

    loss = sampler.lane_loss(
        streams, medium, slot, Step(energy, step.length, where(is_thick, 0.0, step.mean)), lanes.key, loss_word
    )
    is_thick &= stepped
    if lane_bits(is_thick):
        loss = where(is_thick, sampler.lane_thick_loss(streams, medium, slot, step, is_thick, variance), loss)
    lanes.continuous = loss
    is_candidate = stepped & (length == to_candidate)
    lanes.majorant_energy = where(is_candidate, math.inf, lanes.majorant_energy)
    keeping = where(is_candidate, maximum(at_energy(curves.delta_rate, energy - loss), 0.0) / majorant, 0.0)
    across, up = _candidate(world, sampler, slot, lanes, streams, energy - loss, keeping)
    if world.timed:
        lanes.time += flight_time(step.length, energy, energy - loss, medium.mass)
    return lane_bits(stepped), _end(lanes, across, up, is_recorded)


@inlined
def _begin(lanes: Record, stepped: Real, energy: Real, length: Real, mean: Real) -> Step:
    lanes.last_z = lanes.z
    lanes.length = length = where(stepped, length, 0.0)
    lanes.path += length
    return Step(energy, length, where(stepped, mean, 0.0))


@inlined
def _fly_scattered(medium: Record, lanes: Record, streams: Record, step: Step, range_: Real) -> None:
    to_border = maximum((lanes.back - lanes.z) / lanes.dz, (lanes.front - lanes.z) / lanes.dz)
    reach = lanes.behind + lanes.path - step.length + minimum(to_border, range_)
    scattering = step_scattering(medium, step.energy, step.length, hard_rate(reach, range_))
    flown = 0.0
    for hinge in HINGES:
        advance(lanes, (hinge - flown) * step.length)
        scatter_at_hinge(
            lanes, streams, medium, scattering, step.energy - step.mean * hinge * (1 + lanes.bend * (hinge - 1))
        )
        flown = hinge
    advance(lanes, (1 - flown) * step.length)
    lanes.z = minimum(maximum(lanes.z, lanes.front), lanes.back)  # after the rare turn that beats the clearance


@inlined
def _candidate(
    world: World,
    sampler: LaneSampler,
    slot: int,
    lanes: Record,
    streams: Record,
    energy: Real,
    keeping: Real,
) -> tuple[Real, Real]:
    """Make a δ-ray with the probability `keeping`, and give the two components of the primary's turn."""
    medium = world.media[slot]
    size_word, chance = next_words(streams)
    lanes.azimuth = chance << 16  # the low half, which has no say in the chance
    spectrum = bethe_spectrum(energy, medium.mass, medium.threshold, medium.spin_weight)
    level = unit(chance) / minimum(keeping, 1.0)  # uniform again, once the candidate is kept
    is_kept = (level < 1) & (spectrum.low < spectrum.high)
    # Masks are costly to carry across a branch, and what does not wait for the δ-ray fills the time of its divisions.
    kept, (across, up) = where(is_kept, 1.0, 0.0), circle_point(lanes.azimuth)
    transfer, theta = sampler.lane_delta_ray(
        streams, medium, slot, spectrum, size_word, where(is_kept, level, math.nan)
    )
    transfer *= kept
    if world.has_hard_delta_rays:
        is_hard = transfer * medium.form_factor_scale > FORM_FACTOR_ONSET
        if lane_bits(is_hard):
            is_lost = unit(next_words_where(streams, is_hard)[0]) > form_factor(medium, spectrum, transfer)
            transfer = where(is_hard & is_lost, 0.0, transfer)
    lanes.secondary = transfer
    sine = where(
        theta >= 0, where(transfer > 0, theta, 0.0), deflection_sine(energy, medium.mass, transfer, spectrum.high)
    )
    lanes.sine = sine
    return across * sine, up * sine


@inlined
def _end(lanes: Record, across: Real, up: Real, is_recorded: bool) -> int:
    # Kahan's sum: `lost` − `lost_rounding` is the sum of the losses to nearly float64 precision.
    corrected = lanes.continuous + lanes.secondary - lanes.lost_rounding
    total = lanes.lost + corrected
    lanes.lost, lanes.lost_rounding = total, (total - lanes.lost) - corrected
    if is_recorded:
        lanes.last_dx, lanes.last_dy, lanes.last_dz = lanes.dx, lanes.dy, lanes.dz
    turn(lanes, across, up, 1.0)
    return lane_bits(
        (total > lanes.most_lost) | (lanes.to_hard < 0) | (lanes.z < lanes.bin_front) | (lanes.z > lanes.bin_back)
    )
