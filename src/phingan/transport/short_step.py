"""The usual step at a fine cut, in all lanes at once. See `windows`."""

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import sqrt, where
from phingan.numerics.streams import exponential, next_words
from phingan.physics.scattering.coulomb import rutherford_factor
from phingan.transport.flight import advance
from phingan.transport.lane_stages import begin_step, lane_azimuth, weigh_candidate


@inlined
def _parabola(x: Real, c0: Real, c1: Real, c2: Real) -> Real:
    return c0 + x * (c1 + x * c2)


@inlined
def fly_short(lanes: Record, _: Record) -> Real:
    """Give the lanes that stepped."""
    above = lanes.above - lanes.lost
    free_path = _parabola(above, lanes.path0, lanes.path1, lanes.path2)
    length = lanes.free_paths * free_path
    mean = length * _parabola(above, lanes.stopping0, lanes.stopping1, lanes.stopping2)
    z = lanes.z + length * lanes.dz
    stepped = (mean < lanes.largest_mean) & (z > lanes.front) & (z < lanes.back)
    lanes.energy, lanes.per_majorant = lanes.floor + above, where(stepped, free_path, 0.0)
    advance(lanes, begin_step(lanes, stepped, length, mean))
    return stepped


@inlined
def weigh_short_candidate(lanes: Record, _: Record, mass: float) -> None:
    rate = _parabola(lanes.energy - lanes.continuous - lanes.floor, lanes.rate0, lanes.rate1, lanes.rate2)
    weigh_candidate(lanes, rate, mass)


@inlined
def draw_scattered_words(lanes: Record, streams: Record) -> None:
    words = next_words(streams), next_words(streams), next_words(streams)
    (lanes.length_word, lanes.loss_word), (lanes.size_word, lanes.chance_word) = words[0], words[1]
    lanes.angle_word, lanes.azimuth_word = words[2]


@inlined
def size_scattering(lanes: Record, _: Record, mass: float) -> None:
    variance = lanes.length * lanes.soft_strength * rutherford_factor(lanes.energy, mass)
    lanes.soft_angle = sqrt(2 * variance * exponential(lanes.angle_word))


@inlined
def aim_scattered(lanes: Record, _: Record) -> Real:
    """The step is so short that its scattering can join the recoil at its end. Give the lanes due a hard collision."""
    (across, up), (soft_across, soft_up) = circle_point(lane_azimuth(lanes)), circle_point(lanes.azimuth_word)
    lanes.across = across * lanes.sine + soft_across * lanes.soft_angle
    lanes.up = up * lanes.sine + soft_up * lanes.soft_angle
    lanes.to_hard -= lanes.length * lanes.hard_rate
    return lanes.to_hard < 0
