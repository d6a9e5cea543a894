"""A uniform magnetic field, as people type it."""

import math
from typing import Any

from phingan.case.units import Dimension, components, parse
from phingan.errors import InputError, located

FIELD = Dimension(
    "a magnetic field", {"T": 1.0, "tesla": 1.0, "mT": 1e-3, "uT": 1e-6, "kG": 0.1, "gauss": 1e-4, "G": 1e-4}
)
WEAKEST, STRONGEST = 1e-9, 100.0


def parse_field(value: Any) -> tuple[float, ...] | None:
    """Its x, y and z in tesla, or None for no field."""
    if value is None:
        return None
    with located("field"):
        field = tuple(parse(part, FIELD) for part in components(value, 3))
        if (tesla := math.hypot(*field)) > STRONGEST:
            raise InputError(f"{tesla:g} T is over the limit of {STRONGEST:g} T")
    return field if tesla >= WEAKEST else None
