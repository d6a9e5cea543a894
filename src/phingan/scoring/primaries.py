"""A row for each primary, where it stopped or left."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from phingan.cache import Arrays
from phingan.numerics.types import Real, Record
from phingan.physics.process import LEFT, STOPPED
from phingan.scoring.interface import Batch
from phingan.scoring.rows import RowScorer, unit_directions
from phingan.transport.tracks import ENDED


@dataclass(frozen=True)
class Primaries(RowScorer):
    name: ClassVar = "primaries"
    kept: ClassVar = "x y z energy path_length dx dy dz n_steps fate"

    def selects(self, piece: Record) -> Real:
        return (piece.queue == ENDED) & (piece.is_primary != 0)

    def table(self, rows: np.ndarray, batch: Batch) -> Arrays:
        return {
            **{name: rows[name] for name in "xyz"},
            **unit_directions(rows),
            "energy": rows["energy"],
            "n_steps": rows["n_steps"].astype(np.int64),
            "path_length": rows["path_length"],
            "weight": batch.starts["weight"],
            "initial_energy": batch.starts["energy"],
            "pdg": batch.codes,
            "fate": np.where(rows["fate"] > 0, rows["fate"], np.where(rows["energy"] > 0, LEFT, STOPPED)).astype(
                np.int8
            ),
        }
