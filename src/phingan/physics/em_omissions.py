"""Rough sizes of the electromagnetic processes that a level of physics leaves out, or whose products it drops."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phingan.case.case import Case
from phingan.case.layers import MM_PER_CM
from phingan.case.levels import IONISATION
from phingan.physics.constants import ELECTRON_MASS, KEV
from phingan.physics.csda import Passage, stopping_power
from phingan.physics.ionisation.stepping import residual_range
from phingan.physics.kinematics import beta_squared, max_energy_transfer
from phingan.physics.matter import Matter
from phingan.physics.nuclear_stopping import with_nuclear_stopping

LIMIT = 0.02
"""The change in an answer that earns a warning."""
USE_EM = 'use --physics em (physics="em")'
ELECTRON = 11
MOST_LAYERS = 16
"""Of those scored, the first. Deeper ones get more δ-rays from upstream for those that they lose."""
RADIATIVE_FACTOR = 3.5
"""Bremsstrahlung and pairs take about this × (mₑ/M)² of the energy per radiation length, as for 100 GeV muons
in iron.
"""
SLOW_RADIATION, RADIATION_ONSET = 0.45, 30.0
"""An electron radiates this share of its energy per radiation length at 1 MeV, and all far above this many MeV."""
COMPTON, PHOTOELECTRIC = 0.025, 20.0
"""Energy absorption in cm²/g: the first is nearly constant, and the second is a factor of Z⁴/(A (k/keV)³)."""
PHOTON_SHARES = (np.arange(32) + 0.5) / 32


def em_omissions(case: Case, passages: Sequence[Passage]) -> Iterator[str]:
    in_matter = [passage for passage in passages if not passage.medium.record.is_vacuum]
    if not (ionised := sum(float(stopping_power(p.medium, p.entry)) * p.path for p in in_matter)):
        return
    if abs(passages[0].medium.particle.pdg) == ELECTRON:
        yield from _without_photons(case, in_matter)
        return
    if case.physics == IONISATION:
        yield from _without_electrons(case, passages)
        yield from _without_nuclear_stopping(in_matter)
    yield from _without_radiation(case, in_matter, ionised)


def _without_electrons(case: Case, passages: Sequence[Passage]) -> Iterator[str]:
    """A layer lacks the δ-rays whose range is longer than it and all the matter before it."""
    masses = np.cumsum([passage.path * passage.medium.matter.density for passage in passages])
    shares = {}
    for number in case.scoring.layers[:MOST_LAYERS]:
        if number <= len(passages) and (passage := passages[number - 1]).exit and not passage.medium.record.is_vacuum:
            medium, energy = passage.medium, passage.entry
            escaping = medium.matter.threshold(masses[number - 1] / medium.matter.density)
            reach = max(float(max_energy_transfer(energy, medium.particle.mass)) / escaping, 1.0)
            speed2 = beta_squared(energy, medium.particle.mass)
            carried = medium.record.strength / speed2 * (math.log(reach) - speed2 * (1 - 1 / reach))
            shares[number] = carried / stopping_power(medium, energy)
    if shares and (share := shares[worst := max(shares, key=shares.__getitem__)]) > LIMIT:
        effect = f"would carry roughly {share:.0%} of the mean deposit out of layer {worst}"
        yield f"δ-rays are not followed, and {effect}; {USE_EM}"


def _without_nuclear_stopping(passages: Sequence[Passage]) -> Iterator[str]:
    """It is judged in the last layer, where the particle is slowest."""
    medium, entry, left, _ = passages[-1]
    plain, whole = (
        residual_range(one.record, entry) - (residual_range(one.record, left) if left else 0.0)
        for one in (medium, with_nuclear_stopping(medium))
    )
    if (share := (plain - whole) / sum(passage.path for passage in passages)) > LIMIT:
        change = f"add roughly {share:.0%} to the loss" if left else f"shorten the range by roughly {share:.0%}"
        yield f"nuclear stopping is left out, and would {change}; {USE_EM}"


def _without_radiation(case: Case, passages: Sequence[Passage], ionised: float) -> Iterator[str]:
    particle = passages[0].medium.particle
    per_radiation_length = RADIATIVE_FACTOR * (particle.charge**2 * ELECTRON_MASS / particle.mass) ** 2
    radiated = sum(per_radiation_length * p.entry * p.path / p.medium.matter.radiation_length for p in passages)
    if (added := radiated / ionised) <= LIMIT:
        return
    effect = f"would add roughly {added:.0%} to the mean {particle.name} loss"
    if not particle.is_muon:
        yield f"radiative loss is not modelled, and {effect}"
    elif case.physics == IONISATION:
        yield f"radiative loss is left out, and {effect}; {USE_EM}"
    else:
        yield f"the photons and pairs of fast muons are not followed, and could add up to {added:.0%} to the dose"


def _without_photons(case: Case, passages: Sequence[Passage]) -> Iterator[str]:
    """Of electrons' bremsstrahlung, with Kramers' spectrum, the part that the stack would absorb."""
    radiated = 0.0
    for medium, entry, left, path in passages:
        energy = (entry + left) / 2
        share = 1 - (1 - SLOW_RADIATION) * RADIATION_ONSET / (energy + RADIATION_ONSET)
        radiated += share * (energy + ELECTRON_MASS) * path / medium.matter.radiation_length
    lost = passages[0].entry - passages[-1].exit
    photons, matters = PHOTON_SHARES * passages[0].entry, {p.medium.material: p.medium.matter for p in passages}
    reached = [(matters[layer.material], layer.thickness) for layer in case.layers if layer.material in matters]
    if case.phantom:  # as if it were all of the last material reached
        reached.append((passages[-1].medium.matter, min(high - low for _, low, high in case.phantom.axes)))
    depth = sum(thickness * _absorption(matter, photons) for matter, thickness in reached)
    absorbed = np.average(-np.expm1(-depth), weights=1 - PHOTON_SHARES)
    if (added := absorbed * radiated / max(lost, radiated)) > LIMIT:
        yield f"bremsstrahlung photons are not followed, and the stack would absorb roughly {added:.0%} of the loss"


def _absorption(matter: Matter, photons: np.ndarray) -> np.ndarray:
    """Per mm. Pair production comes in as the radiative loss does."""
    photoelectric = PHOTOELECTRIC * (matter.mass_fraction @ (matter.z**4 / matter.molar_mass)) * (KEV / photons) ** 3
    pairs = 7 / 9 * photons / (photons + RADIATION_ONSET) / matter.radiation_length
    return (COMPTON + photoelectric) * matter.density / MM_PER_CM + pairs
