"""From sums over primaries to means with their variances."""

from typing import Any, NamedTuple

import numpy as np

from phingan.cache import Arrays
from phingan.case.case import Case
from phingan.case.scoring import Axis
from phingan.physics.constants import JOULE_PER_MEV
from phingan.transport.chunks import Chunk
from phingan.transport.step_scorers import DOSE_AVERAGED, TRACK_AVERAGED

KG_PER_MM3 = 1e-6
"""At 1 g/cm³."""


class Score(NamedTuple):
    """A scored quantity. One over depth has an underflow and an overflow bin at its ends; the grid has none."""

    label: str
    unit: str
    axes: dict[str, Axis]
    values: np.ndarray
    variances: np.ndarray

    def to_hist(self) -> Any:
        import hist  # slow to import, and not needed to run a case

        flow = len(self.axes) == 1
        axes = [
            hist.axis.Regular(*axis, name=name, label=f"{name} [mm]", flow=flow) for name, axis in self.axes.items()
        ]
        histogram = hist.Hist(*axes, storage=hist.storage.Weight(), label=f"{self.label} [{self.unit}]")
        view = histogram.view(flow=True)
        view["value"], view["variance"] = self.values, self.variances
        return histogram


def add_chunk(sums: Arrays, chunk: Chunk) -> None:
    for name, values in chunk.sums.items():
        if name == "grid" and chunk.voxels is not None:
            sums[name][:, chunk.voxels] += values
        else:
            sums[name] += values


def _ratio(
    a: np.ndarray, b: Any, aa: np.ndarray, ab: np.ndarray, bb: Any, count: float
) -> tuple[np.ndarray, np.ndarray]:
    """Σa/Σb and its variance over independent primaries, to first order. It is 0 where nothing was scored."""
    scale = np.divide(1.0, b, out=np.zeros_like(a), where=b > 0)
    ratio = a * scale
    return ratio, np.maximum(aa - 2 * ratio * ab + ratio**2 * bb, 0.0) * scale * scale * count / max(count - 1, 1)


def per_primary(sums: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean and its variance, from Σ w d, Σ w² d and Σ w² d²."""
    return _ratio(sums[0], weights[0], sums[2], sums[1], weights[1], weights[2])


def scores(case: Case, sums: Arrays) -> dict[str, Score]:
    depth, weights = {"z": case.depth_axis}, sums["weights"]
    found = {"depth_dose": Score("deposit per primary", "MeV", depth, *per_primary(sums["depth"], weights))}
    if "let" in sums:
        for name, average in (("dose", DOSE_AVERAGED), ("track", TRACK_AVERAGED)):
            a, b, aa, ab, bb = sums["let"][average]
            found[f"let_{name}"] = Score(f"{name}-averaged LET", "keV/um", depth, *_ratio(a, b, aa, ab, bb, weights[2]))
    if grid := case.scoring.grid:
        values, variances = (
            cells[:-1].reshape([axis[0] for axis in grid]) for cells in per_primary(sums["grid"], weights)
        )
        gray = _gray_per_mev(case, grid)
        found["dose_grid"] = Score(
            "dose per primary", "Gy", dict(zip("xyz", grid, strict=True)), values * gray, variances * gray**2
        )
    return found


def _gray_per_mev(case: Case, grid: tuple[Axis, Axis, Axis]) -> np.ndarray:
    """For each z of the grid, from the mass of whatever layers a voxel holds."""
    masses = np.concatenate([[0.0], np.cumsum([layer.material.density * layer.thickness for layer in case.layers])])
    (nx, x0, x1), (ny, y0, y1), (nz, z0, z1) = grid
    kg = (
        np.diff(np.interp(np.linspace(z0, z1, nz + 1), case.borders, masses))
        * (x1 - x0)
        / nx
        * (y1 - y0)
        / ny
        * KG_PER_MM3
    )
    return np.divide(JOULE_PER_MEV, kg, out=np.zeros(nz), where=kg > 0)
