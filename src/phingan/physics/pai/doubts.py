"""Where the choice between PAI and the Urbán models changes an answer."""

from collections.abc import Iterator, Sequence

from phingan.case.case import Case
from phingan.case.levels import PAI
from phingan.physics.csda import Passage, stopping_power
from phingan.physics.em_omissions import LIMIT
from phingan.physics.kinematics import beta_squared
from phingan.physics.pai.tables import collision_rates, middles_of

THIN = 10.0
"""Landau's ξ over I. Below it, the Urbán models put the peak in silicon over 5% above PAI's."""
SLOWEST = 0.5
"""β². PAI's mean loss is too low for slower particles, so it is no cure for them."""
THIN_LIMIT, THICK_SHARE = 0.05, 0.1
"""Of the mean loss, where the stack takes under that share of the energy. There it is mostly the rare δ-rays' doing."""


def fluctuation_doubts(case: Case, passages: Sequence[Passage]) -> Iterator[str]:
    if case.fluctuation == PAI:
        return _wrong_mean([passage for passage in passages if not passage.medium.record.is_vacuum])
    return _too_thin(case, passages)


def _too_thin(case: Case, passages: Sequence[Passage]) -> Iterator[str]:
    for number in (number for number in case.scoring.layers if number <= len(passages)):
        medium, energy, _, path = passages[number - 1]
        record, speed2 = medium.record, beta_squared(energy, medium.particle.mass)
        if (
            speed2 > SLOWEST
            and not record.is_vacuum
            and record.strength * path / speed2 < THIN * record.mean_excitation
        ):
            yield (
                f"layer {number} is so thin that {case.fluctuation} fluctuations can put the peak of its deposit 5 to"
                ' 20% too high; use --fluctuation pai (fluctuation="pai")'
            )
            return


def _wrong_mean(passages: Sequence[Passage]) -> Iterator[str]:
    own = tabled = 0.0
    for medium, entry, left, path in passages:
        own += path * collision_rates(medium, (entry + left) / 2) @ middles_of(medium)
        tabled += path * stopping_power(medium, (entry + left) / 2)
    if tabled and abs(offset := own / tabled - 1) > (LIMIT if tabled > THICK_SHARE * passages[0].entry else THIN_LIMIT):
        yield (
            f"pai is for fast particles in thin layers, and here its mean loss is {offset:+.0%} off the stopping"
            " power, as in Geant4; use --fluctuation urban for ranges and mean losses"
        )
