"""The loss of 120 GeV pions in a thin silicon sensor: simulated, and from the analytic straggling function."""

import numpy as np

import phingan

beam, sensor = phingan.Beam("pi+", "120 GeV/c"), phingan.Layer("Si", "300 um")
result = phingan.simulate(beam, [sensor], n=200_000, seed=1, scoring=phingan.Scoring(layers=1))
loss = phingan.layer_straggling(beam.particle, beam.energy, sensor.material, sensor.thickness)

print(f"most probable loss {1e3 * loss.peak:.1f} keV, FWHM {1e3 * loss.fwhm:.1f} keV")
print(f"median {1e3 * loss.median():.1f} keV; simulated {1e3 * np.median(result.deposit(1)):.1f} keV")

phingan.plot(result, panels="deposit", output="silicon_sensor.png")
