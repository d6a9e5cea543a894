"""Nuclei by the names that people write, and their masses."""

import functools
import re
import unicodedata

import safetensors.numpy

from phingan.cache import Arrays
from phingan.case.catalogue import DATA, catalogue

IONS_FILE = "ions.safetensors"
HEAVIEST_ION = 92
FIRST_CODE = 1_000_000_000
NAMES = """hydrogen helium lithium beryllium boron carbon nitrogen oxygen fluorine neon sodium magnesium aluminium
silicon phosphorus sulfur chlorine argon potassium calcium scandium titanium vanadium chromium manganese iron cobalt
nickel copper zinc gallium germanium arsenic selenium bromine krypton rubidium strontium yttrium zirconium niobium
molybdenum technetium ruthenium rhodium palladium silver cadmium indium tin antimony tellurium iodine xenon caesium
barium lanthanum cerium praseodymium neodymium promethium samarium europium gadolinium terbium dysprosium holmium
erbium thulium ytterbium lutetium hafnium tantalum tungsten rhenium osmium iridium platinum gold mercury thallium lead
bismuth polonium astatine radon francium radium actinium thorium protactinium uranium"""
SPELLINGS = {"aluminum": 13, "sulphur": 16, "cesium": 55, "phosphor": 15, "bor": 5}

_CHARGE_STATE = r"(?:\s*\(?(?:\d{1,2}\+|\+\d{0,2})\)?)?"
_SYMBOL_FIRST = re.compile(r"([a-z]+)[-_ ]?(\d{1,3})(?:\[[\d.]*\]|[ ^](?:\d{1,2}\+|\+\d{0,2}))?")
_MASS_FIRST = re.compile(rf"\^?(\d{{1,3}})[-_ ]?([a-z]+)\^?{_CHARGE_STATE}")


@functools.cache
def shipped_ions() -> Arrays:
    return safetensors.numpy.load_file(DATA / IONS_FILE)


@functools.cache
def symbols() -> dict[int, str]:
    return {int(one["z"]): name for name, one in catalogue()["elements"].items() if name not in ("D", "T")}


@functools.cache
def _atomic_numbers() -> dict[str, int]:
    by_symbol = {symbol.casefold(): z for z, symbol in symbols().items()}
    return by_symbol | {name: z for z, name in enumerate(NAMES.split(), 1)} | SPELLINGS


def symbol_of(element: str) -> str | None:
    """From a symbol or a name."""
    return symbols().get(_atomic_numbers().get(element.casefold(), 0))


@functools.cache
def _masses() -> dict[tuple[int, int], float]:
    return {(int(z), int(a)): float(mass) for z, a, mass in shipped_ions()["masses"]}


def nuclear_mass(z: int, a: int) -> float | None:
    """In MeV, or None if no such nucleus is known."""
    return _masses().get((z, a))


def isotopes(z: int) -> list[int]:
    return [a for one, a in _masses() if one == z]


def commonest_isotope(z: int) -> int:
    return int(shipped_ions()["commonest"][z])


def commonest_of(symbol: str) -> int:
    return commonest_isotope(_atomic_numbers()[symbol.casefold()])


def code_of(z: int, a: int) -> int:
    return FIRST_CODE + 10_000 * z + 10 * a


def parse_nuclide(name: str) -> tuple[int, int] | None:
    """Z and A from "C12", "12C", "C-12", "carbon-12", "12C6+" or a PDG code. Matter soon sets the charge state itself.

    An element's whole name alone stands for its commonest isotope. A bare symbol does not: "N" and "P" are particles.
    """
    text = unicodedata.normalize("NFKC", name).strip().casefold()
    if re.fullmatch(r"100\d{7}", text):
        return int(text[3:6]), int(text[6:9])
    if found := _SYMBOL_FIRST.fullmatch(text):
        element, a = found[1], int(found[2])
    elif found := _MASS_FIRST.fullmatch(text):
        element, a = found[2], int(found[1])
    else:
        z = _atomic_numbers().get(text.removesuffix(" ion")) if len(text) > 2 else None
        return (z, commonest_isotope(z)) if z else None
    return (_atomic_numbers()[element], a) if element in _atomic_numbers() else None
