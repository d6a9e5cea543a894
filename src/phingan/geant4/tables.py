"""Stopping data from Geant4: the command that rebuilds the shipped tables, and new materials on demand."""

import functools
import importlib.metadata
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from phingan.cache import Arrays
from phingan.case.catalogue import CATALOGUE_FILE, catalogue
from phingan.case.materials import Material
from phingan.case.particles import PARTICLE_NAMES, Particle
from phingan.errors import quoted
from phingan.geant4.process import run_job
from phingan.physics.constants import TWO_PI_RE2_MC2
from phingan.physics.ionisation.fluctuation import ION_ENERGIES, bohr_variance
from phingan.physics.ionisation.stopping import NODES, TABLED_AS, bethe_loss_above, model_change_energy
from phingan.physics.kinematics import max_energy_transfer
from phingan.physics.matter import Matter
from phingan.physics.tables import TABLES_FILE
from phingan.physics.tables import load_medium as load_medium
from phingan.physics.tables import stopping_data as stopping_data
from phingan.version import __version__

UNRESTRICTED = 1e300
PROBE = 100.0
"""The smoothing above the change of model is measured at this multiple of the energy of that change."""


@functools.lru_cache(maxsize=1024)
def exported(material: Material) -> tuple[dict[str, Any], Arrays]:
    answer, arrays = _export(
        [material.to_json()], f"the custom material {quoted(material.name)}", catalogue()["particles"]
    )
    (described,) = answer["materials"].values()
    return described, arrays


def _export(specs: list[Any] | None, purpose: str, particles: dict[str, Any]) -> tuple[dict[str, Any], Arrays]:
    """Each model's own unrestricted dE/dx at the nodes and where the models meet, and the ion variance factor."""
    tabled = [Particle(name, **particles[name]) for name in PARTICLE_NAMES if name not in TABLED_AS]
    points = {particle.name: _points(particle) for particle in tabled}
    options: dict[str, Any] = {"purpose": purpose, "cached": specs is not None}
    answer, smoothed = run_job("export", **options, materials=specs, particles=PARTICLE_NAMES, points=points)
    matters = [Matter.from_description(described, answer["elements"]) for described in answer["materials"].values()]
    electrons = np.array([matter.electron_density for matter in matters])
    arrays: Arrays = {}
    for particle in tabled:
        arrays |= _without_smoothing(particle, smoothed[particle.name], electrons)

    _, shots = run_job(
        "ion_widths", **options, materials=specs or list(answer["materials"]), energies=ION_ENERGIES.tolist()
    )
    alpha = next(particle for particle in tabled if particle.name == "alpha")
    upper, strength = max_energy_transfer(ION_ENERGIES, alpha.mass), TWO_PI_RE2_MC2 * alpha.charge**2 * electrons
    bohr = bohr_variance(strength[:, None], alpha.mass, ION_ENERGIES, shots["length"], upper)
    arrays["ion_variance"] = np.array([_filled(factors) for factors in shots["width"] ** 2 / bohr])
    return answer, {name: np.ascontiguousarray(values, np.float32) for name, values in arrays.items()}


def _filled(factors: np.ndarray) -> np.ndarray:
    """The slowest alpha particles lose too little for a Gaussian, and keep the nearest factor. A vacuum has none."""
    known = np.flatnonzero(np.isfinite(factors))
    return np.interp(np.arange(len(factors)), known, factors[known]) if len(known) else np.ones_like(factors)


def _points(particle: Particle) -> list[list[float]]:
    change = model_change_energy(particle)
    probe_cut = 2 * max_energy_transfer(change, particle.mass)
    return [[energy, UNRESTRICTED] for energy in (*NODES, change, PROBE * change)] + [[PROBE * change, probe_cut]]


def _without_smoothing(particle: Particle, smoothed: np.ndarray, electrons: np.ndarray) -> Arrays:
    """Geant4 reports Bethe's dE/dx times 1 + (low/high − 1) change/E.

    A cut removes a known term, which reveals that.
    """
    change, (probe, probe_cut) = model_change_energy(particle), _points(particle)[-1]
    low, whole, restricted = smoothed[:, len(NODES) :].T
    mismatch = (
        (whole - restricted) / (electrons * bethe_loss_above(particle, probe, probe_cut, particle.charge**2)) - 1
    ) * PROBE
    factor = np.where(change < NODES, 1 + mismatch[:, None] * change / NODES, 1.0)
    return {
        f"{particle.name}/stopping": smoothed[:, : len(NODES)] / factor,
        f"{particle.name}/at_change": np.column_stack([low, low / (1 + mismatch)]),
    }


def write_tables(folder: Path) -> list[Path]:
    """Export the catalogue and the stopping tables of every NIST material. `phingan tables` runs this."""
    purpose = "exporting the tables"
    first, _ = run_job("export", purpose=purpose, materials=["G4_H"], particles=PARTICLE_NAMES, points={})
    folder.mkdir(parents=True, exist_ok=True)
    answer, arrays = _export(None, purpose, first["particles"])
    provenance = {
        "command": "phingan tables -o src/phingan/data",
        "seed": "none: the tables do not depend on one",
        "phingan": __version__,
        "geant4": answer.pop("geant4"),
        "geant4-pybind": importlib.metadata.version("geant4-pybind"),
    }
    (folder / CATALOGUE_FILE).write_text(_one_entry_a_line({"provenance": provenance} | answer), encoding="utf-8")
    (folder / TABLES_FILE).write_bytes(safetensors.numpy.save(arrays, metadata=provenance))
    return [folder / CATALOGUE_FILE, folder / TABLES_FILE]


def _one_entry_a_line(sections: dict[str, dict[str, Any]]) -> str:
    def section(entries: dict[str, Any]) -> str:
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())

    return "{\n" + ",\n".join(f'"{name}": {{\n{section(entries)}\n}}' for name, entries in sections.items()) + "\n}\n"
