"""The variance of a heavy ion's loss, up to 10 Z MeV per proton mass.

Geant4 gives the continuous loss all of Bohr's variance, and draws the δ-rays above its cut besides, so its width
depends on that cut. The whole variance here is option 4's at its default cut, whatever the case's own.
"""

import numpy as np

from phingan.physics.ionisation.fluctuation import bohr_variance
from phingan.physics.ionisation.ion_variance import ion_variance
from phingan.physics.ions.stopping import IonStopping, effective_charge
from phingan.physics.kinematics import max_energy_transfer

GEANT4_CUT = 0.7
"""mm."""


def heavy_ion_variance(data: IonStopping, threshold: float, energy: np.ndarray) -> np.ndarray:
    """That of the continuous loss, over Bohr's for a bare nucleus and for the collisions below the threshold."""
    ion, matter, hardest = data.particle, data.matter, max_energy_transfer(energy, data.particle.mass)
    usual, strength = matter.threshold(GEANT4_CUT), data.strength(energy)
    dressed = (effective_charge(ion, matter, energy)[1] / ion.charge) ** 2
    whole = bohr_variance(strength, ion.mass, energy, 1.0, np.minimum(usual, hardest))
    whole *= np.maximum(ion_variance(ion, matter, energy, dressed), 0.01)
    whole += data.delta_moment(energy, usual, 2)
    upper = np.minimum(threshold, hardest)
    bare = bohr_variance(strength / dressed, ion.mass, energy, 1.0, upper) * upper / hardest
    return np.maximum((whole - data.delta_moment(energy, threshold, 2)) / bare, dressed)
