"""The levels of physics, the models of fluctuations, and the range cut that suits what a case scores."""

import math
from typing import TYPE_CHECKING

from phingan.case.layers import MM_PER_CM, Layer

if TYPE_CHECKING:
    from phingan.case.case import Case

IONISATION, EM, FULL = LEVELS = ("ionisation", "em", "full")
"""Each includes those before it."""
UNIVERSAL, URBAN, PAI = FLUCTUATIONS = ("universal", "urban", "pai")
AUTO = "auto"
FINE_CUT = 1e-3
"""mm. The paper's, which the shipped generators are trained for."""
COARSEST_CUT = 0.1
"""g/cm²."""
FINEST_CUT = 1e-4
SHIELDING = 2.0
"""Matter that is this many cuts thick stops all δ-rays below the cut."""
LONGEST_CUT = 1e3
CUTS_IN_A_SCORED_LAYER = 100


def cuts_beside_scored(case: "Case") -> dict[Layer, float]:
    """The longest cut of each layer from which δ-rays can reach a scored one.

    They make up for those that leave it, so it is as small a mass per area as the scored layer's own.
    """
    cuts: dict[Layer, float] = {}
    masses = [layer.thickness * layer.material.density for layer in case.layers]
    for number in case.scoring.layers if case.physics != IONISATION else ():
        scored = case.layers[number - 1]
        own = max(scored.thickness / CUTS_IN_A_SCORED_LAYER, FINE_CUT) * scored.material.density
        for side in (range(number - 2, -1, -1), range(number, len(masses))):
            between = 0.0
            for other in side:
                layer = case.layers[other]
                cut = max(max(own, between / SHIELDING) / layer.material.density, FINEST_CUT)
                cuts[layer] = min(cuts.get(layer, math.inf), cut)
                if (between := between + masses[other]) > SHIELDING * COARSEST_CUT * MM_PER_CM:
                    break
    return cuts


def automatic_cut(case: "Case", layer: Layer) -> float:
    """The coarsest that is no longer than a scored bin, and far shorter than a scored layer of this material.

    It is rounded down to one digit, so that similar cases share their tables.
    """
    if case.steps or case.scoring.delta_rays:
        return FINE_CUT
    lengths = [(high - low) / bins for bins, low, high in (case.depth_axis, *(case.scoring.grid or ()))]
    lengths += [LONGEST_CUT, COARSEST_CUT / layer.material.density * MM_PER_CM]
    lengths += [case.thinnest_scored.get(layer.material, math.inf) / CUTS_IN_A_SCORED_LAYER]
    longest = min(max(min(lengths), FINE_CUT), case.cuts_beside_scored.get(layer, math.inf)) * (1 + 1e-9)
    decade = math.floor(math.log10(longest))
    return float(f"{int(longest / 10**decade)}e{decade}")
