"""Legs: runs of steps that a lane takes within one layer. The track is handed to its lane for each, and taken back."""

import math

import numpy as np

from phingan.numerics.elementary import wrapped
from phingan.numerics.jit import Record, called, inlined
from phingan.numerics.streams import copy_stream
from phingan.physics.ionisation import stepping
from phingan.physics.kinematics import flight_time
from phingan.physics.scattering.coulomb import hard_rate
from phingan.samplers.interface import LaneSampler
from phingan.transport.deflection import collide_hard, step_scattering
from phingan.transport.depth_dose import gentle_slowing, score_depth
from phingan.transport.flight import distance_to_border, scattering_reach
from phingan.transport.lane_stages import lane_azimuth
from phingan.transport.layout import LONG_LEG, NO_LEG, SHORT_LEG, Output, World
from phingan.transport.tracks import step_row
from phingan.transport.windows import window_cell

SHORTEST_LEG = 2.0
"""In mean steps. A shorter leg costs more than it saves."""
SHORTEST_SCATTERING_REACH = 100.0
"""In mean steps. A short step turns at its end, which narrows the beam by 1.5 steps over the reach."""
URBAN_LEG = 0.15
"""Of the energy. The sampler's key for `urban` holds for about this long."""
INSIDE = 1 - 1e-6  # keeps float32 rounding from carrying a lane over a border
KINDS = 3


@inlined
def wanted_mode(world: World, track: Record) -> int:
    """The medium × KINDS + the kind of leg that suits the track's next steps, or NO_LEG.

    All busy lanes share one mode.
    """
    layer = world.layers[track.layer]
    window, ahead = world.windows[layer.medium, window_cell(track.energy)], distance_to_border(track, layer)
    if window.kind == NO_LEG or ahead <= SHORTEST_LEG * window.mean_step:
        return NO_LEG
    is_short = window.kind == SHORT_LEG and track.majorant_energy == math.inf
    if is_short and world.scattering:
        is_short = (
            track.traversed / world.media[layer.medium].nuclear_scattering + ahead
            > SHORTEST_SCATTERING_REACH * window.mean_step
        )
    if (
        window.kind == SHORT_LEG
        and track.majorant_energy < math.inf
        and ahead > SHORTEST_SCATTERING_REACH * window.mean_step
    ):
        return NO_LEG  # one general step renews the majorant, and short steps follow
    return layer.medium * KINDS + (SHORT_LEG if is_short else LONG_LEG)


@inlined
def open_leg(world: World, sampler: LaneSampler, kind: int, track: Record, lane: Record, stream: Record) -> None:
    layer = world.layers[track.layer]
    medium, window = world.media[layer.medium], world.windows[layer.medium, window_cell(track.energy)]
    lane.key, largest_mean = sampler.lane_key(track, medium, layer.medium, track.energy)
    copy_stream(stream, track)
    lane.track = track.slot
    lane.x = lane.y = lane.z = lane.path = lane.time = lane.lost = lane.lost_rounding = lane.bend = 0.0
    lane.dx, lane.dy, lane.dz, lane.to_hard = track.dx, track.dy, track.dz, track.to_hard
    lane.floor, lane.above = window.floor, track.energy - window.floor
    lane.front, lane.back = (layer.front - track.z) * INSIDE, (layer.back - track.z) * INSIDE
    _watch_depth_bin(world, track, lane)
    if kind == LONG_LEG:
        lane.largest_mean, lane.majorant_energy = largest_mean, track.majorant_energy
        lane.most_lost = min(
            track.energy - window.long_floor, window.longest_leg, (URBAN_LEG if medium.is_urban else 1) * track.energy
        )
        lane.behind = track.traversed / medium.nuclear_scattering
        return
    lane.largest_mean = min(largest_mean, medium.linear_loss_limit * window.floor)
    lane.most_lost = min(lane.above, window.longest_leg)
    lane.stopping0, lane.stopping1, lane.stopping2 = window.stopping[0], window.stopping[1], window.stopping[2]
    lane.path0, lane.path1, lane.path2 = window.path[0], window.path[1], window.path[2]
    lane.rate0, lane.rate1, lane.rate2 = window.rate[0], window.rate[1], window.rate[2]
    if world.scattering:
        _open_short_scattering(track, lane, layer, medium)


@called
def _open_short_scattering(track: Record, lane: Record, layer: Record, medium: Record) -> None:
    """Over a short leg only the Rutherford factor changes noticeably."""
    range_ = stepping.residual_range(medium, stepping.energy_piece(medium, track.energy), track.energy)
    lane.hard_rate = hard_rate(scattering_reach(track, layer, medium, range_), range_)
    middle = track.energy - lane.most_lost / 2
    lane.soft_strength = step_scattering(medium, middle, 0.0, np.float64(lane.hard_rate)).strength


@inlined
def stand_still(lane: Record) -> None:
    """No step fits between these borders."""
    lane.front, lane.back, lane.to_hard = math.inf, -math.inf, math.inf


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
    before = _energy_now(track, lane) + lane.secondary + lane.continuous
    slowing = gentle_slowing(before, np.float64(lane.continuous), np.float64(lane.bend))
    score_depth(world, out, track, world.media[0], track.z + lane.last_z, track.z + lane.z, slowing)
    _watch_depth_bin(world, track, lane)


@inlined
def record_lane(out: Output, track: Record, lane: Record, steps_in_leg: int) -> None:
    row = step_row(out, track, track.n_steps + steps_in_leg - 1)
    row.energy = _energy_now(track, lane) + lane.secondary + lane.continuous
    row.length, row.loss_continuous, row.loss_secondary = lane.length, lane.continuous, lane.secondary
    row.theta, row.azimuth = (
        lane.sine * (1 + lane.sine * lane.sine / 6),
        wrapped(lane_azimuth(lane)),
    )  # arcsin of a few mrad
    row.dx, row.dy, row.dz = lane.last_dx, lane.last_dy, lane.last_dz
    row.x, row.y, row.z = track.x + lane.last_x, track.y + lane.last_y, track.z + lane.last_z
    row.end_x, row.end_y, row.end_z = track.x + lane.x, track.y + lane.y, track.z + lane.z


@inlined
def is_leg_over(lane: Record) -> bool:
    return lane.lost > lane.most_lost or lane.to_hard < 0


@inlined
def close_leg(world: World, kind: int, track: Record, lane: Record, stream: Record, steps_in_leg: int) -> None:
    """Take the track back, with the hard collisions that have come due in a short leg."""
    medium, before = world.media[world.layers[track.layer].medium], track.energy
    copy_stream(track, stream)
    track.energy = _energy_now(track, lane)
    track.x, track.y, track.z = track.x + lane.x, track.y + lane.y, track.z + lane.z
    track.dx, track.dy, track.dz, track.to_hard = lane.dx, lane.dy, lane.dz, lane.to_hard
    track.path_length += lane.path
    track.traversed += lane.path * medium.nuclear_scattering
    track.n_steps += steps_in_leg
    if kind == LONG_LEG:
        track.majorant_energy = lane.majorant_energy
        track.time += lane.time
        return
    if world.timed:
        track.time += flight_time(np.float64(lane.path), before, track.energy, medium.mass)
    if track.to_hard < 0:
        collide_hard(track, track, medium, track.energy, np.float64(lane.hard_rate), 1.0)
