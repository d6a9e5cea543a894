"""The two loops over the primaries of a chunk: one track at a time, or many in lanes."""

import numpy as np

from phingan.numerics.columns import LANES, aligned_block, all_lanes, one_lane
from phingan.numerics.jit import Kernel, Record, called, inlined
from phingan.numerics.primitives import first_lane
from phingan.numerics.streams import STREAM_COLUMNS
from phingan.numerics.sweeps import GROUP, WIDE, WIDEST, Batch, group_starts, sweep
from phingan.samplers.interface import LaneSampler, Sampler
from phingan.transport import lane_stages, legs, short_step
from phingan.transport.depth_dose import sum_depth_dose
from phingan.transport.general_step import general_step, next_free_paths
from phingan.transport.layout import LANE_COLUMNS, NO_LEG, SHORT_LEG, Output, World
from phingan.transport.long_step import finish_long, fly_long
from phingan.transport.pool import NO_TRACK, Pool, empty_pool, next_mode, release
from phingan.transport.tracks import finish_track, is_under_way, start_track

NOT_DRAWN = -1.0
EVERY_LANE = -1


def follow(world: World, sampler: Sampler, out: Output) -> None:
    """Take every primary of `out` to its end."""
    pool = empty_pool(len(out.depth_scratch))
    if hasattr(sampler, "lane_losses"):
        _in_lanes(world, sampler, out, pool, aligned_block(STREAM_COLUMNS), aligned_block(LANE_COLUMNS))
    else:
        _one_by_one(world, sampler, out, pool.tracks)


@Kernel
def _one_by_one(world: World, sampler: Sampler, out: Output, tracks: np.ndarray) -> None:
    track = tracks[0]
    for row in range(len(out.primaries)):
        start_track(world, out, track, row)
        while is_under_way(world, track):
            general_step(world, sampler, out, track, next_free_paths(track))
        finish_track(out, track)
        sum_depth_dose(out, track)


@Kernel
def _in_lanes(
    world: World, sampler: LaneSampler, out: Output, pool: Pool, stream_block: np.ndarray, lane_block: np.ndarray
) -> None:
    """Rounds of one step in all lanes, each followed by a scalar pass over the few that need anything else.

    A track that wants another mode waits in the pool until no lane is busy. The sets of lanes are kept as bits.
    """
    lanes, streams = all_lanes(lane_block[0]), all_lanes(stream_block[0])
    rounds = busy = stepped = groups = 0
    waiting, mode = EVERY_LANE, NO_LEG
    while True:
        kind, was_busy = mode % legs.KINDS, busy
        while waiting:
            index = first_lane(waiting)
            bit = 1 << index
            waiting ^= bit
            lane, stream = one_lane(lanes, index), one_lane(streams, index)
            slot, free_paths = NO_TRACK, NOT_DRAWN
            if busy & bit:
                track = pool.tracks[np.uint64(lane.track)]
                if stepped & bit:
                    legs.score_lane(world, out, track, lane)
                    if not legs.is_leg_over(lane):
                        continue
                else:
                    free_paths = abs(np.float64(lane.free_paths))
                legs.close_leg(world, kind, track, lane, stream, rounds - track.leg_start - (free_paths != NOT_DRAWN))
                slot = track.slot
            slot = _track_for_mode(world, sampler, out, pool, mode, slot, free_paths)
            if slot == NO_TRACK:
                legs.stand_still(lane)
                busy &= ~bit
            else:
                track = pool.tracks[slot]
                legs.open_leg(world, sampler, kind, track, lane, stream)
                track.leg_start, track.wanted_mode, busy = rounds, NO_LEG, busy | bit
        if busy != was_busy:
            groups = group_starts(busy)
        if busy:
            stepped, waiting = _round(world, sampler, mode, Batch(lanes, streams, groups), len(out.steps) > 0)
            waiting = (waiting | ~stepped) & busy
            rounds += 1
            if len(out.steps):
                _record_round(out, pool.tracks, lanes, stepped & busy, rounds)
        else:
            mode, waiting = next_mode(pool), EVERY_LANE
            if mode == NO_LEG:
                return


@inlined
def _round(world: World, sampler: LaneSampler, mode: int, batch: Batch, is_recorded: bool) -> tuple[int, int]:
    """One step in each lane. Give the lanes that stepped, and those that now need service."""
    slot, is_short = mode // legs.KINDS, mode % legs.KINDS == SHORT_LEG
    if is_recorded:
        sweep(lane_stages.keep_place, batch, GROUP, ())
    medium = world.media[slot]
    if is_short and world.scattering:
        sweep(short_step.draw_scattered_words, batch, GROUP, ())
    else:
        sweep(lane_stages.draw_words, batch, GROUP, ())
    sweep(lane_stages.draw_free_paths, batch, WIDEST, ())
    stepped = sweep(short_step.fly_short, batch, GROUP, ()) if is_short else fly_long(world, slot, batch)
    sampler.lane_losses(batch, medium, slot)
    if is_short:
        sweep(short_step.weigh_short_candidate, batch, GROUP, (medium.mass,))
    else:
        finish_long(world, sampler, slot, batch)
    spectrum = medium.mass, medium.threshold, medium.spin_weight
    sweep(lane_stages.make_delta_ray, batch, sampler.lane_delta_width(), (sampler, medium, slot, spectrum))
    if world.has_hard_delta_rays:
        sweep(lane_stages.apply_form_factor, batch, GROUP, (medium,))
    waiting = sweep(lane_stages.take_losses, batch, GROUP, ())
    if is_short and world.scattering:
        sweep(short_step.size_scattering, batch, WIDE, (medium.mass,))
        waiting |= sweep(short_step.aim_scattered, batch, GROUP, ())
    else:
        sweep(lane_stages.aim_recoil, batch, WIDE, ())
    if is_recorded:
        sweep(lane_stages.keep_direction, batch, GROUP, ())
    sweep(lane_stages.turn_lanes, batch, WIDE, ())
    return stepped, waiting


@inlined
def _track_for_mode(
    world: World, sampler: LaneSampler, out: Output, pool: Pool, mode: int, slot: int, free_paths: float
) -> int:
    """The slot of a track that wants a leg of this mode: the given one, a ready one, a new primary's, or NO_TRACK.

    On the way, each takes the general steps that it needs.
    """
    counts = pool.counts[0]
    while True:
        if slot == NO_TRACK:
            if counts.ready:
                counts.ready -= 1
                return pool.ready[counts.ready]
            if counts.free == 0 or counts.next_row == len(out.primaries):
                return NO_TRACK
            counts.free -= 1
            slot = pool.free[counts.free]
            start_track(world, out, pool.tracks[slot], counts.next_row)
            counts.next_row += 1
        track = pool.tracks[np.uint64(slot)]
        if not is_under_way(world, track):
            finish_track(out, track)
            sum_depth_dose(out, track)
            release(pool, track)
            slot = NO_TRACK
            continue
        if free_paths == NOT_DRAWN:
            track.wanted_mode = legs.wanted_mode(world, track)
            if track.wanted_mode != NO_LEG:
                if track.wanted_mode == mode:
                    return slot
                slot = NO_TRACK
                continue
            free_paths = next_free_paths(track)
        general_step(world, sampler, out, track, free_paths)
        free_paths = NOT_DRAWN


@called
def _record_round(out: Output, tracks: np.ndarray, lanes: Record, stepped: int, rounds: int) -> None:
    for index in range(LANES):
        if stepped >> index & 1:
            lane = one_lane(lanes, index)
            legs.record_lane(out, tracks[lane.track], lane, rounds - tracks[lane.track].leg_start)
