"""What a step asks of a geometry. Space is cut into numbered regions, each of one material."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from phingan.cache import Arrays
from phingan.case.case import Case
from phingan.case.materials import Material
from phingan.numerics.types import Real, Record, Vector

OUTSIDE = -1
"""As a region. As a border, it stands for none."""


class Filling(NamedTuple):
    material: Material
    range_cut: float
    place: str
    """Where it is first used, for an error."""


class Cell(Protocol):
    """A track's region, as seen from where the track was when it asked. `moved` is measured from there."""

    def distance(self, moved: Vector, direction: Vector) -> Real:
        """To the border, straight ahead."""

    def safety(self, moved: Vector) -> Real:
        """To the border, in any direction. It may be too short."""

    def contains(self, moved: Vector) -> Real: ...


@dataclass(frozen=True)
class Geometry:
    """A dataclass of arrays and numbers. `cell`, `land` and `cross` are recorded into a kernel."""

    fillings: list[Filling] = field(compare=False)
    """A track's `material` is a place in this list."""
    central_path: list[tuple[int, float]] = field(compare=False)
    """The material and the length of each region on the way of a typical primary."""

    columns: ClassVar[dict[str, Any]] = {}
    """What it keeps in each track, by name and NumPy type."""

    @classmethod
    def build(cls, case: Case) -> "Geometry | None":
        """None if the case has another shape."""
        raise NotImplementedError

    def enter(self, tracks: Arrays) -> np.ndarray:
        """Move primaries straight to the geometry, and give the distances. Add the columns that `cross` sets."""
        raise NotImplementedError

    def cell(self, track: Record) -> Cell:
        raise NotImplementedError

    def land(self, track: Record) -> None:
        """Put a track exactly on the border that it has reached, and leave its piece on the near side."""
        raise NotImplementedError

    def cross(self, track: Record) -> None:
        """Take a track through the border that it has landed on: set `border`, `region`, `material` and `columns`."""
        raise NotImplementedError
