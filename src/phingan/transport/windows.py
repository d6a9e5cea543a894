"""Energy windows: eight in each octave, with parabolas in place of the splines that an ordinary step needs.

A step is ordinary if it ends at a δ-ray candidate inside its layer, loses L dE/dx on average, and is in the thin
regime with T at the threshold. At a fine cut nearly all are.
"""

import numpy as np

from phingan.numerics.jit import inlined
from phingan.numerics.primitives import float_bits, from_float_bits
from phingan.numerics.splines import spline_values
from phingan.physics.delta_rays import RADIATIVE_ENERGY
from phingan.physics.fluctuation import ION_ENERGY_PER_MASS
from phingan.physics.kinematics import max_energy_transfer
from phingan.physics.medium import Medium
from phingan.physics.stepping import MAJORANT_FALL
from phingan.transport.layout import WINDOW

CELL_SHIFT = 20
FIRST_CELL = int(float_bits(2.0**-4)) >> CELL_SHIFT
EDGES = from_float_bits(np.arange(FIRST_CELL, (float_bits(2.0**20) >> CELL_SHIFT) + 1) << CELL_SHIFT)
TOLERANCE = 2e-4
"""The largest relative error of a parabola. It passes through the Gauss points, so its mean error is far smaller."""
LONGEST_LEG = 2048
"""In mean steps. It bounds the rounding of the float32 sums."""
LOSS_REACH = 0.9
"""The continuous loss of an ordinary step leaves at least this share of the energy."""

_GAUSS_POINTS = (np.polynomial.legendre.leggauss(3)[0] + 1) / 2
_CHECK_POINTS = np.linspace(0, 1, 9)


@inlined
def window_cell(energy: float) -> int:
    """The first window is never usable, and stands for all energies below it."""
    return max((float_bits(energy) >> CELL_SHIFT) - FIRST_CELL, 0)


def build_windows(medium: Medium) -> np.ndarray:
    record, floor, width = medium.record, EDGES[:-1], np.diff(EDGES)

    def curves(points: np.ndarray) -> dict[str, np.ndarray]:
        energy = floor[:, None] + width[:, None] * points
        majorant_at = np.clip(record.peak_energy, MAJORANT_FALL * energy, energy)
        majorant, rate = (np.maximum(spline_values(record.delta_rate, at), 1e-30) for at in (majorant_at, energy))
        return {"stopping": spline_values(record.stopping, energy), "path": 1 / majorant, "rate": rate}

    windows, usable = np.zeros(len(floor), WINDOW), _is_thin_at_threshold(medium)
    fitted, exact = curves(_GAUSS_POINTS), curves(_CHECK_POINTS)
    coefficients = {name: np.polynomial.polynomial.polyfit(_GAUSS_POINTS, fitted[name].T, 2) for name in fitted}
    for name, parabolas in coefficients.items():
        error = np.polynomial.polynomial.polyval(_CHECK_POINTS, parabolas) - exact[name]
        usable &= np.all(abs(error) <= TOLERANCE * exact[name], axis=1)
    free_path = fitted["path"][:, 1]
    typical_loss = free_path * fitted["stopping"][:, 1]
    usable &= typical_loss < record.linear_loss_limit * floor  # else most steps would fall out of the lanes
    for name, parabolas in coefficients.items():
        windows[name][usable] = (parabolas.T / width[:, None] ** np.arange(3))[usable]
    windows["floor"] = floor
    windows["free_path"] = np.where(usable, free_path, np.inf)
    windows["longest_leg"][usable] = LONGEST_LEG * typical_loss[usable]
    return windows


def _is_thin_at_threshold(medium: Medium) -> np.ndarray:
    """The windows whose steps are thin, and whose δ-rays have the plain Bethe spectrum."""
    record, lowest, highest = medium.record, LOSS_REACH * EDGES[:-1], EDGES[1:]
    usable = max_energy_transfer(lowest, record.mass) > 2 * record.threshold
    usable &= (lowest > record.model_change) | (record.low_model_floor <= record.threshold)
    usable &= (lowest > ION_ENERGY_PER_MASS * record.mass) | ~record.is_ion
    usable &= (highest <= RADIATIVE_ENERGY) | ~record.is_muon
    usable[0] = False
    return usable & ~record.is_vacuum
