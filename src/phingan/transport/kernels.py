"""The two loops over the primaries of a chunk: one track at a time, or many in lanes."""

import numpy as np

from phingan.numerics.jit import Kernel, Record, called, inlined
from phingan.numerics.primitives import first_lane
from phingan.numerics.streams import STREAM_COLUMNS, exponential, next_words
from phingan.numerics.vectors import LANES, aligned_block, all_lanes, one_lane
from phingan.samplers.interface import LaneSampler, Sampler
from phingan.transport import legs
from phingan.transport.general_step import general_step
from phingan.transport.lane_steps import long_step, short_step
from phingan.transport.layout import LANE_COLUMNS, NO_LEG, SHORT_LEG, TRACK, Output, World
from phingan.transport.tracks import finish_track, is_under_way, start_track

NOT_DRAWN = -1.0
NO_ROW = -1


def follow(world: World, sampler: Sampler, out: Output) -> None:
    """Take every primary of `out` to its end."""
    tracks = np.zeros(LANES, TRACK)
    tracks["lane"], tracks["row"] = np.arange(LANES), NO_ROW
    if hasattr(sampler, "lane_loss"):
        _in_lanes(world, sampler, out, tracks, aligned_block(STREAM_COLUMNS), aligned_block(LANE_COLUMNS))
    else:
        _one_by_one(world, sampler, out, tracks)


@Kernel
def _one_by_one(world: World, sampler: Sampler, out: Output, tracks: np.ndarray) -> None:
    track = tracks[0]
    for row in range(len(out.primaries)):
        start_track(world, out, track, row)
        while is_under_way(world, track):
            general_step(world, sampler, out, track, _free_paths(track))
        finish_track(out, track)


@inlined
def _free_paths(track: Record) -> float:
    return exponential(next_words(track)[0])


@Kernel
def _in_lanes(
    world: World,
    sampler: LaneSampler,
    out: Output,
    tracks: np.ndarray,
    stream_block: np.ndarray,
    lane_block: np.ndarray,
) -> None:
    """Rounds of one step in all lanes, each followed by a scalar pass over the few that need anything else.

    A track that wants another mode is parked until no lane is busy. The sets of lanes are kept as bits.
    """
    lanes, streams = all_lanes(lane_block[0]), all_lanes(stream_block[0])
    next_row = rounds = busy = stepped = parked = 0
    waiting, mode, is_recorded = 2**LANES - 1, NO_LEG, len(out.steps) > 0
    while True:
        kind = mode % legs.KINDS
        while waiting:
            index = first_lane(waiting)
            bit = 1 << index
            waiting ^= bit
            track, lane, stream = tracks[np.uint64(index)], one_lane(lanes, index), one_lane(streams, index)
            if stepped & bit:
                legs.score_lane(world, out, track, lane)
                if not legs.is_leg_over(lane):
                    continue
            free_paths = abs(np.float64(lane.free_paths)) if busy & ~stepped & bit else NOT_DRAWN
            if busy & bit:
                legs.close_leg(world, kind, track, lane, stream, rounds - track.leg_start - (free_paths != NOT_DRAWN))
            next_row = _run_to_next_leg(world, sampler, out, track, free_paths, next_row)
            busy, parked = busy & ~bit, parked & ~bit
            if track.row != NO_ROW and track.wanted_mode == mode:
                legs.open_leg(world, sampler, kind, track, lane, stream)
                track.leg_start, busy = rounds, busy | bit
            else:
                legs.stand_still(lane)
                parked |= bit * (track.row != NO_ROW)
        if busy:
            if is_recorded:
                lanes.last_x, lanes.last_y = lanes.x, lanes.y
            if kind == SHORT_LEG:
                stepped, waiting = short_step(world, sampler, mode // legs.KINDS, lanes, streams, is_recorded)
            else:
                stepped, waiting = long_step(world, sampler, mode // legs.KINDS, lanes, streams, is_recorded)
            waiting = (waiting | ~stepped) & busy
            rounds += 1
            if is_recorded:
                _record_round(out, tracks, lanes, stepped, rounds)
        elif parked:
            mode, waiting = _next_mode(tracks, parked)
            stepped = 0
        else:
            return


@inlined
def _run_to_next_leg(
    world: World, sampler: LaneSampler, out: Output, track: Record, free_paths: float, next_row: int
) -> int:
    """Take general steps and new primaries until the track wants a leg, or there are none left. Give the next row."""
    while True:
        if track.row == NO_ROW:
            if next_row == len(out.primaries):
                return next_row
            start_track(world, out, track, next_row)
            next_row += 1
        if not is_under_way(world, track):
            finish_track(out, track)
            track.row = NO_ROW
            continue
        if free_paths == NOT_DRAWN:
            track.wanted_mode = legs.wanted_mode(world, track)
            if track.wanted_mode != NO_LEG:
                return next_row
            free_paths = _free_paths(track)
        general_step(world, sampler, out, track, free_paths)
        free_paths = NOT_DRAWN


@called
def _next_mode(tracks: np.ndarray, parked: int) -> tuple[int, int]:
    """That of the parked track in the first layer, so that stragglers catch up; and the lanes that want it."""
    chosen = first_lane(parked)
    for index in range(LANES):
        if parked >> index & 1 and tracks[index].layer < tracks[chosen].layer:
            chosen = index
    wanting = 0
    for index in range(LANES):
        wanting |= (tracks[index].wanted_mode == tracks[chosen].wanted_mode) << index
    return tracks[chosen].wanted_mode, wanting & parked


@called
def _record_round(out: Output, tracks: np.ndarray, lanes: Record, stepped: int, rounds: int) -> None:
    for index in range(LANES):
        if stepped >> index & 1:
            legs.record_lane(out, tracks[index], one_lane(lanes, index), rounds - tracks[index].leg_start)
