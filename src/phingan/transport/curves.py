"""A medium's splines as float32 tables that lanes can read at any energy: 64 points in each octave, joined by lines."""

import numpy as np

from phingan.numerics.jit import Real, inlined
from phingan.numerics.primitives import float_bits, from_float_bits, maximum, minimum, neighbours, to_real
from phingan.numerics.splines import spline_values
from phingan.physics.medium import Medium

POINT_SHIFT = 17
LOWEST_ENERGY, HIGHEST_ENERGY = 2.0**-7, 2.0**20
LOWEST_RANGE, HIGHEST_RANGE = 2.0**-17, 2.0**36


def _points(low: float, high: float) -> np.ndarray:
    return from_float_bits(
        np.arange(float_bits(low) >> POINT_SHIFT, (float_bits(high) >> POINT_SHIFT) + 2) << POINT_SHIFT
    )


ENERGIES, RANGES = _points(LOWEST_ENERGY, HIGHEST_ENERGY), _points(LOWEST_RANGE, HIGHEST_RANGE)
CURVES = np.dtype(
    [(name, np.float32, ENERGIES.shape) for name in ("stopping", "range", "delta_rate")]
    + [("inverse_range", np.float32, RANGES.shape)]
)


def _unbiased(spline: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Values whose chords are right on average. A chord's mean error is two thirds of that in its middle."""
    y = spline_values(spline, x)
    sag = np.pad((y[1:] + y[:-1]) / 2 - spline_values(spline, (x[1:] + x[:-1]) / 2), 1, mode="edge")
    return np.where(y > 0, y - (sag[1:] + sag[:-1]) / 3, 0.0)


def build_curves(medium: Medium) -> np.ndarray:
    curves = np.zeros((), CURVES)
    for name in CURVES.names or ():
        values = _unbiased(medium.record[name], RANGES if name == "inverse_range" else ENERGIES)
        curves[name] = np.minimum(values, np.finfo(np.float32).max)
    return curves


@inlined
def _read(curve: np.ndarray, x: Real, low: float, high: float) -> Real:
    bits = float_bits(minimum(maximum(x, low), high)) - float_bits(low)
    first, second = neighbours(curve, bits >> POINT_SHIFT)
    return first + to_real(bits & (2**POINT_SHIFT - 1)) * 2.0**-POINT_SHIFT * (second - first)


@inlined
def at_energy(curve: np.ndarray, energy: Real) -> Real:
    return _read(curve, energy, LOWEST_ENERGY, HIGHEST_ENERGY)


@inlined
def at_range(curve: np.ndarray, range_: Real) -> Real:
    return _read(curve, range_, LOWEST_RANGE, HIGHEST_RANGE)
