"""Chunks on a CUDA GPU. Only this module and its kernels import numba-cuda."""

import functools
import warnings
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
from numba import cuda

from phingan.case.scoring import Scoring
from phingan.samplers.interface import Sampler
from phingan.transport.chunks import Chunk, Job, empty_sums, run_chunk
from phingan.transport.dose_grid import VISIT, Grid, grid_on, score_visits
from phingan.transport.gpu_kernels import Visits, follow_tracks, sum_depth_bins
from phingan.transport.layout import STEP, TRACK, Output, World

BLOCK = 64
"""Threads. A step needs many registers, so a larger block may not fit."""
MOST_NUMBERS = 2**25
"""In the scratch arrays of one launch: about 270 MB."""
FIRST_ROOM = 64
"""For the visits of one track. It grows when a track needs more."""


def gpu_name() -> str:
    if cuda.config.ENABLE_CUDASIM:
        return "Numba's CUDA simulator"
    name = cuda.get_current_device().name
    return name.decode() if isinstance(name, bytes) else name


def on_gpu(job: Job, spans: Iterable[range]) -> Generator[Chunk, None, None]:
    """The kernel scores the grid itself, so the chunk is not asked for it."""
    axes = job.case.scoring.grid
    gridless = job.case.but(
        scoring=Scoring(**{key: value for key, value in vars(job.case.scoring).items() if key != "grid"})
    )
    loops = [_GpuLoop(one.world, one.sampler) for one in job.species]
    for span in spans:
        grid = grid_on(empty_sums(job.case)["grid"], axes) if axes else None
        species = [
            one._replace(follow=functools.partial(loop.follow, grid))
            for one, loop in zip(job.species, loops, strict=True)
        ]
        chunk = run_chunk(Job(gridless, species), span)
        if grid:
            chunk.sums["grid"] = grid.sums
        yield chunk


def _on_device(value: Any) -> Any:
    """An array, or a NamedTuple with its arrays, in the GPU's memory."""
    if isinstance(value, tuple):
        return type(value)(*map(_on_device, value))
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and cuda.config.ENABLE_CUDASIM:  # it runs the kernels as Python, which needs attributes
        value = value.view(np.recarray)
    return cuda.to_device(value)


def launch_arguments(out: Output, part: slice, axes: np.ndarray, room: int) -> tuple[Output, np.ndarray, Visits]:
    """Those of `follow_tracks` after the sampler, for some of the primaries."""
    count, bins = len(out.primaries[part]), out.depth_sums.shape[1]
    own = out._replace(
        primaries=out.primaries[part], deposits=out.deposits[part], depth_scratch=np.zeros((count, bins))
    )
    visits = Visits(axes, np.zeros((count, room), VISIT), np.zeros(count, np.int64), np.zeros(count * (room > 0), STEP))
    return own, np.zeros(count, TRACK), visits


class _GpuLoop:
    """The step loop for one species, whose tables are sent once."""

    def __init__(self, world: World, sampler: Sampler) -> None:
        self.tables, self.room = (_on_device(world), _on_device(sampler)), FIRST_ROOM

    def follow(self, grid: Grid | None, _: World, __: Sampler, out: Output) -> None:
        grid = None if len(out.steps) else grid  # the pass that records steps repeats one that has been scored
        start = 0
        while start < len(out.primaries):
            room = self.room if grid else 0
            part = slice(start, start + max(MOST_NUMBERS // (out.depth_sums.shape[1] + 2 * room), 1))
            if self._launch(out, part, grid, room):
                start = part.stop

    def _launch(self, out: Output, part: slice, grid: Grid | None, room: int) -> bool:
        """If a track's visits do not fit, nothing is kept and the room grows."""
        own, tracks, visits = map(
            _on_device, launch_arguments(out, part, grid.axes if grid else np.zeros((3, 3)), room)
        )
        with warnings.catch_warnings():
            # Integers wrap on purpose. The simulator runs the kernels as Python, where NumPy warns of that.
            warnings.filterwarnings("ignore", "overflow encountered in scalar")
            follow_tracks[-(-len(tracks) // BLOCK), BLOCK](*self.tables, own, tracks, visits)
        if grid:
            counts = visits.counts.copy_to_host()
            if counts.max() > room:
                self.room = int(1.25 * counts.max())
                return False
            score_visits(visits.rows.copy_to_host().view(VISIT, np.ndarray), counts, out.primaries[part], grid)
        sum_depth_bins[-(-out.depth_sums.shape[1] // BLOCK), BLOCK](own)
        out.primaries[part], out.deposits[part] = own.primaries.copy_to_host(), own.deposits.copy_to_host()
        out.depth_sums[:], out.steps[:] = own.depth_sums.copy_to_host(), own.steps.copy_to_host()
        return True
