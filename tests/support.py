"""What several test modules need."""

import math
from pathlib import Path

import numpy as np
from scipy import stats

import phingan
from phingan.case.particles import find_particle
from phingan.case.units import LENGTH, parse
from phingan.physics.tables import load_medium

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
SIGNIFICANCE = 0.001
SIGMAS = 4.0


def medium(particle="proton", material="Al", range_cut="1 um", fluctuation="universal"):
    matter = phingan.Material(material) if isinstance(material, str) else material
    return load_medium(find_particle(particle), matter, parse(range_cut, LENGTH), fluctuation)


def simulate(energy, layers, particle="proton", **options):
    return phingan.simulate(phingan.Beam(particle, energy), layers, **{"seed": 1, "scattering": False} | options)


def ks_limit(*sizes):
    """The critical KS distance of one sample against a CDF, or of two samples."""
    return stats.kstwobign.isf(SIGNIFICANCE) * math.sqrt(sum(1 / size for size in sizes))


def assert_same_mean(first, second, allowance=0.0):
    error = math.sqrt(np.var(first) / len(first) + np.var(second) / len(second))
    assert abs(np.mean(first) - np.mean(second)) <= SIGMAS * error + allowance


def assert_same_tables(first, second):
    assert first.tables.keys() == second.tables.keys()
    for name, table in first.tables.items():
        assert list(table) == list(second.tables[name])
        for column, values in table.items():
            np.testing.assert_array_equal(values, second.tables[name][column], err_msg=f"{name}/{column}")


def assert_same_results(first, second):
    assert_same_tables(first, second)
    assert first.scores.keys() == second.scores.keys()
    for name, score in first.scores.items():
        np.testing.assert_array_equal(score.values, second.scores[name].values)
        np.testing.assert_array_equal(score.variances, second.scores[name].variances)
