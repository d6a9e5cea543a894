"""`read_beam`: tell a file's format, and turn its rows into primaries or into a count of why not."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from phingan.cache import Arrays
from phingan.case.beams import Beam
from phingan.case.energies import ENERGY_LIMITS
from phingan.case.optics import parse_angle, parse_position
from phingan.case.particle_rows import Particles, RowError
from phingan.case.particles import Particle, UnsupportedParticleError, find_particle
from phingan.case.scoring import switch
from phingan.case.units import Quantity
from phingan.errors import InputError, SkippedRowsWarning, located, quoted
from phingan.files import phase_spaces
from phingan.files.delimited import read_delimited
from phingan.files.spectrum_file import is_spectrum_file, read_spectrum
from phingan.files.text import check_size, first_bytes
from phingan.paths import PathLike
from phingan.physics.kinematics import kinetic_energy
from phingan.source.aiming import aimed, moved

LARGEST_FILE = 10**11
MOST_REASONS = 12
GEANT4_NAME = re.compile(
    r"(anti_)?(lambda|sigma|xi|omega|eta|rho|tau|geantino|chargedgeantino|opticalphoton|deuteron|triton|alpha).*|.+\[.*\]",
    re.I,
)
"""Other particles that a Geant4 program may have written."""


def read_beam(
    path: PathLike,
    *,
    particle: str | int = "proton",
    position: str | Iterable[Quantity] = (0, 0, 0),
    aim: bool = False,
    angle: Quantity = None,
    sample: bool = False,
) -> Particles | Beam:
    """Primaries from delimited text, from another program's phase space, or from a phingan result.

    particle: for a file that names none.
    aim: turn and move the beam as a whole to run along +z into the front of the stack.
    angle: aim it at this angle of incidence.
    position: added to every row's, after any aiming.
    sample: a run with fewer primaries than rows takes them evenly from the whole file.

    Rows that cannot be transported are left out with a warning, and counted in `skipped`. A file with only energies
    and weights gives a `Beam` with that spectrum.
    """
    default, shift, skipped = find_particle(particle), parse_position(position), Counter[str]()
    aim, sample, tilt = switch("aim", aim) or angle is not None, switch("sample", sample), parse_angle(angle or 0.0)
    if holds_spectrum(Path(path)):
        return Beam(default, read_spectrum(path), position=shift, angle=tilt)
    with located(f"beam file {quoted(str(path))}"):
        check_size(Path(path), LARGEST_FILE, "split it into several runs")
        blocks = _transportable(_blocks(Path(path)), default, (0, 0, 0) if aim else shift, skipped)
        particles = Particles.from_blocks(blocks, skipped)
        if aim:
            particles = moved(aimed(particles, tilt), shift) if any(shift) else aimed(particles, tilt)
    if skipped:
        warnings.warn(f"{quoted(str(path))}: {particles.describe_skipped()}", SkippedRowsWarning, stacklevel=2)
    return particles.sampled() if sample else particles


def holds_spectrum(path: Path) -> bool:
    return path.suffix.casefold() not in (".phsp", ".header") and is_spectrum_file(path)


def _blocks(path: Path) -> Iterator[Arrays]:
    start = first_bytes(path, 8)
    if start.startswith(b"root\0"):
        return phase_spaces.read_gate(path)
    if re.match(rb"MCPL\d{3}[LB]", start) or path.name.endswith(".mcpl.gz"):
        return phase_spaces.read_mcpl(path)
    if start.startswith(b"\x89HDF"):
        return phase_spaces.read_result(path)
    pair = phase_spaces.topas_pair(path)
    return phase_spaces.read_topas(*pair) if pair else read_delimited(path)


def _species(kind: object, default: Particle) -> Particle | None:
    """None for a particle that phingan does not transport. A name that is no particle's is an error."""
    name = (
        (kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind))
        .strip("\0 \t\u00a0'")
        .replace("−", "-")
    )
    code = re.fullmatch(r"\+?(-?\d+)(?:[.,]0*)?", name)
    if re.fullmatch(r"-?\d[.,]\d+e\+?\d+", name, re.I):  # as numpy.savetxt writes it
        name = f"{float(name.replace(',', '.')):.0f}"
        if len(name) > len(re.sub(r"\D", "", str(kind).casefold().split("e")[0])) + name.startswith("-"):
            raise InputError(f"the particle code {quoted(str(kind))} has lost digits")
        code = re.fullmatch(r"(.*)", name)
    if not name:
        raise InputError(f"the particle is empty; fill it in, or drop the column to make every row a {default.name}")
    try:
        return find_particle(code[1] if code else name)
    except InputError as error:
        if code or isinstance(error, UnsupportedParticleError) or GEANT4_NAME.fullmatch(name):
            return None
        raise


def _transportable(
    blocks: Iterator[Arrays], default: Particle, shift: tuple[float, ...], skipped: Counter[str]
) -> Iterator[Particles]:
    seen = 0
    for block in blocks:
        count = len(block["x"])
        places, word = (block["line"], "line") if "line" in block else (seen + 1 + np.arange(count), "row")
        seen += count
        kinds, of_row = np.unique(block.get("particle", np.full(count, default.pdg)), return_inverse=True)
        pdg, mass = np.zeros(count, int), np.ones(count)
        for number, kind in enumerate(kinds):
            rows = of_row == number
            with located(f"{word} {places[rows][0]}"):
                species = _species(kind, default)
            if species:
                pdg[rows], mass[rows] = species.pdg, species.mass
            else:
                reason = f"particle {str(kind).strip()}"
                skipped[reason if reason in skipped or len(skipped) < MOST_REASONS else "other particles"] += int(
                    rows.sum()
                )
        if "backward" in block and (wrong := np.hypot(block["dx"], block["dy"]) > 1.001).any():
            raise InputError(f"{word} {places[wrong][0]}: the direction cosines along x and y are together over 1")
        columns = _state(block, mass)
        energy = columns["energy"]
        # A negative or NaN energy is a fault in the file, and is left in to be named as one.
        reasons = {
            "energy below 1 keV": (energy >= 0) & (energy < ENERGY_LIMITS[0]),
            "energy above 1 TeV": energy > ENERGY_LIMITS[1],
        }
        kept = pdg != 0
        for reason, rows in reasons.items():
            skipped += Counter({reason: int((kept & rows).sum())})
            kept &= ~rows
        for axis, offset in zip("xyz", shift, strict=True):
            columns[axis] = columns[axis] + offset
        try:
            if kept.any():
                yield Particles(pdg[kept], **{name: column[kept] for name, column in columns.items()})
        except RowError as error:
            raise InputError(f"{word} {places[kept][error.row]}: {error.fault}") from None


def _state(block: Arrays, mass: np.ndarray) -> Arrays:
    columns: Arrays = {
        name: np.asarray(block[name], float)
        for name in ("x", "y", "z", "dx", "dy", "dz", "energy", "weight")
        if name in block
    }
    if "px" in block:
        columns |= {f"d{axis}": block[f"p{axis}"] for axis in "xyz"}
        columns["energy"] = kinetic_energy(np.hypot(np.hypot(block["px"], block["py"]), block["pz"]), mass)
    elif "backward" in block:
        along = np.sqrt(np.maximum(1 - np.minimum(np.hypot(block["dx"], block["dy"]), 1) ** 2, 0))
        columns["dz"] = np.where(block["backward"] != 0, -along, along)
    return columns
