"""Energy windows, eight in each octave: which kind of leg suits each, and the parabolas that short steps use.

A short step ends at a δ-ray candidate inside its layer, loses L dE/dx on average, and is in the thin regime with T at
the threshold. At a fine cut nearly all steps are short.
"""

import numpy as np

from phingan.numerics.jit import inlined
from phingan.numerics.primitives import float_bits, from_float_bits
from phingan.numerics.splines import spline_values
from phingan.physics.ionisation.delta_rays import RADIATIVE_ENERGY
from phingan.physics.ionisation.fluctuation import ION_ENERGY_PER_MASS
from phingan.physics.ionisation.stepping import majorant_energy, step_limit
from phingan.physics.kinematics import max_energy_transfer
from phingan.physics.medium import Medium
from phingan.transport.layout import LONG_LEG, NO_LEG, SHORT_LEG, WINDOW

CELL_SHIFT = 20
FIRST_CELL = int(float_bits(2.0**-4)) >> CELL_SHIFT
EDGES = from_float_bits(np.arange(FIRST_CELL, (float_bits(2.0**20) >> CELL_SHIFT) + 1) << CELL_SHIFT)
TOLERANCE = 2e-4
"""The largest relative error of a parabola. It passes through the Gauss points, so its mean error is far smaller."""
LONGEST_LEG = 2048
"""In mean steps. It bounds the rounding of the float32 sums."""
LOSS_REACH = 0.9
"""The continuous loss of a short step leaves at least this share of the energy."""
SHORT_SHARE = 0.25
"""Of the limit of the linear loss. With a mean step below it, fewer than 2% of the steps fall out of a short leg."""
LONG_SHARE = 0.35
"""Of the energy, for the mean step of a long leg."""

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
        majorant, rate = (
            np.maximum(spline_values(record.delta_rate, at), 1e-30) for at in (majorant_energy(record, energy), energy)
        )
        return {"stopping": spline_values(record.stopping, energy), "path": 1 / majorant, "rate": rate}

    windows, fitted, exact = np.zeros(len(floor), WINDOW), curves(_GAUSS_POINTS), curves(_CHECK_POINTS)
    mean_step = np.minimum(fitted["path"][:, 1], step_limit(spline_values(record.range, floor)))
    typical_loss = mean_step * fitted["stopping"][:, 1]
    is_long = _has_plain_spectrum(medium) & (typical_loss < LONG_SHARE * floor)
    is_short = is_long & (typical_loss < SHORT_SHARE * record.linear_loss_limit * floor)
    is_short &= max_energy_transfer(LOSS_REACH * floor, record.mass) > 2 * record.threshold
    coefficients = {name: np.polynomial.polynomial.polyfit(_GAUSS_POINTS, fitted[name].T, 2) for name in fitted}
    for name, parabolas in coefficients.items():
        error = np.polynomial.polynomial.polyval(_CHECK_POINTS, parabolas) - exact[name]
        is_short &= np.all(abs(error) <= TOLERANCE * exact[name], axis=1)
    for name, parabolas in coefficients.items():
        windows[name][is_short] = (parabolas.T / width[:, None] ** np.arange(3))[is_short]
    windows["kind"] = np.where(is_short, SHORT_LEG, np.where(is_long, LONG_LEG, NO_LEG))
    windows["floor"], windows["mean_step"], windows["longest_leg"] = floor, mean_step, LONGEST_LEG * typical_loss
    windows["long_floor"] = np.maximum.accumulate(np.where(is_long, 0, EDGES[1:]))
    return windows


def _has_plain_spectrum(medium: Medium) -> np.ndarray:
    """The windows whose δ-rays have the plain Bethe spectrum, outside the ion model."""
    record, lowest, highest = medium.record, EDGES[:-1], EDGES[1:]
    plain = (lowest / 2 > record.model_change) | (record.low_model_floor <= record.threshold)
    plain &= (lowest > ION_ENERGY_PER_MASS * record.mass) | ~record.is_ion
    plain &= (highest <= RADIATIVE_ENERGY) | ~record.is_muon
    plain[0] = False
    return plain & ~record.is_vacuum
