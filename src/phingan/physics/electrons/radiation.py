"""The spectrum of an electron's bremsstrahlung.

It is Bethe and Heitler's, with one logarithm that runs from the slow electron's to that of complete screening.
"""

import math

import numpy as np

from phingan.physics.constants import ELECTRON_MASS, ELECTRON_RADIUS, FINE_STRUCTURE
from phingan.physics.matter import Matter

COULOMB_ONSET = 10.0
"""MeV. The Coulomb correction is that of high energies, and is faded out below this."""


def photon_spectrum(matter: Matter, energy: np.ndarray, share: np.ndarray) -> np.ndarray:
    """k dΣ/dk per mm, for photons with this share of the kinetic energy."""
    total = 1 + energy / ELECTRON_MASS
    photon = share * energy / ELECTRON_MASS
    after = total - photon
    momentum, momentum_after = np.sqrt(total**2 - 1), np.sqrt(np.maximum(after**2 - 1, 0.0))
    least_recoil = 1 / (after + momentum_after) - 1 / (total + momentum)
    most_recoil2 = 1 / ((momentum + momentum_after) ** -2 + math.e)
    spectrum = np.zeros_like(least_recoil)
    for z, atoms in zip(matter.z, matter.atom_density, strict=True):
        screening2, coupling2 = (z ** (1 / 3) / 184) ** 2 / math.e, (FINE_STRUCTURE * z) ** 2
        logarithm = 0.5 * np.log1p(most_recoil2 / (least_recoil**2 + screening2)) * (z + (momentum / total) ** 4)
        coulomb = z * coupling2 * (1 / (1 + coupling2) + 0.202 - 0.037 * coupling2) / (1 + COULOMB_ONSET / energy)
        spectrum += atoms * z * np.maximum(logarithm - coulomb, 0.0) * np.exp(share * _hardening(z, energy))
    y = photon / total
    return 4 * FINE_STRUCTURE * ELECTRON_RADIUS**2 * (4 / 3 * (1 - y) + y * y) * spectrum * (total / momentum) ** 2


def _hardening(z: float, energy: np.ndarray) -> np.ndarray:
    """Near mₑc² the Born approximation fails for hard photons. This fit restores the radiative stopping power."""

    def bump(middle: float, width: float) -> np.ndarray:
        return np.exp(-((np.log(energy / middle) / width) ** 2))

    return 1.99 * math.sqrt(FINE_STRUCTURE * z) * bump(0.4, 1.96) - 0.81 * bump(0.83, 1.74)


def radiative_stopping(matter: Matter, energy: np.ndarray) -> np.ndarray:
    """MeV/mm."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    return energy * (photon_spectrum(matter, energy[..., None], (nodes + 1) / 2) @ weights) / 2
