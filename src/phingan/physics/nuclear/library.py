"""The shipped nuclear tables: their grids, and how they are packed. docs/nuclear.md describes the file."""

import functools

import numpy as np
import safetensors.numpy

from phingan.cache import Arrays
from phingan.case.catalogue import DATA, catalogue

NUCLEAR_FILE = "nuclear.safetensors"

NUCLEONS = {"proton": 1, "deuteron": 2, "triton": 3, "He3": 3, "alpha": 4}
"""The projectiles that have final states."""
HADRONS = (*NUCLEONS, "anti_proton", "pi+", "pi-", "kaon+", "kaon-")

DEUTERIUM = 0
"""It stands in the tables as an element of its own."""
ELEMENTS = range(99)
TARGETS = (DEUTERIUM, 1, 2, 3, 4, 6, 7, 8, 13, 14, 20, 26, 29, 47, 74, 82, 92)
"""The elements that have angles and final states. Each other one borrows those of the nearest."""

SECTIONS_PER_OCTAVE = 8
SECTION_ENERGIES = 2.0 ** (np.arange(-3 * SECTIONS_PER_OCTAVE, 20 * SECTIONS_PER_OCTAVE + 1) / SECTIONS_PER_OCTAVE)
NODES_PER_OCTAVE = 2
HIGHEST_MODELLED = 1000.0
"""MeV per nucleon."""
ELASTIC_NODES = HIGHEST_MODELLED * 2.0 ** (np.arange(-18, 9) / NODES_PER_OCTAVE)
"""MeV per nucleon."""
INELASTIC_NODES = ELASTIC_NODES[ELASTIC_NODES <= HIGHEST_MODELLED]
PION_ONSET = 260.0
"""MeV per nucleon. Below it, next to no collision makes a pion."""
LEVELS = 64
"""Entry k of a table of angles is exceeded by a share (k/LEVELS)² of the collisions, which resolves the tail."""

KINDS = ("proton", "deuteron", "triton", "He3", "alpha", "pi+", "pi-", "neutron", "gamma", "pi0")
KIND_CODES = (2212, 1000010020, 1000010030, 1000020030, 1000020040, 211, -211, 2112, 22, 111)
CHARGED_KINDS = KINDS.index("neutron")
POLAR_STEPS, AZIMUTH_STEPS = 2**16 - 1, 2**8
"""In half a turn, and in a whole one."""
LOWEST_FOLLOWED = 0.1
"""MeV. A slower product is deposited where it is made."""


def is_neutral(kind: np.ndarray) -> np.ndarray:
    return (kind >= CHARGED_KINDS) & (kind < len(KINDS))


@functools.cache
def shipped() -> Arrays:
    return safetensors.numpy.load_file(DATA / NUCLEAR_FILE)


def molar_mass(z: int) -> float:
    return next(element["molar_mass"] for element in catalogue()["elements"].values() if element["z"] == z)
