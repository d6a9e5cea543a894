"""The dose grid: each recorded step is shared among the voxels on its chord.

`axes` is [3, (bins, low, high)]. The cells are the flat voxels, and a last one for all that is outside.
"""

import math
from typing import NamedTuple

import numpy as np

from phingan.numerics.jit import Kernel, Record, inlined
from phingan.transport.depth_dose import Slowing, add_deposit, energy_along, recorded_slowing
from phingan.transport.layout import World

VISIT = np.dtype([("cell", np.int64), ("deposit", np.float64)])
"""One stay of a track in a cell."""


class Grid(NamedTuple):
    axes: np.ndarray
    sums: np.ndarray
    """As `Output.depth_sums`, and then the count of primaries."""
    scratch: np.ndarray
    touched: np.ndarray
    """The deposits of one primary in all cells, and a list of the cells that have any."""


def grid_on(sums: np.ndarray, axes: object) -> Grid:
    cells = sums.shape[-1]
    return Grid(np.array(axes, float), sums, np.zeros(cells), np.empty(cells, np.int64))


@Kernel
def score_grid(world: World, steps: np.ndarray, primaries: np.ndarray, grid: Grid) -> None:
    for primary in primaries:
        count = 0
        for step in steps[primary.first_step : primary.first_step + primary.n_steps]:
            medium = world.media[world.layers[step.layer].medium]
            slowing, done, energy = recorded_slowing(medium, step), 0.0, step.energy
            while done < 1:
                cell, done, left = next_cell(grid.axes, medium, step, slowing, done, energy)
                count, energy = _deposit(grid, count, cell, energy - left), left
        _sum_primary(grid, count, primary.weight)


@Kernel
def score_visits(visits: np.ndarray, counts: np.ndarray, primaries: np.ndarray, grid: Grid) -> None:
    """From the first `counts` of the VISIT rows of each primary."""
    for row, primary in enumerate(primaries):
        count = 0
        for visit in visits[row, : counts[row]]:
            count = _deposit(grid, count, visit.cell, visit.deposit)
        _sum_primary(grid, count, primary.weight)


@inlined
def _deposit(grid: Grid, count: int, cell: int, deposit: float) -> int:
    """Give the new count of touched cells."""
    if grid.scratch[cell] == 0 and deposit > 0:
        grid.touched[count] = cell
        count += 1
    grid.scratch[cell] += deposit
    return count


@inlined
def _sum_primary(grid: Grid, count: int, weight: float) -> None:
    for cell in grid.touched[:count]:
        add_deposit(grid.sums, cell, weight, grid.scratch[cell])
        grid.sums[3, cell] += 1
        grid.scratch[cell] = 0.0


@inlined
def next_cell(
    axes: np.ndarray, medium: Record, step: Record, slowing: Slowing, done: float, energy: float
) -> tuple[int, float, float]:
    """From this fraction of a step and this energy: the cell, and the fraction and the energy at which it is left."""
    i, reach_x = _bin_ahead(axes[0], step.x, step.end_x, done)
    j, reach_y = _bin_ahead(axes[1], step.y, step.end_y, done)
    k, reach_z = _bin_ahead(axes[2], step.z, step.end_z, done)
    nx, ny, nz = int(axes[0, 0]), int(axes[1, 0]), int(axes[2, 0])
    cell = (i * ny + j) * nz + k if min(i, j, k) >= 0 else nx * ny * nz
    reach = min(reach_x, reach_y, reach_z)
    return cell, reach, min(energy_along(medium, slowing, reach), energy) - step.loss_secondary * (reach == 1)


@inlined
def _bin_ahead(axis: np.ndarray, start: float, end: float, done: float) -> tuple[int, float]:
    """The bin that a step is in just after this fraction of it, or −1, and the fraction at which it leaves."""
    bins, per_length = axis[0], axis[0] / (axis[2] - axis[1])
    origin, run = (start - axis[1]) * per_length, (end - start) * per_length
    ahead = done + 1e-9
    cell = int(math.floor(min(max(origin + ahead * run, -1.0), bins)))  # noqa: RUF046  (a float on a GPU)
    wall = cell + (run > 0)
    if run != 0 and 0 <= wall <= bins and (wall - origin) / run < ahead:  # rounding has hidden a tiny step past it
        onward = 1 if run > 0 else -1
        cell, wall = cell + onward, wall + onward
    reach = min(max((wall - origin) / run, ahead), 1.0) if run != 0 and 0 <= wall <= bins else 1.0
    return (cell if cell < bins else -1), 1.0 if reach > 1 - 1e-9 else reach
