"""Rough sizes of the processes that phingan leaves out, to warn where one matters."""

import math
from collections.abc import Sequence

from phingan.physics.constants import ELECTRON_MASS
from phingan.physics.csda import Passage, stopping_power
from phingan.physics.kinematics import flight_time

NUCLEAR_LIMIT = 0.10
DECAY_LIMIT = 0.05
RADIATIVE_LIMIT = 0.05
RADIATIVE_FACTOR = 3.5
"""Bremsstrahlung and pairs take about this × (mₑ/M)² of the energy per radiation length, as for 100 GeV muons
in iron.
"""


def omissions(passages: Sequence[Passage]) -> list[str]:
    """One sentence for each process that is above its limit."""
    particle = passages[0].medium.particle
    mass, name, found = particle.mass, particle.name, []
    nuclear = -math.expm1(-sum(p.path / p.medium.matter.nuclear_length for p in passages))
    if nuclear > NUCLEAR_LIMIT and not particle.is_muon:
        found.append(f"nuclear reactions are not modelled, and would remove roughly {nuclear:.0%} of the {name} beam")
    if particle.lifetime:
        proper = sum(
            flight_time(p.path, p.entry, p.exit, mass) / (1 + (p.entry + p.exit) / (2 * mass)) for p in passages
        )
        if (decayed := -math.expm1(-proper / particle.lifetime)) > DECAY_LIMIT:
            found.append(f"decay in flight is not modelled, and would remove about {decayed:.0%} of the {name} beam")
    per_radiation_length = RADIATIVE_FACTOR * (particle.charge**2 * ELECTRON_MASS / mass) ** 2
    radiated = sum(per_radiation_length * p.entry * p.path / p.medium.matter.radiation_length for p in passages)
    ionised = sum(float(stopping_power(p.medium, p.entry)) * p.path for p in passages if not p.medium.record.is_vacuum)
    if ionised and radiated > RADIATIVE_LIMIT * ionised:
        found.append(
            f"radiative loss is not modelled, and would add roughly {radiated / ionised:.0%} to the mean {name} loss"
        )
    return found
