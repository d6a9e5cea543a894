"""From a particle and a material to their medium, by way of the shipped stopping tables."""

import functools

import numpy as np
import safetensors.numpy

from phingan.cache import Arrays
from phingan.case.catalogue import DATA, catalogue
from phingan.case.materials import Material
from phingan.case.particles import Particle, find_particle
from phingan.physics.ionisation.stopping import TABLED_AS, StoppingData
from phingan.physics.matter import Matter
from phingan.physics.medium import Medium, build_medium
from phingan.physics.mixtures import mixed_matter

TABLES_FILE = "stopping.safetensors"
ELEMENTS_FILE = "elements.safetensors"
"""The elements as parts of a compound, for which Geant4 has other low-energy data than for its NIST materials."""


@functools.lru_cache(maxsize=4096)
def load_medium(particle: Particle, material: Material, range_cut: float, fluctuation: str) -> Medium:
    """The physics of a particle in a material."""
    return build_medium(particle, material, stopping_data(particle, material), range_cut, fluctuation)


@functools.lru_cache(maxsize=4096)
def load_matter(material: Material) -> Matter:
    """The elements of a material and its bulk properties, which are the same for every particle."""
    if material.fractions is None:
        matter = _described("materials", material.name).at_density(material.density)
    else:
        elements = [_described("elements", symbol) for symbol in material.composition]
        shares = np.array(list(material.composition.values()))
        matter = mixed_matter(elements, shares, material.density, material.is_gas)
    return matter.with_mean_excitation(material.mean_excitation) if material.mean_excitation else matter


def stopping_data(particle: Particle, material: Material) -> StoppingData:
    tabled, matter = find_particle(TABLED_AS.get(particle.name, particle.name)), load_matter(material)
    if material.fractions is None:
        return _shipped(tabled, "materials", material.name).changed_to(matter)
    return StoppingData.mixed([_shipped(tabled, "elements", symbol) for symbol in material.composition], matter)


@functools.cache
def _described(section: str, name: str) -> Matter:
    return Matter.from_description(catalogue()[section][name], catalogue()["elements"])


@functools.cache
def _shipped(particle: Particle, section: str, name: str) -> StoppingData:
    arrays = _arrays(TABLES_FILE if section == "materials" else ELEMENTS_FILE)
    row = list(catalogue()[section]).index(name)
    low, high = arrays[f"{particle.name}/at_change"][row].astype(float)
    stopping = arrays[f"{particle.name}/stopping"][row].astype(float)
    return StoppingData(particle, _described(section, name), stopping, low, high)


@functools.cache
def _arrays(file: str) -> Arrays:
    return safetensors.numpy.load_file(DATA / file)
