"""The life of a track apart from its steps: how it starts, crosses a border and ends."""

import math

from phingan.numerics.jit import Record, inlined
from phingan.numerics.streams import exponential, next_words, start_stream
from phingan.physics.kinematics import flight_time
from phingan.transport.depth_dose import bisect, close_last_bin, open_depth_dose
from phingan.transport.flight import advance
from phingan.transport.layout import Output, World


@inlined
def is_under_way(world: World, track: Record) -> bool:
    return track.energy > 0 and 0 <= track.layer < len(world.layers)


@inlined
def start_track(world: World, out: Output, track: Record, row: int) -> None:
    primary = out.primaries[row]
    start_stream(track, world.seed, primary.event)
    track.row, track.event, track.n_steps = row, primary.event, 0
    track.x, track.y, track.z = primary.x, primary.y, primary.z
    track.dx, track.dy, track.dz = primary.dx, primary.dy, primary.dz
    track.energy = track.entry_energy = primary.energy
    track.path_length = track.time = track.traversed = 0.0
    track.majorant_energy = math.inf
    track.to_hard = exponential(next_words(track)[0]) if world.scattering else math.inf
    _enter_stack(world, out, track)
    open_depth_dose(world, track)


@inlined
def _enter_stack(world: World, out: Output, track: Record) -> None:
    """Find the first layer. Outside the stack is vacuum, and on a border the direction decides."""
    face = min(max(track.z, 0.0), world.borders[-1])
    if face != track.z:
        if (face - track.z) * track.dz <= 0:
            track.layer = -1
            return
        distance = (face - track.z) / track.dz
        advance(track, distance)
        track.z = face
        track.time = flight_time(distance, track.energy, track.energy, world.media[0].mass)
    track.layer = bisect(world.borders, face)
    layer = world.layers[track.layer]
    if face == layer.front and track.dz != 0:
        _record_crossing(out, track, track.layer, layer.front_is_scored)
        track.layer -= track.dz < 0
    elif face == layer.back and track.dz != 0:
        _record_crossing(out, track, track.layer + 1, layer.back_is_scored)
        track.layer += track.dz > 0


@inlined
def leave_layer(world: World, out: Output, track: Record) -> None:
    """The track has stopped in its layer, or has reached one of its borders."""
    layer = world.layers[track.layer]
    if layer.deposit_column >= 0:
        out.deposits[track.row, layer.deposit_column] += track.entry_energy - track.energy
    track.entry_energy = track.energy
    if track.energy > 0:
        forward = track.dz > 0
        _record_crossing(out, track, track.layer + forward, layer.back_is_scored if forward else layer.front_is_scored)
        track.layer += 1 if forward else -1
        if is_under_way(world, track) and world.layers[track.layer].medium != layer.medium:
            track.majorant_energy = math.inf


@inlined
def _record_crossing(out: Output, track: Record, border: int, is_scored: int) -> None:
    if not is_scored:
        return
    if out.crossing_count[0] < len(out.crossings):
        row = out.crossings[out.crossing_count[0]]
        _copy_state(row, track)
        row.time, row.event, row.border = track.time, track.event, border
        row.weight = out.primaries[track.row].weight
    out.crossing_count[0] += 1


@inlined
def finish_track(out: Output, track: Record) -> None:
    primary = out.primaries[track.row]
    _copy_state(primary, track)
    primary.n_steps, primary.path_length = track.n_steps, track.path_length
    close_last_bin(out, track)


@inlined
def _copy_state(row: Record, track: Record) -> None:
    norm = math.sqrt(track.dx**2 + track.dy**2 + track.dz**2)
    row.x, row.y, row.z, row.energy = track.x, track.y, track.z, track.energy
    row.dx, row.dy, row.dz = track.dx / norm, track.dy / norm, track.dz / norm


@inlined
def step_row(out: Output, track: Record, number: int) -> Record:
    """The row for a track's step of this number, counted from 0."""
    row = out.steps[min(out.primaries[track.row].first_step + number, len(out.steps) - 1)]
    row.event, row.layer = track.event, track.layer
    return row
