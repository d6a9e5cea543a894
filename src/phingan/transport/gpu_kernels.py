"""The step loop for CUDA: each thread takes one track to its end, by the CPU's own `general_step`.

No two threads write to one place, so a run needs no atomic operations and gives the same sums each time.
"""

from typing import NamedTuple

import numpy as np
from numba import cuda

from phingan.numerics.jit import Record, inlined
from phingan.samplers.interface import Sampler, compile_methods
from phingan.transport.depth_dose import add_deposit, recorded_slowing
from phingan.transport.dose_grid import next_cell
from phingan.transport.general_step import general_step, next_free_paths
from phingan.transport.layout import Output, World
from phingan.transport.tracks import finish_track, is_under_way, start_track

if not cuda.config.ENABLE_CUDASIM:  # the simulator runs plain Python
    from numba.cuda.extending import overload_method

    compile_methods(overload_method, "loss", "delta_ray", "lane_key")


class Visits(NamedTuple):
    """The cells of the dose grid that each track passes, in order."""

    axes: np.ndarray
    rows: np.ndarray
    """[track, VISIT]. There is no room in it unless a grid is scored."""
    counts: np.ndarray
    """They go on counting when `rows` is full."""
    latest_steps: np.ndarray
    """One STEP for each track."""


@cuda.jit
def follow_tracks(world: World, sampler: Sampler, out: Output, tracks: np.ndarray, visits: Visits) -> None:
    row = cuda.grid(1)
    if row >= len(tracks):
        return
    track, has_grid, cell = tracks[row], visits.rows.shape[1] > 0, -1
    steps = visits.latest_steps[row : row + 1] if has_grid else out.steps
    own = Output(
        out.primaries, out.depth_sums, out.depth_scratch, out.deposits, steps, out.crossings, out.crossing_count
    )
    track.slot = row
    start_track(world, own, track, row)
    while is_under_way(world, track):
        taken = track.n_steps
        general_step(world, sampler, own, track, next_free_paths(track))
        if has_grid and track.n_steps > taken:
            cell = _note_visits(world, visits, row, steps[0], cell)
    finish_track(own, track)


@inlined
def _note_visits(world: World, visits: Visits, row: int, step: Record, last_cell: int) -> int:
    """Give the cell in which the step ends."""
    medium = world.media[world.layers[step.layer].medium]
    slowing, done, energy = recorded_slowing(medium, step), 0.0, step.energy
    while done < 1:
        cell, done, left = next_cell(visits.axes, medium, step, slowing, done, energy)
        visits.counts[row] += cell != last_cell
        visit = visits.rows[row, min(visits.counts[row], visits.rows.shape[1]) - 1]
        visit.cell, visit.deposit = cell, energy - left + (visit.deposit if cell == last_cell else 0.0)
        last_cell, energy = cell, left
    return last_cell


@cuda.jit
def sum_depth_bins(out: Output) -> None:
    """One thread for each bin."""
    at = cuda.grid(1)
    if at < out.depth_sums.shape[1]:
        for row in range(len(out.primaries)):
            add_deposit(out.depth_sums, at, out.primaries[row].weight, out.depth_scratch[row, at])
