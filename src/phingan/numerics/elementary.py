"""log, exp and a point on the unit circle. Scalars use libm; lanes use polynomials good to float32 rounding."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from phingan.numerics.jit import Real, compiled_as, inlined
from phingan.numerics.primitives import copysign, float_bits, from_float_bits, maximum, minimum, to_real
from phingan.numerics.vectors import Vector

LN2 = math.log(2)
MANTISSA_BITS = 23
SQRT_HALF_BITS = int(float_bits(math.sqrt(0.5)))
ROUNDER = 1.5 * 2**MANTISSA_BITS  # adding it to a float32 leaves the nearest integer in the low bits


def _fit(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    """Coefficients, the constant first, of the polynomial through the Chebyshev points of an interval."""
    return tuple(map(float, Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef))


ATANH = _fit(lambda s2: 2 * np.arctanh(np.sqrt(s2)) / np.sqrt(s2), 2, 0, (3 - 2 * math.sqrt(2)) ** 2)
EXP2 = _fit(np.exp2, 5, -0.5, 0.5)
SINE = _fit(lambda x2: np.sin(np.pi * np.sqrt(x2)) / np.sqrt(x2), 3, 0, 0.25)
COSINE = _fit(lambda x2: np.cos(np.pi * np.sqrt(x2)), 4, 0, 0.25)


def log(x: Real) -> Real:
    return np.log(x)


def _log_of_lanes(x: Real) -> Real:
    """With x = 2ᵏ m and m near 1, ln x = k ln 2 + 2 atanh((m − 1)/(m + 1))."""
    bits = float_bits(x)
    octave = (bits - SQRT_HALF_BITS) >> MANTISSA_BITS
    m = from_float_bits(bits - (octave << MANTISSA_BITS))
    s = (m - 1) / (m + 1)
    s2 = s * s
    return to_real(octave) * LN2 + s * (ATANH[0] + s2 * (ATANH[1] + s2 * ATANH[2]))


compiled_as(log)(lambda x: _log_of_lanes if isinstance(x, Vector) else lambda x: math.log(x))


def exp(x: Real) -> Real:
    return np.exp(x)


def _exp_of_lanes(x: Real) -> Real:
    """eˣ = 2ᵏ 2ᶠ with k whole. It saturates at the ends of the float32 range."""
    power = minimum(maximum(x * (1 / LN2), -125.0), 126.0)
    rounded = power + ROUNDER
    f = power - (rounded - ROUNDER)
    fraction = EXP2[0] + f * (EXP2[1] + f * (EXP2[2] + f * (EXP2[3] + f * (EXP2[4] + f * EXP2[5]))))
    return from_float_bits(float_bits(fraction) + (float_bits(rounded) << MANTISSA_BITS))


compiled_as(exp)(lambda x: _exp_of_lanes if isinstance(x, Vector) else lambda x: math.exp(x))


@inlined
def circle_point(word: Real) -> tuple[Real, Real]:
    """The cosine and sine of a uniform angle, to 2e-6, from 32 random bits. Scalars use the polynomials too.

    The top bit is the sign of the cosine, and the rest give an angle πx with |x| ≤ ½.
    """
    x = to_real(wrapped(word << 1)) * 2.0**-32
    x2 = x * x
    cosine = COSINE[0] + x2 * (COSINE[1] + x2 * (COSINE[2] + x2 * (COSINE[3] + x2 * COSINE[4])))
    return copysign(cosine, to_real(wrapped(word))), x * (SINE[0] + x2 * (SINE[1] + x2 * (SINE[2] + x2 * SINE[3])))


def wrapped(whole: Real) -> Real:
    """An integer cut to 32 signed bits, as sums in lanes always are."""
    return np.asarray(whole).astype(np.int32)[()]


compiled_as(wrapped)(
    lambda whole: (lambda whole: whole) if isinstance(whole, Vector) else lambda whole: np.int32(whole)
)
