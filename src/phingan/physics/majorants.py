"""A rate that no step can exceed. Candidates come at that rate, and each is kept with the true rate's share of it."""

from collections.abc import Callable

import numpy as np

from phingan.numerics.curves import LINE, fit_cells
from phingan.physics.constants import LOWEST_ENERGY
from phingan.physics.ionisation import stepping
from phingan.physics.media import ENERGY_OCTAVES
from phingan.physics.medium import Medium

STRAGGLING = 0.85
"""A step is taken to end above this share of the energy that its mean loss would leave."""
PROBES = 16
CELL_WIDTH = 1.03
"""Probing a cell further up keeps the fitted line above a rate that rises from a threshold."""
MARGIN = 1.02
"""For what lies between the probes."""


def majorant_cells(rate: Callable[[np.ndarray], np.ndarray], medium: Medium) -> np.ndarray:
    """For `Curves` over ENERGY_OCTAVES: the highest rate on the longest step that starts with each energy."""

    def highest(energy: np.ndarray) -> np.ndarray:
        range_ = stepping.residual_range(medium.record, energy)
        left = stepping.energy_at_range(medium.record, range_ - stepping.step_limit(medium.record, range_))
        lowest = np.maximum(STRAGGLING * np.minimum(left, energy), LOWEST_ENERGY)
        return MARGIN * rate(np.geomspace(lowest, CELL_WIDTH * energy, PROBES)).max(axis=0)

    return fit_cells(highest, ENERGY_OCTAVES, LINE)
