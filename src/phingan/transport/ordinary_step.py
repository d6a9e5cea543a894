"""One ordinary step in every lane at once, in float32: the same physics as `general_step`, with no branches."""

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import lane_bits, minimum, sqrt, where
from phingan.numerics.streams import exponential, next_words, unit
from phingan.physics.delta_rays import FORM_FACTOR_ONSET, bethe_spectrum, form_factor
from phingan.physics.kinematics import deflection_sine, turned
from phingan.physics.scattering import rutherford_factor
from phingan.samplers.interface import LaneSampler, Step


@inlined
def _parabola(x: Real, c0: Real, c1: Real, c2: Real) -> Real:
    return c0 + x * (c1 + x * c2)


@inlined
def ordinary_step(lanes: Record, streams: Record, sampler: LaneSampler, particle: Record, scattering: bool) -> tuple[int, int]:
    """The `lane_bits` of the lanes that stepped, and of those that now need service.

    A lane whose step is not ordinary stands still, and keeps its `free_paths` for the general step. `particle` is any
    medium of the run: only the particle's own fields are read.
    """
    length_word, chance = next_words(streams)
    above = lanes.above - lanes.lost
    energy = lanes.floor + above
    free_path = _parabola(above, lanes.path0, lanes.path1, lanes.path2)
    lanes.free_paths = exponential(length_word)
    length = lanes.free_paths * free_path
    mean = length * _parabola(above, lanes.stopping0, lanes.stopping1, lanes.stopping2)
    z = lanes.z + length * lanes.dz
    stepped = (mean < lanes.largest_mean) & (z > lanes.front) & (z < lanes.back)
    lanes.length, mean = where(stepped, length, 0.0), where(stepped, mean, 0.0)
    _move(lanes)

    lanes.continuous = sampler.lane_loss(streams, lanes.key, Step(energy, lanes.length, mean))

    left = energy - lanes.continuous
    keeping = minimum(free_path * _parabola(above - lanes.continuous, lanes.rate0, lanes.rate1, lanes.rate2), 1.0)
    spectrum = bethe_spectrum(left, particle.mass, lanes.threshold, particle.spin_weight)
    transfer, theta = sampler.lane_delta_ray(streams, lanes.key, spectrum)
    if lane_bits(transfer * particle.form_factor_scale > FORM_FACTOR_ONSET):
        keeping *= minimum(form_factor(particle, spectrum, transfer), 1.0)
    lanes.secondary = where(stepped & (unit(chance) < keeping), transfer, 0.0)
    sine = where(theta >= 0, theta, deflection_sine(left, particle.mass, lanes.secondary, spectrum.high))
    lanes.sine = where(lanes.secondary > 0, sine, 0.0)
    _lose(lanes, lanes.continuous + lanes.secondary)

    lanes.azimuth, _ = next_words(streams)
    across, up = circle_point(lanes.azimuth)
    across, up = across * lanes.sine, up * lanes.sine
    if scattering:
        size_word, soft_azimuth = next_words(streams)
        variance = lanes.length * lanes.soft_strength * rutherford_factor(energy, particle.mass)
        angle = sqrt(2 * variance * exponential(size_word))
        soft_across, soft_up = circle_point(soft_azimuth)
        across, up = across + angle * soft_across, up + angle * soft_up
    _turn(lanes, across, up)

    due = (lanes.lost > lanes.most_lost) | (lanes.path > lanes.next_hard)
    return lane_bits(stepped), lane_bits(due | (lanes.z < lanes.bin_front) | (lanes.z > lanes.bin_back))


@inlined
def _move(lanes: Record) -> None:
    lanes.last_z = lanes.z
    lanes.x += lanes.length * lanes.dx
    lanes.y += lanes.length * lanes.dy
    lanes.z += lanes.length * lanes.dz
    lanes.path += lanes.length


@inlined
def _lose(lanes: Record, loss: Real) -> None:
    """Kahan's sum: `lost` − `lost_rounding` is the sum of the losses to nearly float64 precision."""
    corrected = loss - lanes.lost_rounding
    total = lanes.lost + corrected
    lanes.lost_rounding = (total - lanes.lost) - corrected
    lanes.lost = total


@inlined
def _turn(lanes: Record, across: Real, up: Real) -> None:
    """By a small angle. One Newton step restores the unit length."""
    lanes.last_dx, lanes.last_dy, lanes.last_dz = lanes.dx, lanes.dy, lanes.dz
    dx, dy, dz = turned(lanes.dx, lanes.dy, lanes.dz, across, up, 1.0)
    rescale = 1.5 - 0.5 * (dx * dx + dy * dy + dz * dz)
    lanes.dx, lanes.dy, lanes.dz = dx * rescale, dy * rescale, dz * rescale
