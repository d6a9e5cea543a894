"""The particles that phingan transports, by any of their names."""

import re
from dataclasses import dataclass

from phingan.case.catalogue import catalogue
from phingan.errors import InputError, quoted, unknown

SHORT_NAMES = {
    "proton": ("p", "p+", "h+", "h1"),
    "anti_proton": ("anti-proton", "pbar", "p-", "p~"),
    "deuteron": ("d", "h2"),
    "triton": ("t", "h3"),
    "alpha": ("a", "α", "he4", "4he", "he"),
    "mu+": ("muon+", "antimuon", "μ+"),
    "mu-": ("muon-", "muon", "mu", "μ-"),
    "pi+": ("pion+", "π+"),
    "pi-": ("pion-", "π-"),
    "kaon+": ("k+",),
    "kaon-": ("k-",),
    "He3": ("he3", "3he", "he-3", "helium-3", "helion"),
}
PARTICLE_NAMES = tuple(SHORT_NAMES)
"""The heavy particles, which every level of physics transports."""
ELECTRON_NAMES = ("e-", "e", "electron", "beta", "beta-", "β", "β-", "11")
HIGHEST_ELECTRON_ENERGY = 1e3

_REFUSED = {
    r"e\+|positron|beta\+|-11": "positrons are not supported, though electrons are",
    r"gamma|photon|n|neutron|anti_neutron|pi0|(k|kaon)0[ls]?|(anti_)?nu_.*|22|-?2112|111|130|310|-?1[246]": (
        "neutral particles do not ionise"
    ),
    r"(generic)?ion|carbon|oxygen|[a-z]{1,2}-?\d{1,3}|\d{1,3}[a-z]{1,2}|-?100\d{7}": (
        "the only nuclei supported are the proton, deuteron, triton, helium-3 and alpha"
    ),
}


class UnsupportedParticleError(InputError):
    """A real particle, but not one that phingan transports."""


@dataclass(frozen=True)
class Particle:
    name: str
    pdg: int
    mass: float
    """MeV."""
    charge: float
    spin: float
    nucleons: int
    lifetime: float | None
    """Mean life in ns, or None if it is stable."""

    @property
    def is_muon(self) -> bool:
        return abs(self.pdg) == 13

    @property
    def is_heavy_ion(self) -> bool:
        """From lithium on."""
        return self.charge > 2


ELECTRON = Particle("e-", 11, 0.510998910, -1.0, 0.5, 0, None)


def find_particle(name: "str | int | Particle") -> Particle:
    """The particle with this Geant4 name, short name or PDG code."""
    if isinstance(name, Particle):
        return name
    wanted = str(name).strip().casefold().replace("−", "-").replace("antiproton", "anti_proton")
    if wanted in ELECTRON_NAMES:
        return ELECTRON
    for known, properties in catalogue()["particles"].items():
        if wanted in (known, str(properties["pdg"]), *SHORT_NAMES[known]):
            return Particle(known, **properties)
    for pattern, reason in _REFUSED.items():
        if re.fullmatch(pattern, wanted):
            raise UnsupportedParticleError(f"cannot transport {quoted(name)}: {reason}")
    raise unknown("particle", name, (*PARTICLE_NAMES, ELECTRON.name))
