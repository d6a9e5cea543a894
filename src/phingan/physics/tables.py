"""From a particle and a material to their medium, by way of the shipped stopping tables."""

import functools

import safetensors.numpy

from phingan.cache import Arrays
from phingan.case.catalogue import DATA, catalogue
from phingan.case.materials import Material
from phingan.case.particles import Particle, find_particle
from phingan.physics.ionisation.stopping import TABLED_AS, StoppingData
from phingan.physics.matter import Matter
from phingan.physics.medium import Medium, build_medium

TABLES_FILE = "stopping.safetensors"


@functools.lru_cache(maxsize=4096)
def load_medium(particle: Particle, material: Material, range_cut: float, fluctuation: str) -> Medium:
    """The physics of a particle in a material. Only a material outside the shipped tables runs Geant4."""
    return build_medium(particle, material, stopping_data(particle, material), range_cut, fluctuation)


def stopping_data(particle: Particle, material: Material) -> StoppingData:
    if material.is_shipped:
        described, arrays = catalogue()["materials"][material.name], _shipped_arrays()
        row = list(catalogue()["materials"]).index(material.name)
    else:
        from phingan.geant4.tables import exported

        described, arrays = exported(material)
        row = 0
    matter, tabled = (
        Matter.from_description(described, catalogue()["elements"]),
        find_particle(TABLED_AS.get(particle.name, particle.name)),
    )
    low, high = arrays[f"{tabled.name}/at_change"][row].astype(float)
    stopping, ion_variance = (arrays[name][row].astype(float) for name in (f"{tabled.name}/stopping", "ion_variance"))
    return StoppingData(tabled, matter, stopping, low, high, ion_variance).at_density(material.density)


@functools.cache
def _shipped_arrays() -> Arrays:
    return safetensors.numpy.load_file(DATA / TABLES_FILE)
