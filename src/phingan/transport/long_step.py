"""A step in all lanes at once that may meet the step limit, take its loss from the range, or be a thick Gaussian."""

import math

from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import lane_bits, maximum, minimum, where
from phingan.numerics.sweeps import GROUP, WIDE, Batch, sweep
from phingan.physics.ionisation import fluctuation, stepping
from phingan.physics.kinematics import flight_time, max_energy_transfer
from phingan.physics.scattering.coulomb import hard_rate
from phingan.samplers.interface import LaneSampler, Step
from phingan.transport.curves import at_energy, at_range
from phingan.transport.deflection import HINGES, Scattering, scatter_at_hinge, step_scattering
from phingan.transport.depth_dose import stopping_bend
from phingan.transport.flight import advance
from phingan.transport.lane_stages import begin_step, weigh_candidate
from phingan.transport.layout import World

LARGEST_LONG_LOSS = 0.45
"""The mean, as a share of the energy. Twice that still leaves the particle moving."""
SWERVE = 0.3
"""A scattered step keeps this share of its length clear of the borders."""


@inlined
def fly_long(world: World, slot: int, batch: Batch) -> int:
    """Give the lanes that stepped."""
    medium, curves = world.media[slot], world.curves[slot]
    sweep(_read_curves, batch, GROUP, (medium, curves))
    sweep(_plan, batch, WIDE, (medium, curves))
    stepped = sweep(_begin, batch, WIDE, (medium, SWERVE if world.scattering else 0.0))
    flown = 0.0
    if world.scattering:
        sweep(_open_scattering, batch, WIDE, (medium,))
        for hinge in HINGES:
            sweep(_fly_to_hinge, batch, WIDE, (medium, hinge - flown, hinge))
            flown = hinge
    sweep(_fly_to_end, batch, GROUP, (1 - flown,))
    return stepped


@inlined
def finish_long(world: World, sampler: LaneSampler, slot: int, batch: Batch) -> None:
    """From the thin losses to the δ-ray candidate."""
    medium = world.media[slot]
    sweep(_lose_thick, batch, WIDE, (sampler, medium, slot))
    sweep(_weigh_candidate, batch, GROUP, (world.curves[slot], medium.mass))
    if world.timed:
        sweep(_take_time, batch, GROUP, (medium.mass,))


@inlined
def _read_curves(lanes: Record, _: Record, medium: Record, curves: Record) -> None:
    lanes.energy = energy = lanes.floor + (lanes.above - lanes.lost)
    is_expired = stepping.majorant_expired(medium, energy, lanes.majorant_energy)
    lanes.majorant_energy = where(is_expired, stepping.majorant_energy(medium, energy), lanes.majorant_energy)
    lanes.per_majorant = 1 / maximum(at_energy(curves.delta_rate, lanes.majorant_energy), 1e-30)
    lanes.range, lanes.stopping0 = at_energy(curves.range, energy), at_energy(curves.stopping, energy)


@inlined
def _plan(lanes: Record, _: Record, medium: Record, curves: Record) -> None:
    to_candidate, limit = lanes.free_paths * lanes.per_majorant, stepping.step_limit(lanes.range)
    lanes.length = length = minimum(to_candidate, limit)
    lanes.per_majorant = where(to_candidate < limit, lanes.per_majorant, 0.0)
    linear, from_range = length * lanes.stopping0, lanes.energy - at_range(curves.inverse_range, lanes.range - length)
    lanes.mean = where(linear > medium.linear_loss_limit * lanes.energy, from_range, linear)


@inlined
def _begin(lanes: Record, _: Record, medium: Record, swerve: float) -> Real:
    energy, length, mean = lanes.energy, lanes.length, lanes.mean
    max_transfer = max_energy_transfer(energy, medium.mass)
    upper = minimum(max_transfer, medium.threshold)
    variance = fluctuation.bohr_variance(medium.strength, medium.mass, energy, length, upper)
    is_thick = fluctuation.is_thick(mean, upper, max_transfer)
    is_covered = where(
        is_thick,
        fluctuation.is_gaussian(mean, variance),
        (max_transfer > medium.threshold) & (mean < lanes.largest_mean),
    )
    z, clearance = lanes.z + length * lanes.dz, length * swerve
    stepped = (
        is_covered & (mean < LARGEST_LONG_LOSS * energy) & (z - clearance > lanes.front) & (z + clearance < lanes.back)
    )
    lanes.bend = stopping_bend(length * lanes.stopping0, mean)
    lanes.thick_variance = where(stepped & is_thick, variance, 0.0)
    lanes.per_majorant = where(stepped, lanes.per_majorant, 0.0)
    begin_step(lanes, stepped, length, mean)
    return stepped


@inlined
def _open_scattering(lanes: Record, _: Record, medium: Record) -> None:
    to_border = maximum((lanes.back - lanes.z) / lanes.dz, (lanes.front - lanes.z) / lanes.dz)
    reach = lanes.behind + lanes.path - lanes.length + minimum(to_border, lanes.range)
    scattering = step_scattering(medium, lanes.energy, lanes.length, hard_rate(reach, lanes.range))
    lanes.hard_rate, lanes.soft_strength = scattering.rate, scattering.strength


@inlined
def _fly_to_hinge(lanes: Record, streams: Record, medium: Record, share: float, hinge: float) -> None:
    advance(lanes, share * lanes.length)
    scattering = Scattering(lanes.energy, lanes.length, lanes.hard_rate, lanes.soft_strength)
    energy = lanes.energy - lanes.mean * hinge * (1 + lanes.bend * (hinge - 1))
    scatter_at_hinge(lanes, streams, medium, scattering, energy)


@inlined
def _fly_to_end(lanes: Record, _: Record, share: float) -> None:
    advance(lanes, share * lanes.length)
    lanes.z = minimum(maximum(lanes.z, lanes.front), lanes.back)  # after the rare turn that beats the clearance
    lanes.thick_mean, lanes.mean = lanes.mean, where(lanes.thick_variance > 0, 0.0, lanes.mean)


@inlined
def _lose_thick(lanes: Record, streams: Record, sampler: LaneSampler, medium: Record, slot: int) -> None:
    is_thick = lanes.thick_variance > 0
    if lane_bits(is_thick):
        step = Step(lanes.energy, lanes.length, lanes.thick_mean)
        thick = sampler.lane_thick_loss(streams, medium, slot, step, is_thick, lanes.thick_variance)
        lanes.continuous = where(lanes.thick_variance > 0, thick, lanes.continuous)


@inlined
def _weigh_candidate(lanes: Record, _: Record, curves: Record, mass: float) -> None:
    lanes.majorant_energy = where(lanes.per_majorant > 0, math.inf, lanes.majorant_energy)
    weigh_candidate(lanes, maximum(at_energy(curves.delta_rate, lanes.energy - lanes.continuous), 0.0), mass)


@inlined
def _take_time(lanes: Record, _: Record, mass: float) -> None:
    lanes.time += flight_time(lanes.length, lanes.energy, lanes.energy - lanes.continuous, mass)
