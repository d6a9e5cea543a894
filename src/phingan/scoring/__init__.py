"""The scores. Each sees finished pieces of track, and no more. `phingan/parts.py` lists them."""

import numpy as np

from phingan import parts
from phingan.cache import Arrays
from phingan.case.case import Case
from phingan.scoring.estimates import Score
from phingan.scoring.interface import Scorer


def wanted_scorers(case: Case) -> list[type[Scorer]]:
    return [kind for kind in map(parts.loaded, parts.SCORERS) if kind.is_wanted(case)]


def empty_sums(case: Case) -> Arrays:
    """Zeros in the shapes that chunks add to. `weights` is Σ w, Σ w² and the count of primaries."""
    shapes = {name: shape for kind in wanted_scorers(case) for name, shape in kind.sum_shapes(case).items()}
    return {name: np.zeros(shape) for name, shape in ({"weights": (3,)} | shapes).items()}


def scores(case: Case, sums: Arrays) -> dict[str, Score]:
    """A stored result may lack the sums of a scorer."""
    kinds = [kind for kind in wanted_scorers(case) if kind.sum_shapes(case).keys() <= sums.keys()]
    return {name: score for kind in kinds for name, score in kind.scores(case, sums).items()}
