import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import stats
from support import SIGNIFICANCE

from phingan.numerics import primitives, streams
from phingan.numerics.columns import LANES, all_lanes, columns_dtype, one_lane
from phingan.numerics.elementary import circle_point, exp, log
from phingan.numerics.jit import OPTIONS

BLOCK = columns_dtype(x=np.float32, first=np.float32, second=np.float32, word=np.int32)


def on_lanes(function, x=None, word=None):
    """Both outputs of function(x, word), compiled for vectors."""
    inner = numba.njit(**OPTIONS)(function)

    @numba.njit(**OPTIONS)
    def loop(blocks):
        for number in range(len(blocks)):
            lanes = all_lanes(blocks[number])
            lanes.first, lanes.second = inner(lanes.x, lanes.word)

    blocks = np.zeros(np.size(x if word is None else word) // LANES, BLOCK)
    for name, values in (("x", x), ("word", word)):
        if values is not None:
            blocks[name] = np.reshape(values, (-1, LANES))
    loop(blocks)
    return blocks["first"].ravel(), blocks["second"].ravel()


def test_log_and_exp_are_good_to_float32_rounding():
    x = np.geomspace(1e-30, 1e30, 1000 * LANES, dtype=np.float32)
    np.testing.assert_allclose(on_lanes(lambda x, _: (log(x), x), x)[0], np.log(x.astype(float)), rtol=5e-7, atol=1e-7)
    x = np.linspace(-10, 10, 1000 * LANES, dtype=np.float32)
    np.testing.assert_allclose(on_lanes(lambda x, _: (exp(x), x), x)[0], np.exp(x.astype(float)), rtol=2e-6)


def test_circle_points_go_evenly_round_the_circle_in_lanes_and_scalars():
    count = 64 * LANES
    words = (2 * np.arange(count) + 1) * (2**31 // count) - 2**31
    even = np.pi * words / 2**31
    folded = np.pi * (2 * words).astype(np.int32) / 2**32
    scalar = numba.njit(lambda word: circle_point(word))
    for cosine, sine in (
        on_lanes(lambda _, word: circle_point(word), word=words),
        np.transpose([scalar(w) for w in words.astype(np.int32)]),
    ):
        np.testing.assert_allclose(cosine, np.sign(words) * np.cos(folded), atol=3e-6)
        np.testing.assert_allclose(sine, np.sin(folded), atol=3e-6)
        np.testing.assert_allclose(np.hypot(cosine, sine), 1, atol=3e-6)
        np.testing.assert_allclose(np.sort(np.arctan2(sine, cosine)), even, atol=3e-6)


def test_operators_and_primitives_match_numpy():
    def formula(x, word):
        chosen = primitives.where((x > 0.5) | (word & 1 == 0), primitives.sqrt(primitives.absolute(x)), -x / 3)
        return primitives.minimum(chosen, 0.9) + primitives.to_real(word >> 3), primitives.copysign(2.0, x)

    random = np.random.default_rng(1)
    x, word = random.normal(size=4 * LANES).astype(np.float32), random.integers(-99, 99, 4 * LANES)
    np.testing.assert_allclose(on_lanes(formula, x, word), formula(x, word), rtol=1e-6, atol=1e-6)


def test_neighbours_gathers_pairs():
    table, index = np.arange(100, dtype=np.float32) ** 2, np.random.default_rng(1).integers(0, 99, LANES)
    first, second = on_lanes(lambda _, word: primitives.neighbours(table, word), word=index)
    np.testing.assert_array_equal([first, second], [index**2, (index + 1) ** 2])


def test_each_lane_is_numpys_sfc64_and_an_unwanted_lane_keeps_its_stream():
    @numba.njit(**OPTIONS)
    def draw(stream_block, blocks, states):
        lanes = all_lanes(stream_block[0])
        for lane in range(LANES):
            streams.start_stream(one_lane(lanes, lane), 7, lane)
            streams.copy_stream(states[lane], one_lane(lanes, lane))
        streams.next_words_where(lanes, all_lanes(blocks[0]).x > 0)
        all_lanes(blocks[0]).word = streams.next_words(lanes)[1]

    blocks, states = np.zeros(1, BLOCK), np.zeros(LANES, streams.STREAM)
    blocks["x"] = np.arange(LANES) % 2
    draw(np.zeros(1, streams.STREAM_COLUMNS), blocks, states)
    assert len(set(states.tolist())) == LANES
    for lane, state in enumerate(states):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.array(state.tolist(), np.uint64)}}
        assert blocks["word"][0, lane].view(np.uint32) == generator.random_raw(2)[lane % 2] >> 32


@pytest.mark.parametrize("shape", [0.05, 1.0, 3.7])
def test_gamma_and_poisson_draws(shape):
    gammas, counts = np.zeros((2, 50_000))
    _fill(np.zeros(1, streams.STREAM), shape, gammas, counts)
    assert stats.kstest(gammas, stats.gamma(shape).cdf).pvalue > SIGNIFICANCE
    expected = np.diff([0, *stats.poisson(shape).cdf([0, 1]), 1]) * len(counts)
    assert stats.chisquare(np.bincount(np.minimum(counts, 2).astype(int)), expected).pvalue > SIGNIFICANCE


@numba.njit(**OPTIONS)
def _fill(state, shape, gammas, counts):
    streams.start_stream(state[0], 1, 0)
    for row in range(len(gammas)):
        gammas[row], counts[row] = streams.gamma(state[0], shape), streams.poisson(state[0], shape)


def test_the_step_loop_is_right_on_a_cpu_without_avx(tmp_path):
    """20,000 of Geant4's protons have a path of 0.6334 ± 0.0001 mm, with σ 0.00965 mm."""
    script = (
        "import phingan; z = phingan.simulate(phingan.Beam('p', 10),"
        " 'Al:1mm', n=4000, seed=1).primaries['path_length']\n"
        "print(z.mean(), z.std())"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, check=True, capture_output=True).stdout
    mean, sigma = map(float, printed.split())
    assert mean == pytest.approx(0.6334, abs=4 * 0.00965 / 4000**0.5 + 1e-4)
    assert sigma == pytest.approx(0.00965, rel=4 / 8000**0.5 + 0.01)
