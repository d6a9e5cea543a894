"""Legs: runs of ordinary steps within one window and one layer. A track is handed to its lane for each."""

import math

from phingan.numerics.jit import Record, inlined
from phingan.physics import stepping
from phingan.physics.kinematics import flight_time
from phingan.physics.scattering import coulomb_at, rutherford_factor, soft_variance
from phingan.samplers.interface import LaneSampler
from phingan.transport.depth_dose import even_slowing, score_depth
from phingan.transport.flight import collide_hard, distance_to_border, hard_rate, scattering_reach
from phingan.transport.layout import Output, World
from phingan.transport.tracks import step_row
from phingan.transport.windows import window_cell

SHORTEST_LEG = 2.0
"""In mean free paths. A shorter leg costs more than it saves."""
SHORTEST_SCATTERING_REACH = 100.0
"""In mean free paths. An ordinary step turns at its end, which narrows the beam by 1.5 steps over the reach."""
INSIDE = 1 - 1e-6  # keeps float32 rounding from carrying a lane over a border


@inlined
def open_leg(world: World, sampler: LaneSampler, track: Record, lane: Record, stream: Record) -> bool:
    """Hand the track to its lane, unless its next steps are unlikely to be ordinary."""
    layer = world.layers[track.layer]
    window = world.windows[layer.medium, window_cell(track.energy)]
    if track.majorant_energy < math.inf or distance_to_border(track, layer) <= SHORTEST_LEG * window.free_path:
        return False
    medium = world.media[layer.medium]
    lane.floor, lane.above, lane.threshold = window.floor, track.energy - window.floor, medium.threshold
    lane.most_lost = min(lane.above, window.longest_leg)
    lane.next_hard = math.inf
    if world.scattering and not _open_scattering(track, lane, layer, medium, window.free_path):
        return False
    lane.key, largest_mean = sampler.lane_key(stream, medium, layer.medium, track.energy)
    if largest_mean == 0:
        return False
    lane.largest_mean = min(largest_mean, medium.linear_loss_limit * window.floor)
    lane.stopping0, lane.stopping1, lane.stopping2 = window.stopping[0], window.stopping[1], window.stopping[2]
    lane.path0, lane.path1, lane.path2 = window.path[0], window.path[1], window.path[2]
    lane.rate0, lane.rate1, lane.rate2 = window.rate[0], window.rate[1], window.rate[2]
    lane.x = lane.y = lane.z = lane.path = lane.lost = lane.lost_rounding = 0.0
    lane.dx, lane.dy, lane.dz = track.dx, track.dy, track.dz
    lane.front, lane.back = (layer.front - track.z) * INSIDE, (layer.back - track.z) * INSIDE
    _watch_depth_bin(world, track, lane)
    return True


@inlined
def _open_scattering(track: Record, lane: Record, layer: Record, medium: Record, free_path: float) -> bool:
    range_ = stepping.residual_range(medium, stepping.energy_piece(medium, track.energy), track.energy)
    reach = scattering_reach(track, layer, medium, range_)
    if reach < SHORTEST_SCATTERING_REACH * free_path:
        return False
    # Over a leg only the Rutherford factor changes noticeably.
    middle = track.energy - lane.most_lost / 2
    lane.hard_rate = hard_rate(reach, range_)
    lane.soft_strength = soft_variance(coulomb_at(medium, middle, float(lane.hard_rate))) / rutherford_factor(middle, medium.mass)
    lane.next_hard = track.to_hard / lane.hard_rate
    return True


@inlined
def _watch_depth_bin(world: World, track: Record, lane: Record) -> None:
    lane.bin_front = world.depth_edges[track.depth_bin] - track.z
    lane.bin_back = world.depth_edges[track.depth_bin + 1] - track.z


@inlined
def _energy_now(track: Record, lane: Record) -> float:
    return track.energy - lane.lost + lane.lost_rounding


@inlined
def score_lane(world: World, out: Output, track: Record, lane: Record) -> None:
    """Score the lane's latest step, which may have left its depth bin."""
    slowing = even_slowing(_energy_now(track, lane) + lane.secondary + lane.continuous, float(lane.continuous))
    score_depth(world, out, track, world.media[0], track.z + lane.last_z, track.z + lane.z, slowing)
    _watch_depth_bin(world, track, lane)


@inlined
def record_lane(out: Output, track: Record, lane: Record, steps_in_leg: int) -> None:
    row = step_row(out, track, track.n_steps + steps_in_leg - 1)
    row.energy = _energy_now(track, lane) + lane.secondary + lane.continuous
    row.length, row.loss_continuous, row.loss_secondary = lane.length, lane.continuous, lane.secondary
    row.theta, row.azimuth = math.asin(float(lane.sine)), lane.azimuth
    row.dx, row.dy, row.dz = lane.last_dx, lane.last_dy, lane.last_dz
    row.end_x, row.end_y, row.end_z = track.x + lane.x, track.y + lane.y, track.z + lane.z
    row.x, row.y, row.z = row.end_x - row.length * row.dx, row.end_y - row.length * row.dy, track.z + lane.last_z


@inlined
def is_leg_over(lane: Record) -> bool:
    return lane.lost > lane.most_lost or lane.path > lane.next_hard


@inlined
def close_leg(world: World, track: Record, lane: Record, stream: Record, steps_in_leg: int) -> None:
    """Take the track back from its lane, with the hard collisions that have come due."""
    medium, before = world.media[world.layers[track.layer].medium], track.energy
    track.energy = _energy_now(track, lane)
    track.x, track.y, track.z = track.x + lane.x, track.y + lane.y, track.z + lane.z
    track.dx, track.dy, track.dz = lane.dx, lane.dy, lane.dz
    track.path_length += lane.path
    track.n_steps += steps_in_leg
    if world.timed:
        track.time += flight_time(float(lane.path), before, track.energy, medium.mass)
    if world.scattering:
        track.traversed += lane.path * medium.nuclear_scattering
        track.to_hard -= float(lane.path) * lane.hard_rate
        while track.to_hard < 0:
            collide_hard(track, stream, medium, track.energy, float(lane.hard_rate))
