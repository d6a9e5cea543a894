"""Properties of particles and materials, and values from Geant4's models and tables."""

from typing import Any

import geant4_pybind as g4
import numpy as np

from phingan.geant4.worker.setup import (
    G_PER_CM3,
    VERSION,
    Answer,
    Application,
    Box,
    build_material,
    find_particle,
    ionisation_name,
)

UNIT_CUBE = ((0.0, 0.0, 0.0), (1.0, 1.0, 1.0))
LAST_ELEMENT = 98


def run(materials: list[Any] | None, particles: list[str], points: dict[str, list[list[float]]]) -> Answer:
    """Describe the materials (None: all of NIST's) and give the models' dE/dx at each particle's (energy,
    cut) points.
    """
    nist = g4.G4NistManager.Instance()
    specs = materials or [str(name) for name in nist.GetNistMaterialNames()]
    built = [build_material(spec, f"custom{number}") for number, spec in enumerate(specs)]
    Application([Box(built[0], *UNIT_CUBE)], particles, 1.0)
    calculator = g4.G4EmCalculator()
    arrays = {}
    for name, wanted in points.items():
        particle = find_particle(name)
        process = ionisation_name(particle)
        arrays[name] = np.array(
            [[calculator.ComputeDEDX(e, particle, process, material, cut) for e, cut in wanted] for material in built]
        )
    elements = [nist.FindOrBuildElement(z) for z in range(1, LAST_ELEMENT + 1)]
    answer = {
        "geant4": VERSION,
        "particles": {name: _describe_particle(find_particle(name)) for name in particles},
        "elements": {e.GetSymbol(): {"z": round(e.GetZ()), "molar_mass": e.GetA() * g4.mole / g4.g} for e in elements},
        "materials": {material.GetName(): _describe_material(material) for material in built},
    }
    return answer, arrays


def _describe_particle(particle: Any) -> dict[str, Any]:
    decays = 0 < particle.GetPDGLifeTime() < g4.s
    return {
        "pdg": particle.GetPDGEncoding(),
        "mass": particle.GetPDGMass(),
        "charge": particle.GetPDGCharge(),
        "spin": particle.GetPDGSpin(),
        "nucleons": abs(particle.GetBaryonNumber()),
        "lifetime": particle.GetPDGLifeTime() if decays else None,
    }


def _describe_material(material: Any) -> dict[str, Any]:
    ionisation = material.GetIonisation()
    symbols = [element.GetSymbol() for element in material.GetElementVector()]
    return {
        "density": float(f"{material.GetDensity() / G_PER_CM3:.12g}"),
        "mean_excitation": ionisation.GetMeanExcitationEnergy(),
        "fractions": dict(zip(symbols, material.GetFractionVector(), strict=True)),
        "radiation_length": material.GetRadlen(),
        "nuclear_length": material.GetNuclearInterLength(),
        "sternheimer": [getattr(ionisation, f"Get{name}density")() for name in ("C", "X0", "X1", "A", "M", "D0")],
    }


def lookup(material: Any, particle: str, range_cut: float, energies: list[float]) -> Answer:
    """What the tables that Geant4 steps with give at these energies."""
    matter = build_material(material, "custom")
    Application([Box(matter, *UNIT_CUBE)], [particle], range_cut)
    calculator, species = g4.G4EmCalculator(), find_particle(particle)
    process = ionisation_name(species)
    arrays = {
        "stopping": [calculator.GetDEDX(energy, species, matter) for energy in energies],
        "range": [calculator.GetRange(energy, species, matter) for energy in energies],
        "delta_rate": [calculator.GetCrossSectionPerVolume(energy, species, process, matter) for energy in energies],
    }
    return {"threshold": calculator.ComputeEnergyCutFromRangeCut(range_cut, find_particle("e-"), matter)}, arrays
