"""The bulk properties of a compound or a mixture, from those of its elements, by the rules that Geant4 follows."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from phingan.physics.constants import ELECTRON_RADIUS, EV, HBAR_C
from phingan.physics.matter import Matter

DOMINANT_SHARE = 0.9
"""Of the atoms. An element with more than this lends its own density effect, if it is about as dense."""
UNMEASURED = (85, 87, 98)
"""Sternheimer, Berger and Seltzer give no density effect for these elements."""
GAS_ONSETS = (
    (10.0, 1.6, 4.0),
    (10.5, 1.7, 4.0),
    (11.0, 1.8, 4.0),
    (11.5, 1.9, 4.0),
    (12.25, 2.0, 4.0),
    (13.804, 2.0, 5.0),
)
"""The highest C for each x₀ and x₁."""
LIGHTEST = {(1, False): (0.425, 2.0, 5.949), (1, True): (1.837, 3.0, 4.754), (2, True): (2.191, 3.0, 3.297)}
"""x₀, x₁ and m of pure hydrogen and helium, by Z and by whether it is a gas."""


def mixed_matter(elements: Sequence[Matter], mass_fraction: np.ndarray, density: float, is_gas: bool) -> Matter:
    """Its I is the elements' mean, weighted by their electrons."""

    def each(name: str) -> np.ndarray:
        return np.hstack([getattr(element, name) for element in elements])

    packing = density * mass_fraction / each("density")
    electrons = packing * each("electron_density")
    matter = Matter(
        density=density,
        mean_excitation=math.exp(np.average(np.log(each("mean_excitation")), weights=electrons)),
        z=each("z"),
        molar_mass=each("molar_mass"),
        mass_fraction=mass_fraction,
        radiation_length=float(1 / np.sum(packing / each("radiation_length"))),
        nuclear_length=float(1 / np.sum(packing / each("nuclear_length"))),
        sternheimer=(),
        fermi_velocity=each("fermi_velocity"),
        is_gas=is_gas,
    )
    chief = int(np.argmax(matter.atom_share))
    as_dense = abs(math.log(density / elements[chief].density)) <= 1
    if matter.atom_share[chief] > DOMINANT_SHARE and as_dense and matter.z[chief] not in UNMEASURED:
        return dataclasses.replace(matter, sternheimer=elements[chief].at_density(density).sternheimer)
    return dataclasses.replace(matter, sternheimer=_sternheimer_peierls(matter))


def _sternheimer_peierls(matter: Matter) -> tuple[float, ...]:
    """The density effect of any material, from its I and its plasma energy: Phys. Rev. B 3 (1971) 3681."""
    plasma_energy = HBAR_C * math.sqrt(4 * math.pi * matter.electron_density * ELECTRON_RADIUS)
    c, m = 1 + 2 * math.log(matter.mean_excitation / plasma_energy), 3.0
    if len(matter.z) == 1 and (int(matter.z[0]), matter.is_gas) in LIGHTEST:
        x0, x1, m = LIGHTEST[int(matter.z[0]), matter.is_gas]
    elif matter.is_gas:
        x0, x1 = next(((x0, x1) for highest, x0, x1 in GAS_ONSETS if c <= highest), (0.326 * c - 2.5, 5.0))
    elif matter.mean_excitation < 100 * EV:
        x0, x1 = 0.2 if c < 3.681 else 0.326 * c - 1.0, 2.0
    else:
        x0, x1 = 0.2 if c < 5.215 else 0.326 * c - 1.5, 3.0
    # δ is continuous at x₀. In very thin matter x₀ passes x₁, and no energy lies between them.
    a = (c - 2 * math.log(10) * x0) / (x1 - x0) ** m if x1 > x0 else 0.0
    return c, x0, x1, a, m, 0.0
