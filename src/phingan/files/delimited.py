"""Beams in delimited text: CSV and its kin, G4beamline's BLTrackFile, and the table of a TOPAS phase space."""

import difflib
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phingan.cache import Arrays
from phingan.case.units import ANGLE, ENERGY, LENGTH, MOMENTUM
from phingan.errors import InputError, quoted
from phingan.files.cells import DELIMITERS, HEADER_WITHIN, folded, header_cells, rows_of
from phingan.files.text import Numbers, open_text

BLOCK_ROWS = 20_000

NAMES = {
    "energy": "e ekin ekine kineticenergy",
    "weight": "w wt wgt",
    "particle": "pdg pdgid pdgcode pdgencoding species particlename particletype",
    "backward": "flagtotellifthirddirectioncosineisnegative",
} | {
    prefix + axis: f"{long}{axis}"
    for axis in "xyz"
    for prefix, long in (("", "position"), ("d", "directioncosine"), ("p", "momentum"))
}
_COLUMN_OF = {spelling: name for name, spellings in NAMES.items() for spelling in (name, *spellings.split())}
MAYBE_PARTICLE = ("pid", "type", "kind")
"""These may as well hold a serial number or a label, so they are neither read nor passed over."""
DIMENSIONS = {"energy": ENERGY} | dict.fromkeys("xyz", LENGTH) | dict.fromkeys(("px", "py", "pz"), MOMENTUM)
LAYOUTS = (
    ("x", "y", "z", "dx", "dy", "dz", "energy"),
    ("x", "y", "z", "dx", "dy", "backward", "energy"),
    ("x", "y", "z", "px", "py", "pz"),
)
BL_TRACK_HEADER = ("x", "y", "z", "Px", "Py", "Pz", "t", "PDGid", "EventID", "TrackID", "ParentID", "Weight")

_NAME_AND_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[{]\s*(?:in )?(.*?)\s*[)\]}]|(?:[/_,]| in | )\s*([a-zµμ]+(?:/c)?))", re.I | re.S
)


class Column(NamedTuple):
    position: int
    unit: str


def _recognise(cell: str) -> tuple[str | None, str]:
    """The column that a header cell names, and its unit."""
    cell = cell.strip().lstrip("#%\ufeff ").strip("\"'")
    if folded(cell) in _COLUMN_OF:
        return _COLUMN_OF[folded(cell)], ""
    match = _NAME_AND_UNIT.fullmatch(cell)
    name = _COLUMN_OF.get(folded(match[1])) if match else None
    if match is None or name is None:
        return None, ""
    # "x_mm" is x, but "x_error" is another column.
    is_unit = match[2] is not None or (name in DIMENSIONS and DIMENSIONS[name].scale(match[3]) is not None)
    return (name, match[2] or match[3] or "") if is_unit else (None, "")


def _find_header(lines: list[str]) -> tuple[int, str | None, list[str]]:
    """The number of lines up to and with the header, the delimiter, and the header's cells."""
    splits = [(number, one, header_cells(line, one)) for number, line in enumerate(lines, 1) for one in DELIMITERS]
    best = max(
        splits, key=lambda split: len({_recognise(cell)[0] for cell in split[2]} - {None}), default=(0, None, [])
    )
    if len({_recognise(cell)[0] for cell in best[2]} - {None}) >= 3:
        return best
    if lines and "bltrackfile" in lines[0].casefold():
        return 1, None, list(BL_TRACK_HEADER)
    raise InputError(
        "no line names the columns; the header needs x,y,z,dx,dy,dz,energy, and may have weight and particle"
    )


def _columns(header: Sequence[str], line: int) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    ignored = []
    for position, cell in enumerate(header):
        name, unit = _recognise(cell)
        if name is None:
            ignored.append(cell)
        elif name not in columns:
            columns[name] = Column(position, unit)
        elif name != "particle":  # a name and a code may stand side by side
            raise InputError(
                f"line {line}: both {quoted(header[columns[name].position])} and {quoted(cell)} give {name}"
            )
    layout = min(LAYOUTS, key=lambda names: len(set(names) - columns.keys()))
    if missing := [name for name in layout if name not in columns]:
        others = f" among {quoted(', '.join(ignored))}" if ignored else ""
        raise InputError(f"line {line}: the header has no column {', '.join(missing)}{others}")
    for cell, name in itertools.product(ignored, ("weight", "particle")):
        is_like = difflib.SequenceMatcher(None, folded(cell), name).ratio() > 0.8 and folded(cell) != "height"
        if name not in columns and (is_like or (name == "particle" and folded(cell) in MAYBE_PARTICLE)):
            raise InputError(f"line {line}: unknown column {quoted(cell)}; did you mean {quoted(name)}?")
    return {name: column for name, column in columns.items() if name in (*layout, "weight", "particle")}


def _with_units_from(cells: Sequence[str], columns: dict[str, Column]) -> dict[str, Column] | None:
    """The columns with their units, if this row under the header holds units."""
    if {cell.strip("[]() ") for cell in cells} - {""} == {"-"}:
        return columns
    units = {
        name: cells[one.position].strip("[]()# ")
        for name, one in columns.items()
        if name in DIMENSIONS and one.position < len(cells)
    }
    if any(re.search(r"\d", unit) for unit in units.values()) or not any(
        DIMENSIONS[name].scale(unit) for name, unit in units.items()
    ):
        return None
    return columns | {name: columns[name]._replace(unit=unit) for name, unit in units.items() if unit}


def _scale(name: str, unit: str) -> float:
    if name in ("dx", "dy", "dz") and unit and ANGLE.scale(unit):
        raise InputError(f"the column {name} is a component of the direction, which cannot be in {quoted(unit)}")
    if name not in DIMENSIONS or not unit:
        return 1.0
    dimension = DIMENSIONS[name]
    if scale := dimension.scale(unit) or (dimension is MOMENTUM and ENERGY.scale(unit)):
        return scale
    raise InputError(f"the unit {quoted(unit)} of the column {name} is not one of {', '.join(dimension.scales)}")


def read_delimited(path: Path, header: Sequence[str] | None = None) -> Iterator[Arrays]:
    """Blocks of named columns in MeV and mm, with the `line` of each row. `header` is for a file that has none."""
    with open_text(path) as file:
        top = list(itertools.islice(file, HEADER_WITHIN))
        skipped, delimiter, names = _find_header(top) if header is None else (0, None, list(header))
        columns, numbers = _columns(names, skipped), Numbers(delimiter)
        for number, line in enumerate(top[skipped : skipped + 2], skipped + 1):
            if found := _with_units_from(header_cells(line, delimiter), columns):
                columns, skipped = found, number
                break
        scales = {name: _scale(name, column.unit) for name, column in columns.items()}
        rows = rows_of(
            itertools.chain(top[skipped:], file),
            skipped,
            delimiter,
            names,
            1 + max(one.position for one in columns.values()),
        )
        while block := list(itertools.islice(rows, BLOCK_ROWS)):
            lines, everything = [line for line, _ in block], list(zip(*(cells for _, cells in block), strict=False))
            cells = {name: everything[column.position] for name, column in columns.items()}
            kinds = {"particle": np.array(cells.pop("particle"))} if "particle" in cells else {}
            numbers.settle(list(cells.values()))
            yield (
                {name: numbers.read(name, texts, lines) * scales[name] for name, texts in cells.items()}
                | kinds
                | {"line": np.array(lines)}
            )
