"""A strontium-90 source on a silicon sensor, with a scintillator behind it as the trigger."""

import numpy as np
from scipy.special import gamma

import phingan

ELECTRON_MASS, FINE_STRUCTURE = 0.511, 1 / 137.036
NUCLEAR_RADIUS = 0.014  # in units of ħ/mc


def beta_spectrum(end_point: float, daughter_z: int) -> phingan.Spectrum:
    """Fermi's theory, for a unique first-forbidden decay."""
    energy = np.linspace(0.001, end_point, 200)
    total, neutrino = 1 + energy / ELECTRON_MASS, (end_point - energy) / ELECTRON_MASS
    momentum, coupling = np.sqrt(total**2 - 1), FINE_STRUCTURE * daughter_z

    def fermi(wave: int) -> np.ndarray:
        power, pull = np.sqrt(wave**2 - coupling**2), coupling * total / momentum
        ratio = abs(gamma(power + 1j * pull)) * gamma(1 + 2 * wave) / gamma(1 + 2 * power)
        return (2 * momentum * NUCLEAR_RADIUS) ** (2 * (power - wave)) * np.exp(np.pi * pull) * ratio**2

    shape = neutrino**2 * fermi(1) + momentum**2 * fermi(2)
    return phingan.Spectrum(energy, shape * momentum * total * neutrino**2, kind="continuous")


# Strontium-90 and its daughter, yttrium-90, decay equally often.
# This source is collimated. For a bare one, add emission="isotropic".
spectra = beta_spectrum(0.546, 39), beta_spectrum(2.279, 40)
source = phingan.Beams([phingan.Beam("e-", one) for one in spectra])
layers = ["air:10mm", "Si:300um", "polystyrene:10mm"]
result = phingan.simulate(source, layers, n=20_000, seed=1, physics="em", scoring=phingan.Scoring(layers=[2, 3]))

sensor, is_triggered = result.deposit(2), result.deposit(3) > 0.5
print(f"median deposit of all the electrons that reach the sensor: {1e3 * np.median(sensor[sensor > 0]):.1f} keV")
print(f"of the {is_triggered.mean():.1%} that trigger: {1e3 * np.median(sensor[is_triggered]):.1f} keV")

phingan.plot(result, panels=["beam-energy", "deposit:2"], output="strontium.png")
