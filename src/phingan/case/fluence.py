"""A fluence: the primaries for each cm² of the stack's face."""

from phingan.case.units import Dimension, Quantity, parse
from phingan.errors import InputError, located, quoted

_PER_CM2 = {"cm": 1.0, "mm": 100.0, "m": 1e-4}
_SPELLINGS = ("/{}2", "{}-2", "{}−2", *(f"{what}/{{}}2" for what in ("1", "p", "protons", "ions", "particles")))
FLUENCE = Dimension(
    "a fluence", {form.format(length): scale for form in _SPELLINGS for length, scale in _PER_CM2.items()}
)
LARGEST = 1e30


def parse_fluence(fluence: Quantity) -> float:
    """Per cm², which is also the unit of a bare number."""
    with located("fluence"):
        try:
            number = float(fluence.m_as("1/cm**2")) if hasattr(fluence, "m_as") else parse(fluence, FLUENCE)
        except (InputError, TypeError):
            number = 0.0
        if not 0 < number <= LARGEST:
            raise InputError(f"{quoted(fluence)} is not a number of primaries per area, such as 1e10/cm2")
    return number
