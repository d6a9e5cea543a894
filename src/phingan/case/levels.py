"""The levels of physics, and the range cut that suits what a case scores."""

import math
from typing import TYPE_CHECKING

from phingan.case.layers import MM_PER_CM, Layer

if TYPE_CHECKING:
    from phingan.case.case import Case

IONISATION, EM, FULL = LEVELS = ("ionisation", "em", "full")
"""Each includes those before it."""
AUTO = "auto"
FINE_CUT = 1e-3
"""mm. The paper's, which the shipped generators are trained for."""
COARSEST_CUT = 0.1
"""g/cm²."""
LONGEST_CUT = 1e3
CUTS_IN_A_SCORED_LAYER = 100


def automatic_cut(case: "Case", layer: Layer) -> float:
    """The coarsest that is no longer than a scored bin, and far shorter than a scored layer of this material.

    It is rounded down to one digit, so that similar cases share their tables.
    """
    if case.steps or case.scoring.delta_rays:
        return FINE_CUT
    lengths = [(high - low) / bins for bins, low, high in (case.depth_axis, *(case.scoring.grid or ()))]
    lengths += [LONGEST_CUT, COARSEST_CUT / layer.material.density * MM_PER_CM]
    lengths += [case.thinnest_scored.get(layer.material, math.inf) / CUTS_IN_A_SCORED_LAYER]
    longest = max(min(lengths), FINE_CUT) * (1 + 1e-9)
    decade = math.floor(math.log10(longest))
    return float(f"{int(longest / 10**decade)}e{decade}")
