"""How much wider than Bohr's the straggling of a slow ion is, by the formulas that Geant4's ion model takes."""

import numpy as np

from phingan.case.particles import Particle
from phingan.numerics.types import Real
from phingan.physics.constants import ATOMIC_MASS_UNIT, ELECTRON_MASS, KEV
from phingan.physics.kinematics import beta_squared, max_energy_transfer
from phingan.physics.matter import Matter

BOHR_ENERGY = 25 * KEV
"""Of a nucleon at the Bohr velocity."""

# Yang, O'Connor and Wang, Nucl. Instrum. Meth. B 61 (1991) 149: height, place, width and onset of the resonance.
ONE_ELEMENT_GAS = (0.05058, 0.08975, 0.1419, 10.80)
COMPOUND_GAS = (0.05009, 0.08660, 0.2751, 3.787)
CONDENSED = (0.01273, 0.03458, 0.3951, 3.812)


def ion_variance(ion: Particle, matter: Matter, energy: np.ndarray, dressed: Real = 1.0) -> np.ndarray:
    """The variance of the loss over Bohr's. `dressed` is the square of the effective charge over the nucleus's."""
    z, beta2 = float(matter.atom_share @ matter.z), beta_squared(energy, ion.mass)
    excess = (1 + _electron_motion(matter, z, beta2)) * dressed - 1 + _charge_exchange(ion, matter, z, energy)
    return 1 + excess * 2 * ELECTRON_MASS * beta2 / (1 - beta2) / max_energy_transfer(energy, ion.mass)


def _electron_motion(matter: Matter, z: float, beta2: np.ndarray) -> np.ndarray:
    """Geissel and others, Nucl. Instrum. Meth. B 195 (2002) 3."""
    fermi_beta2 = 2 * BOHR_ENERGY * (matter.atom_share @ matter.fermi_velocity) ** 2 / ELECTRON_MASS
    faster = np.maximum(beta2, fermi_beta2)
    logarithm = np.log(2 * ELECTRON_MASS * faster / matter.mean_excitation)
    return 0.4 / z * (1 - beta2) / (1 - beta2 / 2) * fermi_beta2 / faster * logarithm


def _charge_exchange(ion: Particle, matter: Matter, z: float, energy: np.ndarray) -> np.ndarray:
    gas = ONE_ELEMENT_GAS if len(matter.z) == 1 else COMPOUND_GAS
    height, place, full_width, onset = gas if matter.is_gas else CONDENSED
    reduced = energy * ATOMIC_MASS_UNIT / ion.mass / (ion.charge**1.5 * (1 if matter.is_gas else z**0.5))
    width = -full_width * np.expm1(-onset * reduced)
    return ion.charge ** (4 / 3) / z ** (1 / 3) * height * width / ((reduced - place) ** 2 + width**2)
