"""A medium whose mean loss and δ-rays come from its spectrum of collisions, as Geant4's do with this model."""

import dataclasses
import functools

import numpy as np

from phingan.numerics.splines import fit_lines
from phingan.physics.constants import KEV, PROTON_MASS
from phingan.physics.ionisation.stopping import NODES
from phingan.physics.kinematics import max_energy_transfer, momentum_squared
from phingan.physics.medium import Medium, integrated_range
from phingan.physics.pai.collisions import Dielectric

PROTON_ENERGIES = np.geomspace(50 * KEV, 1e7, len(NODES) - 1)
"""Geant4's nodes. It takes a straight line between them, which is up to 0.7% above the curve."""


@functools.lru_cache(maxsize=256)
def dielectric_of(medium: Medium) -> Dielectric:
    return Dielectric.of(medium.matter, medium.threshold)


def rates_at_speeds(medium: Medium, energy_per_mass: np.ndarray, mass: float) -> np.ndarray:
    """Collisions per mm of a unit charge of this mass, [speed, bin]."""
    hardest = max_energy_transfer(energy_per_mass * mass, mass)
    return dielectric_of(medium).rates(momentum_squared(energy_per_mass, 1.0), hardest)


@functools.lru_cache(maxsize=64)
def _at_nodes(medium: Medium) -> tuple[np.ndarray, np.ndarray]:
    """The energies, and the rates there. Below the first of Geant4's, they are constant."""
    particle = medium.particle
    rates = particle.charge**2 * rates_at_speeds(medium, PROTON_ENERGIES / PROTON_MASS, particle.mass)
    return np.append(NODES[0], PROTON_ENERGIES * particle.mass / PROTON_MASS), np.vstack([rates[0], rates])


def collision_rates(medium: Medium, energy: float) -> np.ndarray:
    """Per mm, in each bin of the medium's `Dielectric`."""
    energies, rates = _at_nodes(medium)
    below, share = divmod(float(np.interp(energy, energies, np.arange(len(energies)))), 1)
    return (1 - share) * rates[int(below)] + share * rates[min(int(below) + 1, len(energies) - 1)]


def middles_of(medium: Medium) -> np.ndarray:
    edges = dielectric_of(medium).edges
    return (edges[1:] + edges[:-1]) / 2


def with_pai(medium: Medium) -> Medium:
    """Its unrestricted stopping power, which gives the LET, stays that of the tables."""
    (energies, rates), middles = _at_nodes(medium), middles_of(medium)
    is_soft, record = middles < medium.threshold, medium.copied_record()
    delta_rates = rates @ ~is_soft
    record.stopping, record.delta_rate = (
        fit_lines(energies, rates @ (middles * is_soft)),
        fit_lines(energies, delta_rates),
    )
    ranges = integrated_range(energies, record.stopping)
    record.range, record.inverse_range = fit_lines(energies, ranges), fit_lines(ranges, energies)
    record.peak_energy = energies[delta_rates.argmax()]
    record.low_model_floor = record.spin_weight = record.form_factor_scale = 0.0
    record.is_pai, record.is_ion, record.is_muon = True, False, False
    return dataclasses.replace(medium, record=record, has_exact_ranges=True)
