"""A beam of one kind of particle, with Gaussian spreads."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phingan.case.particles import Particle, find_particle
from phingan.case.units import (
    ANGLE,
    ENERGY,
    ENERGY_PER_NUCLEON,
    FRACTION,
    LENGTH,
    MOMENTUM,
    Dimension,
    Quantity,
    components,
    measure,
    parse,
    show,
    within,
)
from phingan.errors import InputError, located, quoted

ENERGY_LIMITS = (1e-3, 1e6)
POSITION_LIMIT = 1e9
SPREAD_REACH = 5.0
"""The energy spread is a Gaussian cut at this many σ."""


def parse_energy(energy: Quantity, particle: Particle, lowest: float = ENERGY_LIMITS[0]) -> float:
    """The kinetic energy in MeV, from an energy, an energy per nucleon ("10 MeV/u") or a momentum ("1 GeV/c")."""
    with located("energy"):
        number, dimension = measure(energy, ENERGY, ENERGY_PER_NUCLEON, MOMENTUM)
        if dimension is ENERGY_PER_NUCLEON:
            if not particle.nucleons:
                raise InputError(f"{quoted(energy)} is per nucleon, and a {particle.name} has none")
            number *= particle.nucleons
        elif dimension is MOMENTUM:
            number *= abs(number) / (math.hypot(number, particle.mass) + particle.mass)
        return within(number, lowest, ENERGY_LIMITS[1], ENERGY)


def _widths(value: Any, dimension: Dimension, limit: float) -> tuple[float, ...]:
    """σ in x and in y, from one value for both or from two."""
    several = "," in value if isinstance(value, str) else np.ndim(getattr(value, "magnitude", value)) > 0
    parts = components(value, 2) if several else [value] * 2
    return tuple(within(parse(part, dimension), 0, limit, dimension) for part in parts)


def parse_position(value: Any) -> tuple[float, ...]:
    with located("position"):
        return tuple(within(parse(x, LENGTH), -POSITION_LIMIT, POSITION_LIMIT, LENGTH) for x in components(value, 3))


def _direction(value: Any) -> tuple[float, ...]:
    parts = components(value, 3)
    try:
        vector = [float(part) for part in parts]
    except (TypeError, ValueError):
        vector = [math.nan]
    norm = math.hypot(*vector)
    if not 0 < norm < math.inf:
        raise InputError(f"{quoted(value)} is not three finite numbers, not all zero")
    return tuple(vector) if abs(norm - 1) < 1e-15 else tuple(part / norm for part in vector)


@dataclass(frozen=True, init=False)
class Beam:
    """One kind of particle, by default from the origin along +z.

    `energy` is kinetic, per nucleon ("10 MeV/u") or a momentum ("1 GeV/c"). The spreads are Gaussian σ:
    `energy_spread` is an energy or a percentage; `spot_size` and `divergence` are one value, or one each for x and y.
    """

    particle: Particle
    energy: float
    energy_spread: float
    spot_size: tuple[float, float]
    divergence: tuple[float, float]
    position: tuple[float, float, float]
    direction: tuple[float, float, float]

    def __init__(
        self,
        particle: str | int | Particle,
        energy: Quantity,
        *,
        energy_spread: Quantity = 0.0,
        spot_size: Quantity = 0.0,
        divergence: Quantity = 0.0,
        position: str | Iterable[Quantity] = (0.0, 0.0, 0.0),
        direction: str | Iterable[float] = (0.0, 0.0, 1.0),
    ) -> None:
        species = find_particle(particle)
        kinetic = parse_energy(energy, species)
        fields: dict[str, Any] = {"particle": species, "energy": kinetic}
        with located("energy spread"):
            spread, dimension = measure(energy_spread, ENERGY, FRACTION)
            fields["energy_spread"] = within(spread * kinetic if dimension is FRACTION else spread, 0, kinetic, ENERGY)
        with located("spot size"):
            fields["spot_size"] = _widths(spot_size, LENGTH, POSITION_LIMIT)
        with located("divergence"):
            fields["divergence"] = _widths(divergence, ANGLE, 1.0)
        fields["position"] = parse_position(position)
        with located("direction"):
            fields["direction"] = _direction(direction)
        vars(self).update(fields)

    @property
    def energy_range(self) -> tuple[float, float]:
        reach = SPREAD_REACH * self.energy_spread
        return max(self.energy - reach, ENERGY_LIMITS[0]), min(self.energy + reach, ENERGY_LIMITS[1])

    @property
    def highest_energies(self) -> dict[Particle, float]:
        return {self.particle: self.energy_range[1]}

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"particle": self.particle.name}

    def __str__(self) -> str:
        return f"{show(self.energy, ENERGY)} {self.particle.name}"
