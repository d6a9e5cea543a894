"""The spectrum of single collisions of a fast charge in a material."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from phingan.numerics.types import Real
from phingan.physics.constants import ELECTRON_MASS, FINE_STRUCTURE, HBAR_C, TWO_PI_RE2_MC2
from phingan.physics.matter import Matter
from phingan.physics.pai.absorption import Absorption

HARDEST = 1e8
"""MeV."""
BINS_IN_AN_OCTAVE = 12
FINE_BINS, FINE_REACH = 48, 150e-6
"""In an octave up to this many MeV, where the plasmon and the outer shells make narrow peaks."""
LEAST_SPAN = 100e-6
"""MeV. However slow the particle, its collisions reach this far above the first edge."""
SLOW_FIT = (1.20923, 0.353256, -0.00145052)
"""Geant4's polynomial in Z for the speed, in Bohr's, below which collisions fade."""
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False)
class Dielectric:
    """What the collisions in a material depend on, at the Gauss points [bin, point] of bins of energy."""

    edges: np.ndarray
    absorption: Absorption
    strength: float
    """2π rₑ² mₑc² nₑ."""
    fading_speed: float

    @classmethod
    def of(cls, matter: Matter, threshold: float) -> "Dielectric":
        """The threshold is one of the edges."""
        absorption = Absorption.of(matter)
        lowest = absorption.edges[0]
        fine = np.geomspace(lowest, FINE_REACH, math.ceil(FINE_BINS * math.log2(FINE_REACH / lowest)))
        coarse = np.geomspace(FINE_REACH, HARDEST, math.ceil(BINS_IN_AN_OCTAVE * math.log2(HARDEST / FINE_REACH)))
        fixed, even = np.append(absorption.edges, threshold), np.append(fine, coarse[1:])
        edges = np.unique(np.append(fixed, even[abs(even[:, None] / fixed - 1).min(axis=1) > 1e-3]))
        speed = FINE_STRUCTURE * np.average(np.polynomial.polynomial.polyval(matter.z, SLOW_FIT), weights=matter.z)
        return cls(edges, absorption, TWO_PI_RE2_MC2 * matter.electron_density, float(speed))

    @functools.cached_property
    def _at_points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        energy = self.edges[:-1, None] + np.diff(self.edges)[:, None] * (GAUSS_NODES + 1) / 2
        return energy, self.absorption.susceptibility(energy), self.absorption.integral(energy)

    def rates(self, beta_gamma2: Real, max_transfer: Real) -> np.ndarray:
        """Collisions per mm of a unit charge, [..., bin].

        As in Geant4, the absorption up to T_max is scaled to stand for all the electrons, and the spectrum is
        Rutherford's right up to T_max.
        """
        energy, susceptibility, bound = self._at_points
        hardest = np.maximum(max_transfer, self.edges[0] + LEAST_SPAN)
        scale = (self.strength * math.pi / FINE_STRUCTURE / self.absorption.integral(hardest))[..., None, None]
        beta_gamma2 = np.asarray(beta_gamma2)[..., None, None]
        beta2, chi = beta_gamma2 / (1 + beta_gamma2), scale * susceptibility
        modulus2, gap = abs(1 + chi) ** 2, 1 / beta_gamma2 - chi
        resonant = chi.imag * np.log(2 * ELECTRON_MASS / (energy * abs(gap)))
        cherenkov = (1 + chi.real - beta2 * modulus2) * np.angle(gap)
        density = np.maximum((resonant + cherenkov) / HBAR_C + scale * bound / energy**2, 0.0) / modulus2
        density *= FINE_STRUCTURE / (math.pi * beta2) * -np.expm1(-np.sqrt(beta2) / self.fading_speed)
        widths = np.clip(np.asarray(hardest)[..., None] - self.edges[:-1], 0.0, np.diff(self.edges))
        return density @ (GAUSS_WEIGHTS / 2) * widths
