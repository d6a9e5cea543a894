"""One slab of a stack."""

import re
from dataclasses import dataclass
from typing import Any

from phingan.case.materials import Material, as_material
from phingan.case.units import AREAL_DENSITY, LENGTH, Quantity, measure, parse, within
from phingan.errors import InputError, located, quoted, unknown

THICKNESS_LIMITS = (1e-7, 1e8)
RANGE_CUT_LIMITS = (1e-9, 1e7)
MM_PER_CM = 10.0
OPTIONS = {
    "cut": "range_cut", "density": "density", "I": "mean_excitation", "pressure": "pressure",
    "temperature": "temperature", "formula": "formula", "mass": "fractions", "volume": "volume_fractions", "gas": "gas",
}  # fmt: skip
"""What may follow a thickness in a layer's text, and the keyword that each stands for. That serves too."""
_KEYWORDS = {name.casefold(): keyword for option, keyword in OPTIONS.items() for name in (option, keyword)}


def parse_range_cut(range_cut: Quantity) -> float:
    with located("range cut"):
        return within(parse(range_cut, LENGTH), *RANGE_CUT_LIMITS, LENGTH)


def parse_thickness(thickness: Quantity, material: Material) -> float:
    """A length in mm, from a length or a mass per area."""
    with located("thickness"):
        number, dimension = measure(thickness, LENGTH, AREAL_DENSITY)
        return within(
            number if dimension is LENGTH else number / material.density * MM_PER_CM, *THICKNESS_LIMITS, LENGTH
        )


@dataclass(frozen=True, init=False)
class Layer:
    """A slab with no edge in x or y. Its thickness is a length or a mass per area, such as "0.2 g/cm2"."""

    material: Material
    thickness: float
    """mm."""
    range_cut: float | None
    """mm, or None for the cut of the whole case."""

    def __init__(self, material: str | Material, thickness: Quantity, *, range_cut: Quantity = None) -> None:
        matter = as_material(material)
        cut = None if range_cut is None else parse_range_cut(range_cut)
        vars(self).update(material=matter, thickness=parse_thickness(thickness, matter), range_cut=cut)

    @classmethod
    def from_text(cls, text: str) -> "Layer":
        """MATERIAL:THICKNESS, with any of OPTIONS after it, as in "Ar:1cm:pressure=2bar:cut=1mm"."""
        name, *rest = text.split(":")
        if not rest:
            raise InputError(f'{quoted(text)} is not MATERIAL:THICKNESS, such as "G4_Al:50mm"')
        options: dict[str, Any] = {}
        for option in rest[1:]:
            key, _, value = option.partition("=")
            if (keyword := _KEYWORDS.get(re.sub(r"[\s-]+", "_", key.strip().casefold()))) is None:
                raise unknown("layer option", key, OPTIONS)
            options[keyword] = value.strip()
        if "gas" in options:
            options["gas"] = {"true": True, "false": False}.get(options["gas"].casefold(), options["gas"])
        cut = options.pop("range_cut", None)
        return cls(as_material({"name": name} | options), rest[0], range_cut=cut)

    def to_json(self) -> dict[str, Any]:
        return {"material": self.material.to_json(), "thickness": self.thickness, "range_cut": self.range_cut}


def material_from_text(text: str) -> Material:
    """A layer's text without its thickness."""
    name, colon, overrides = text.partition(":")
    return Layer.from_text(f"{name}:1{colon}{overrides}").material


def per_mass(material: Material) -> float:
    """MeV cm²/mg for each keV/µm."""
    return MM_PER_CM / (1e3 * material.density)
