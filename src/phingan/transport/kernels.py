"""The two loops over the primaries of a chunk: one track at a time, or many in lanes."""

import numpy as np

from phingan.numerics.jit import Kernel, Record, inlined
from phingan.numerics.primitives import first_lane
from phingan.numerics.streams import STREAM, STREAM_COLUMNS, exponential, next_words
from phingan.numerics.vectors import LANES, aligned_block, all_lanes, one_lane
from phingan.samplers.interface import LaneSampler, Sampler
from phingan.transport.general_step import general_step
from phingan.transport.layout import LANE_COLUMNS, TRACK, Output, World
from phingan.transport.legs import close_leg, is_leg_over, open_leg, record_lane, score_lane
from phingan.transport.ordinary_step import ordinary_step
from phingan.transport.tracks import finish_track, is_under_way, start_track

NOT_DRAWN = -1.0


def follow(world: World, sampler: Sampler, out: Output) -> None:
    """Take every primary of `out` to its end."""
    tracks = np.zeros(LANES, TRACK)
    tracks["lane"] = np.arange(LANES)
    if hasattr(sampler, "lane_loss"):
        _in_lanes(world, sampler, out, tracks, aligned_block(STREAM_COLUMNS), aligned_block(LANE_COLUMNS))
    else:
        _one_by_one(world, sampler, out, tracks, np.zeros(1, STREAM))


@Kernel
def _one_by_one(world: World, sampler: Sampler, out: Output, tracks: np.ndarray, streams: np.ndarray) -> None:
    track, stream = tracks[0], streams[0]
    for row in range(len(out.primaries)):
        start_track(world, out, track, stream, row)
        while is_under_way(world, track):
            general_step(world, sampler, out, track, stream, _free_paths(stream))
        finish_track(out, track)


@inlined
def _free_paths(stream: Record) -> float:
    return exponential(next_words(stream)[0])


@Kernel
def _in_lanes(
    world: World, sampler: LaneSampler, out: Output, tracks: np.ndarray, stream_block: np.ndarray, lane_block: np.ndarray
) -> None:
    """Ordinary steps in all lanes, each followed by a scalar pass over the few that need anything else.

    `busy`, `stepped` and `waiting` are sets of lanes, as bits.
    """
    lanes, streams = all_lanes(lane_block[0]), all_lanes(stream_block[0])
    next_row = rounds = busy = stepped = 0
    waiting = 2**LANES - 1
    while True:
        while waiting:
            index = first_lane(waiting)
            bit = 1 << index
            waiting ^= bit
            track, lane, stream = tracks[np.uint64(index)], one_lane(lanes, index), one_lane(streams, index)
            free_paths = NOT_DRAWN
            if stepped & bit:
                score_lane(world, out, track, lane)
                if not is_leg_over(lane):
                    continue
                close_leg(world, track, lane, stream, rounds - track.leg_start)
            elif busy & bit:
                close_leg(world, track, lane, stream, rounds - track.leg_start - 1)
                free_paths = abs(float(lane.free_paths))
            has_track, next_row = _run_to_next_leg(world, sampler, out, track, lane, stream, busy & bit, free_paths, next_row)
            track.leg_start = rounds
            busy = busy | bit if has_track else busy & ~bit
        if not busy:
            return
        stepped, waiting = ordinary_step(lanes, streams, sampler, world.media[0], world.scattering)
        waiting = (waiting | ~stepped) & busy
        rounds += 1
        if len(out.steps):
            for index in range(LANES):
                if stepped >> index & 1:
                    record_lane(out, tracks[index], one_lane(lanes, index), rounds - tracks[index].leg_start)


@inlined
def _run_to_next_leg(
    world: World,
    sampler: LaneSampler,
    out: Output,
    track: Record,
    lane: Record,
    stream: Record,
    has_track: int,
    free_paths: float,
    next_row: int,
) -> tuple[bool, int]:
    """Take general steps, and new primaries, until the lane has a leg. False if the primaries ran out first."""
    while True:
        if not has_track:
            if next_row == len(out.primaries):
                lane.largest_mean, lane.key = -1.0, 0  # no step is ordinary, so the lane stands still
                return False, next_row
            start_track(world, out, track, stream, next_row)
            has_track, next_row = 1, next_row + 1
        if not is_under_way(world, track):
            finish_track(out, track)
            has_track = 0
        elif free_paths == NOT_DRAWN and open_leg(world, sampler, track, lane, stream):
            return True, next_row
        else:
            general_step(world, sampler, out, track, stream, _free_paths(stream) if free_paths == NOT_DRAWN else free_paths)
            free_paths = NOT_DRAWN
