"""The density of a gas, by the ideal gas law."""

import re

from phingan.case.units import PRESSURE, Dimension, Quantity, measure, within
from phingan.errors import InputError, located, quoted

GAS_DENSITY = 0.01
"""g/cm³. Geant4 takes a material of no stated state for a gas up to this."""
NORMAL_PRESSURE = 1.01325
NORMAL_TEMPERATURE = 293.15
"""The densities of the NIST gases are for this many bar and kelvin."""
GAS_CONSTANT = 83.14462618
"""bar cm³/(mol K)."""
PRESSURE_LIMITS = (1e-18, 300.0)
TEMPERATURE_LIMITS = (1.0, 1e4)

KELVIN = Dimension("a temperature", {"K": 1.0, "kelvin": 1.0})
CELSIUS = Dimension("a temperature", dict.fromkeys(("C", "°C", "ºC", "degC", "celsius"), 1.0))
FAHRENHEIT = Dimension("a temperature", dict.fromkeys(("F", "°F", "ºF", "degF", "fahrenheit"), 1.0))


def normal_density(molar_mass: float) -> float:
    return molar_mass * NORMAL_PRESSURE / (GAS_CONSTANT * NORMAL_TEMPERATURE)


def compression(pressure: Quantity, temperature: Quantity) -> float:
    """The density over that at 1 atm and 20 °C, for which None stands."""
    with located("pressure"):
        bar = NORMAL_PRESSURE if pressure is None else within(_bar(pressure), *PRESSURE_LIMITS, PRESSURE)
    with located("temperature"):
        kelvin = NORMAL_TEMPERATURE if temperature is None else _kelvin(temperature)
    return bar / NORMAL_PRESSURE * (NORMAL_TEMPERATURE / kelvin)


def _bar(pressure: Quantity) -> float:
    bar, _ = measure(pressure, PRESSURE)
    _require_unit(pressure, "bar")
    # Units ignore case, but here both prefixes are in use.
    if isinstance(pressure, str) and (unit := re.search(r"mpa\s*$", pressure, re.I)) and unit[0][0] == "m":
        if not unit[0].startswith("mPa"):
            raise InputError(f"{quoted(pressure)} is ambiguous; write MPa or mPa")
        return bar * 1e-9
    return bar


def _kelvin(temperature: Quantity) -> float:
    try:
        number, scale = measure(temperature, KELVIN, *(() if hasattr(temperature, "m_as") else (CELSIUS, FAHRENHEIT)))
    except InputError as error:
        raise InputError(str(error).replace("use K, kelvin", "use K, C or F")) from None
    _require_unit(temperature, "K")
    celsius = (number - 32) / 1.8 if scale is FAHRENHEIT else number
    return within(number if scale is KELVIN else celsius + 273.15, *TEMPERATURE_LIMITS, KELVIN)


def _require_unit(value: Quantity, example: str) -> None:
    """20 could be kelvin or Celsius, and 760 Torr or mbar."""
    if not hasattr(value, "m_as") and not str(value).strip()[-1].isalpha() and str(value).strip()[-1] not in "℃℉":
        raise InputError(f'{quoted(value)} needs a unit, as in "{value} {example}"')
