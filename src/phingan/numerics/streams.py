"""Random streams: one SFC64 generator for each primary, the same algorithm as `numpy.random.SFC64`.

A stream is anything with the attributes a, b, c and counter: a record, one lane, or all lanes at once.
"""

import math

import numpy as np

from phingan.numerics.columns import columns_dtype
from phingan.numerics.elementary import circle_point, log
from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import absolute, lane_bits, split_words, sqrt, to_real, where

STREAM = np.dtype([(name, np.uint64) for name in ("a", "b", "c", "counter")])
STREAM_COLUMNS = columns_dtype(a=np.uint64, b=np.uint64, c=np.uint64, counter=np.uint64)

U = np.uint64  # Numba turns uint64 + int64 into a float, so every constant is unsigned
GOLDEN_GAMMA = U(0x9E3779B97F4A7C15)
MIX_1, MIX_2 = U(0xBF58476D1CE4E5B9), U(0x94D049BB133111EB)


@inlined
def _mix(bits: Real) -> Real:
    """SplitMix64's finaliser: a bijection under which each input bit flips about half of the output."""
    bits = (bits ^ (bits >> U(30))) * MIX_1
    bits = (bits ^ (bits >> U(27))) * MIX_2
    return bits ^ (bits >> U(31))


@inlined
def hashed(seed: Real, index: Real, draw: int) -> Real:
    """64 random bits that depend on the seed, the primary and the number of the draw, and on nothing else."""
    return _mix((_mix(_mix(seed + GOLDEN_GAMMA) + index * GOLDEN_GAMMA) + U(draw)) * GOLDEN_GAMMA)


STREAM_DRAWS = 3
"""The draws of `hashed` below this number start the stream. Those from here on are free for the beam."""


@inlined
def start_stream(stream: Record, seed: int, index: int) -> None:
    stream.a = hashed(U(seed), U(index), 0)
    stream.b = hashed(U(seed), U(index), 1)
    stream.c = hashed(U(seed), U(index), 2)
    stream.counter = U(1)


@inlined
def copy_stream(target: Record, source: Record) -> None:
    target.a, target.b, target.c, target.counter = source.a, source.b, source.c, source.counter


@inlined
def _successor(stream: Record) -> tuple[Real, Real, Real, Real]:
    b, c = stream.b, stream.c
    bits = stream.a + b + stream.counter
    return bits, b ^ (b >> U(11)), c + (c << U(3)), ((c << U(24)) | (c >> U(40))) + bits


@inlined
def next_bits(stream: Record) -> Real:
    bits, stream.a, stream.b, stream.c = _successor(stream)
    stream.counter += U(1)
    return bits


@inlined
def next_words(stream: Record) -> tuple[Real, Real]:
    """Two random signed 32-bit integers."""
    return split_words(next_bits(stream))


@inlined
def next_words_where(stream: Record, wanted: Real) -> tuple[Real, Real]:
    """`next_words` that leaves the other lanes' streams as they were, so that no track depends on its neighbours."""
    bits, a, b, c = _successor(stream)
    stream.a, stream.b, stream.c = where(wanted, a, stream.a), where(wanted, b, stream.b), where(wanted, c, stream.c)
    stream.counter = where(wanted, stream.counter + U(1), stream.counter)
    return split_words(bits)


@inlined
def unit(word: Real) -> Real:
    """A uniform number above 0, with 31 bits. In float32 lanes the largest round to 1."""
    return to_real(word & 0x7FFFFFFF) * 2.0**-31 + 2.0**-32


@inlined
def exponential(word: Real) -> Real:
    return -log(unit(word))


@inlined
def normal_pair(words: tuple[Real, Real]) -> tuple[Real, Real]:
    """Two independent standard normal numbers, by the Box–Muller transform."""
    first, second = words
    radius = sqrt(2 * exponential(first))
    cosine, sine = circle_point(second)
    return radius * cosine, radius * sine


@inlined
def cut_gaussian(stream: Record, wanted: Real, mean: Real, variance: Real) -> Real:
    """A Gaussian cut to [0, 2 × mean] where it is wanted, and the mean elsewhere."""
    value = mean
    while lane_bits(wanted):
        deviation = sqrt(variance) * normal_pair(next_words_where(stream, wanted))[0]
        value = where(wanted, mean + deviation, value)
        wanted &= absolute(deviation) > mean
    return value


@inlined
def uniform(stream: Record) -> float:
    """A uniform number in (0, 1) with 52 bits, for one track."""
    return (np.int64(next_bits(stream) >> U(12)) + 0.5) * 2.0**-52


@inlined
def poisson(stream: Record, mean: float) -> int:
    """A Poisson count by inversion, for one track and a small mean."""
    term = math.exp(-mean)
    left = uniform(stream) - term
    count = 0
    while left > 0 and term > 0:
        count += 1
        term *= mean / count
        left -= term
    return count


@inlined
def gamma(stream: Record, shape: float) -> float:
    """A Gamma number of unit scale, for one track (Marsaglia and Tsang, ACM TOMS 26 (2000) 363)."""
    boost = uniform(stream) ** (1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x = normal_pair(next_words(stream))[0]
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(stream)) < x * x / 2 + d * (1 - v + math.log(v)):
            return boost * d * v
