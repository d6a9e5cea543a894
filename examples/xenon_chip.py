"""The LET of a xenon beam at a chip under its lid: at once, and then as a spectrum."""

import phingan

beam = phingan.Beam("Xe129", "40 MeV/u", energy_spread="1%")
kovar = phingan.Material("Kovar", fractions={"Fe": 0.54, "Ni": 0.29, "Co": 0.17}, density=8.36)
ahead = ["kapton:25um", "air:30mm", phingan.Layer(kovar, "120 um"), "air:1mm", "G4_SILICON_DIOXIDE:5um"]

mean = phingan.at_depth(beam.particle, beam.energy, ahead, material="Si")
print(f"Chip: {mean.energy / 129:.2f} MeV/u, {mean.let_per_mass:.1f} MeV cm2/mg, {1e3 * mean.range:.0f} um to go")

scoring = phingan.Scoring(layers=6, let=True, let_spectra=True)
result = phingan.simulate(beam, [*ahead, "Si:2um", "Si:300um"], n=2000, seed=1, scoring=scoring)
print(result.summary())
spectrum = result.let_spectrum(layer=6, unit="MeV cm2/mg")
phingan.plot(result, panels=["depth", "let-spectrum"], output="xenon_chip.png")
