"""Materials: Geant4's NIST ones by name, with overrides, and users' own compounds and mixtures."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from phingan.case.catalogue import catalogue
from phingan.case.units import DENSITY, ENERGY, Quantity, parse, within
from phingan.errors import InputError, located, quoted, unknown

VACUUM = "G4_Galactic"
DENSITY_LIMITS = (1e-25, 100.0)
MEAN_EXCITATION_LIMITS = (11e-6, 980e-6)  # inside the softest ionisation, 10 eV, and the lowest threshold, 990 eV
FRACTION_TOLERANCE = 1e-3

COMMON_NAMES = {
    "vacuum": VACUUM, "hydrogen": "G4_H", "helium": "G4_He", "lithium": "G4_Li", "beryllium": "G4_Be",
    "carbon": "G4_C", "nitrogen": "G4_N", "oxygen": "G4_O", "neon": "G4_Ne", "aluminium": "G4_Al",
    "aluminum": "G4_Al", "silicon": "G4_Si", "argon": "G4_Ar", "titanium": "G4_Ti", "iron": "G4_Fe",
    "nickel": "G4_Ni", "copper": "G4_Cu", "germanium": "G4_Ge", "krypton": "G4_Kr", "silver": "G4_Ag",
    "tin": "G4_Sn", "xenon": "G4_Xe", "tantalum": "G4_Ta", "tungsten": "G4_W", "platinum": "G4_Pt",
    "gold": "G4_Au", "lead": "G4_Pb", "uranium": "G4_U", "pmma": "G4_PLEXIGLASS", "h2o": "G4_WATER",
    "steel": "G4_STAINLESS-STEEL",
}  # fmt: skip


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold()).removeprefix("g4_")


@functools.cache
def _nist_by_folded_name() -> dict[str, str]:
    return COMMON_NAMES | {_folded(name): name for name in catalogue()["materials"]}


def nist_name(name: object) -> str:
    """Geant4's name for "G4_WATER", "water" or "Al"."""
    if isinstance(name, str) and _folded(name) in _nist_by_folded_name():
        return _nist_by_folded_name()[_folded(name)]
    names = list(catalogue()["materials"])
    choices = names if str(name).casefold().startswith("g4") else [*COMMON_NAMES, *(known[3:] for known in names)]
    raise unknown("material", name, choices, "phingan materials lists them")


def search_materials(text: str = "") -> list[str]:
    """The NIST materials with this text in one of their names."""
    matches = {name for folded, name in _nist_by_folded_name().items() if _folded(text) in folded}
    return [name for name in catalogue()["materials"] if name in matches]


@dataclass(frozen=True, init=False)
class Material:
    """A NIST material such as `Material("water")`, or a new one such as `Material("gas", formula="CF4", density=...)`.

    `density` and `mean_excitation` override the material's own. A new material takes a chemical `formula`, or
    `fractions` by mass of elements and NIST materials. A new material or mean excitation needs the geant4 extra.
    """

    name: str
    density: float
    """g/cm³."""
    mean_excitation: float | None
    """MeV, or None for Geant4's value."""
    fractions: tuple[tuple[str, float], ...] | None
    """Element symbols and their shares of the mass, or None for a NIST material."""

    def __init__(
        self,
        name: str,
        *,
        density: Quantity = None,
        mean_excitation: Quantity = None,
        formula: str | None = None,
        fractions: Mapping[str, float] | None = None,
    ) -> None:
        shares = None
        if formula is None and fractions is None:
            name = nist_name(name)
            density = catalogue()["materials"][name]["density"] if density is None else density
        elif formula is not None and fractions is not None:
            raise InputError(f"material {quoted(name)} has both a formula and fractions; give one")
        elif density is None:
            raise InputError(f"material {quoted(name)} needs a density")
        else:
            with located(f"material {quoted(name)}"):
                shares = _formula_shares(formula) if formula is not None else _mixture_shares(fractions)
        with located("density"):
            density = within(parse(density, DENSITY), *DENSITY_LIMITS, DENSITY)
        if mean_excitation is not None:
            with located("mean excitation energy"):
                mean_excitation = within(parse(mean_excitation, ENERGY), *MEAN_EXCITATION_LIMITS, ENERGY)
        pairs = None if shares is None else tuple(sorted(shares.items()))
        vars(self).update(name=str(name), density=density, mean_excitation=mean_excitation, fractions=pairs)

    @property
    def is_shipped(self) -> bool:
        """Whether the package's own tables cover it, at any density."""
        return self.fractions is None and self.mean_excitation is None

    def to_json(self) -> str | dict[str, Any]:
        """The name alone where that says it all, else the arguments of the constructor."""
        if self.is_shipped and self == Material(self.name):
            return self.name
        given = vars(self) | {"fractions": self.fractions and dict(self.fractions)}
        return {key: value for key, value in given.items() if value is not None}


def as_material(material: "str | Material | Mapping[str, Any]") -> Material:
    if isinstance(material, Material):
        return material
    return Material(**material) if isinstance(material, Mapping) else Material(material)


def _formula_shares(formula: str) -> dict[str, float]:
    if not re.fullmatch(r"([A-Z][a-z]?(\d+\.?\d*)?)+", str(formula)):
        raise InputError(f'{quoted(formula)} is not a chemical formula such as "C2H5OH"')
    elements, masses = catalogue()["elements"], dict[str, float]()
    for symbol, count in re.findall(r"([A-Z][a-z]?)([\d.]*)", formula):
        if symbol not in elements:
            raise unknown("element", symbol, elements, "use a chemical symbol")
        masses[symbol] = masses.get(symbol, 0.0) + float(count or 1) * elements[symbol]["molar_mass"]
    if not all(masses.values()):
        raise InputError(f"{quoted(formula)} has an element with no atoms")
    return {symbol: mass / sum(masses.values()) for symbol, mass in masses.items()}


def _mixture_shares(fractions: Any) -> dict[str, float]:
    if not isinstance(fractions, Mapping) or not all(isinstance(f, int | float) and f > 0 for f in fractions.values()):
        raise InputError(f"mass fractions must map names to positive numbers, not {quoted(fractions)}")
    total = float(sum(fractions.values()))
    if not abs(total - 1) <= FRACTION_TOLERANCE:
        raise InputError(f"mass fractions sum to {total:g}, not to 1")
    # Fractions that are normalised already stay as they are, so that a stored material comes back equal.
    total = 1.0 if abs(total - 1) < 1e-9 else total
    shares: dict[str, float] = {}
    for part, fraction in fractions.items():
        for symbol, share in catalogue()["materials"][nist_name(part)]["fractions"].items():
            shares[symbol] = shares.get(symbol, 0.0) + fraction * share / total
    return shares
