"""How long a step is and what it loses on average, as in Geant4's `G4VEnergyLossProcess`."""

from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import maximum, minimum, where
from phingan.numerics.splines import NODE, log_piece, piece_value
from phingan.physics.constants import KEV

LOWEST_ENERGY = 1 * KEV
"""A particle at or below this has stopped."""
RANGE_SHARE = 0.2
FINAL_RANGE = 0.1
MAJORANT_FALL = 0.8
"""The majorant of the δ-ray rate holds until the energy has fallen by this factor."""


@inlined
def energy_piece(medium: Record, energy: float) -> int:
    """The piece of the stopping and range splines that holds this energy."""
    return log_piece(energy, medium.log_first_energy, medium.energies_per_log, len(medium.stopping) - 1)


@inlined
def residual_range(medium: Record, piece: int, energy: float) -> float:
    """From the restricted stopping power, so longer than the CSDA range."""
    return maximum(piece_value(medium.range, piece, energy), 0.0)


@inlined
def energy_at_range(medium: Record, piece: int, range_: float) -> float:
    """The inverse of `residual_range`. The search goes down from `piece`."""
    while piece > 0 and range_ < medium.inverse_range[piece, NODE]:
        piece -= 1
    shortest = medium.inverse_range[0, NODE]
    if range_ < shortest:
        return medium.inverse_range[0, 0] * (maximum(range_, 0.0) / shortest) ** 2
    return piece_value(medium.inverse_range, piece, range_)


@inlined
def delta_rate(medium: Record, energy: float) -> float:
    """δ-rays per mm. The spline can dip below zero just above its first node."""
    if energy <= medium.delta_rate[0, NODE]:
        return 0.0
    piece = log_piece(energy, medium.log_first_rate, medium.rates_per_log, medium.rate_pieces)
    return maximum(piece_value(medium.delta_rate, piece, energy), 0.0)


@inlined
def majorant_energy(medium: Record, energy: Real) -> Real:
    """The energy whose δ-ray rate is the largest that the step can meet."""
    return minimum(maximum(MAJORANT_FALL * energy, medium.peak_energy), energy)


@inlined
def majorant_expired(medium: Record, energy: Real, set_at: Real) -> Real:
    """`set_at` is the `majorant_energy` in use, or infinity after a candidate or a change of medium."""
    return energy < where(energy > medium.peak_energy, set_at, MAJORANT_FALL * set_at)


@inlined
def step_limit(range_: Real) -> Real:
    return where(
        range_ > FINAL_RANGE,
        RANGE_SHARE * range_ + (1 - RANGE_SHARE) * FINAL_RANGE * (2 - FINAL_RANGE / range_),
        range_,
    )


@inlined
def mean_loss(medium: Record, piece: int, energy: float, range_: float, length: float) -> float:
    """L dE/dx, or from the range where that is a large share of the energy.

    It is all the energy if the particle stops.
    """
    if length >= range_ or energy <= LOWEST_ENERGY:
        return energy
    loss = length * piece_value(medium.stopping, piece, energy)
    if loss > medium.linear_loss_limit * energy:
        from_range = energy - energy_at_range(medium, piece, range_ - length)
        loss = from_range if from_range > 0 else loss
    return min(loss, energy)


@inlined
def step_mean_loss(medium: Record, energy: float, length: float) -> float:
    """`mean_loss` where the range is not at hand."""
    piece = energy_piece(medium, energy)
    return float(mean_loss(medium, piece, energy, residual_range(medium, piece, energy), length))
