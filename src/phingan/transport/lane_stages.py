"""The stages that short and long steps share: the physics of `general_step`, for lanes, in float32.

A lane whose step turns out to be of another kind stands still, and keeps its `free_paths` for the general step.
"""

import math

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import lane_bits, minimum, where
from phingan.numerics.streams import exponential, next_words, next_words_where, unit
from phingan.physics.ionisation.delta_rays import FORM_FACTOR_ONSET, Spectrum, bethe_spectrum, form_factor
from phingan.physics.kinematics import deflection_sine, max_energy_transfer
from phingan.samplers.interface import LaneSampler
from phingan.transport.deflection import turn


@inlined
def draw_words(lanes: Record, streams: Record) -> None:
    first, second = next_words(streams), next_words(streams)
    (lanes.length_word, lanes.loss_word), (lanes.size_word, lanes.chance_word) = first, second


@inlined
def draw_free_paths(lanes: Record, _: Record) -> None:
    lanes.free_paths = exponential(lanes.length_word)


@inlined
def lane_azimuth(lanes: Record) -> Real:
    """The δ-ray's, from the low half of the word, which has no say in the chance."""
    return lanes.chance_word << 16


@inlined
def begin_step(lanes: Record, stepped: Real, length: Real, mean: Real) -> Real:
    """Give the length that is flown."""
    lanes.last_z, lanes.mean = lanes.z, where(stepped, mean, 0.0)
    lanes.length = length = where(stepped, length, 0.0)
    lanes.path += length
    return length


@inlined
def weigh_candidate(lanes: Record, rate: Real, mass: float) -> None:
    """Once the candidate is kept, its `level` is uniform again. Otherwise it is NaN."""
    level = unit(lanes.chance_word) / minimum(rate * lanes.per_majorant, 1.0)
    lanes.level = where(level < 1, level, math.nan)
    lanes.max_transfer = max_energy_transfer(lanes.energy - lanes.continuous, mass)


@inlined
def make_delta_ray(
    lanes: Record, streams: Record, sampler: LaneSampler, medium: Record, slot: int, constants: tuple[float, ...]
) -> None:
    shape = bethe_spectrum(lanes.energy - lanes.continuous, *constants)
    spectrum = Spectrum(shape.energy, shape.low, lanes.max_transfer, shape.linear, shape.quadratic)
    level = where(spectrum.low < spectrum.high, lanes.level, math.nan)
    transfer, theta = sampler.lane_delta_ray(streams, medium, slot, spectrum, lanes.size_word, level)
    lanes.secondary = transfer = where(level < 1, transfer, 0.0)
    sine = deflection_sine(spectrum.energy, constants[0], transfer, spectrum.high)
    lanes.sine = where((theta >= 0) & (level < 1), theta, sine)


@inlined
def apply_form_factor(lanes: Record, streams: Record, medium: Record) -> None:
    is_hard = lanes.secondary * medium.form_factor_scale > FORM_FACTOR_ONSET
    if lane_bits(is_hard):
        spectrum = bethe_spectrum(lanes.energy - lanes.continuous, medium.mass, medium.threshold, medium.spin_weight)
        is_lost = unit(next_words_where(streams, is_hard)[0]) > form_factor(medium, spectrum, lanes.secondary)
        lanes.secondary = where(is_hard & is_lost, 0.0, lanes.secondary)
        lanes.sine = where(is_hard & is_lost, 0.0, lanes.sine)


@inlined
def aim_recoil(lanes: Record, _: Record) -> None:
    across, up = circle_point(lane_azimuth(lanes))
    lanes.across, lanes.up = across * lanes.sine, up * lanes.sine


@inlined
def take_losses(lanes: Record, _: Record) -> Real:
    """Give the lanes that now need service."""
    # Kahan's sum: `lost` − `lost_rounding` is the sum of the losses to nearly float64 precision.
    corrected = lanes.continuous + lanes.secondary - lanes.lost_rounding
    total = lanes.lost + corrected
    lanes.lost, lanes.lost_rounding = total, (total - lanes.lost) - corrected
    return (total > lanes.most_lost) | (lanes.z < lanes.bin_front) | (lanes.z > lanes.bin_back)


@inlined
def turn_lanes(lanes: Record, _: Record) -> None:
    turn(lanes, lanes.across, lanes.up, 1.0)


@inlined
def keep_place(lanes: Record, _: Record) -> None:
    lanes.last_x, lanes.last_y = lanes.x, lanes.y


@inlined
def keep_direction(lanes: Record, _: Record) -> None:
    lanes.last_dx, lanes.last_dy, lanes.last_dz = lanes.dx, lanes.dy, lanes.dz
