"""`read_spectrum`: a table of energies and weights in delimited text."""

import itertools
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phingan.case.energies import energy_unit
from phingan.case.spectra import MAX_SPECTRUM_POINTS, PointError, Spectrum, spectrum_kind
from phingan.errors import InputError, located, quoted
from phingan.files.cells import (
    BLANKS,
    COMMENT,
    DELIMITERS,
    HEADER_WITHIN,
    REMARK,
    check_width,
    filled,
    folded,
    header_cells,
    is_empty,
    is_number,
    lines_of,
    split,
)
from phingan.files.text import Numbers, check_size, open_text
from phingan.paths import PathLike

LARGEST_FILE = 50 * 10**6
FEW_LINES = 10
log = logging.getLogger("phingan")

_UNIT = r"[kmgt]?ev(?:\s*/\s*(?:nucleon|nuc|amu|u|n|c)\b)?"
_EDGE = r"(?:low(?:er)?|lo|min|from|high|hi|up(?:per)?|max|to)"
_ENERGY = re.compile(
    rf"(?:(?:bin|kinetic|kin|proton|alpha|particle|{_EDGE})[\s_.]*)*(?:energ(?:y|ies|ie|ia)|momentum|ekine?|ke|ek|e|t|p)"
    rf"(?:[\s_]*(?:kin|bin|edge|{_EDGE}))*"
    rf"(?:\s*[(\[{{]\s*(?:in )?(?P<bracketed>[^)\]}}]*?)\s*[)\]}}]"
    rf"|(?:\s*[/_,]\s*|\s+in\s+|\s+)(?P<bare>{_UNIT}))?(?![\w/])",
    re.I,
)
_KIND_OF_WEIGHT = {
    "integral": r"integral|\biflux|\(\s*>|>\s*e",
    "continuous": r"diff|\bdflux|densit|\bpdf|d\w+\s*/\s*d[etp]|(?:/|per\b)[^/]*?\b[kmgt]?ev|ev\s*\^?\s*[-−⁻]",
    "lines": r"weight|\bwg?t?\b|intensit|probab|count|fraction|share|yield|branch",
    "flux": r"flux|fluence",
}
"""The first that is found in a column's name and unit counts."""
_UNCERTAINTY = re.compile(r"err|sigma|uncert|std|σ", re.I)


class Layout(NamedTuple):
    delimiter: str | None
    skipped: int
    """The number of lines up to and with the header, or before the first row."""
    names: list[str]
    """Empty strings if there is no header."""


def read_spectrum(path: PathLike, *, kind: str | None = None) -> Spectrum:
    """A `Spectrum` from text with a column of energies and one of weights. Energies are in MeV, or the header's unit.

    kind: as for `Spectrum`. By default it is "lines", unless the header calls the weights a flux or a density, or
    gives both edges of each bin.
    """
    kind = None if kind is None else spectrum_kind(kind)
    with located(f"spectrum file {quoted(str(path))}"):
        check_size(Path(path), LARGEST_FILE, "use wider bins")
        with open_text(Path(path)) as file:
            lines = lines_of(file)
            top = list(itertools.islice(lines, HEADER_WITHIN))
            layout = _layout(top)
            skipped, names = _with_row_of_units(top, layout)
            found = _rows(enumerate(itertools.chain(top[skipped:], lines), skipped + 1), layout, top[:skipped])
            rows = list(itertools.islice(found, MAX_SPECTRUM_POINTS + 1))
        if len(rows) > MAX_SPECTRUM_POINTS:
            raise InputError(f"it is over the limit of {MAX_SPECTRUM_POINTS:,} rows; use wider bins")
        edges, weight = _columns(names, kind)
        said = "histogram" if len(edges) == 2 else _kind_of(names[weight])
        unit = _unit([names[edge] for edge in edges], top[:skipped])
        spectrum = _spectrum(rows, layout.delimiter, edges, weight, kind or _meant(said), unit)
    if kind is None:
        _say_what_was_assumed(spectrum, said, quoted(Path(path).name))
    return spectrum


def is_spectrum_file(path: Path) -> bool:
    """Whether it is text with energies and weights, and no other quantity that could belong to a beam."""
    try:
        with open_text(path) as file:
            names = _layout(list(itertools.islice(lines_of(file), HEADER_WITHIN))).names
    except InputError:
        return False
    others = [name for name in names if not _is_energy(name) and not _is_aside(name)]
    return bool(others) and (not any(names) or all(map(_kind_of, others)) or (len(names) == 2 and _is_label(others[0])))


def _is_aside(name: str) -> bool:
    return bool(_UNCERTAINTY.search(name) or re.fullmatch(REMARK, folded(name)))


def _is_label(name: str) -> bool:
    return not re.match(r"(d|p|pos)?[xyz]\b|pdg|particle|species|pid|type|kind", name.strip(), re.I)


def _is_energy(name: str) -> bool:
    return bool(_ENERGY.fullmatch(name.strip(BLANKS + "\"'#%")))


def _kind_of(name: str) -> str | None:
    return next(
        (kind for kind, words in _KIND_OF_WEIGHT.items() if re.search(words, name.replace("_", " "), re.I)), None
    )


def _meant(said: str | None) -> str:
    return "continuous" if said == "flux" else said or "lines"


def _layout(top: list[str]) -> Layout:
    """The first row of numbers gives the delimiter and the width, and the header is the nearest line that fits them."""
    fits = (
        (number, one, len(cells))
        for number, line in enumerate(top)
        for one in ("\t", ";", "|", None, ",")
        if _are_numbers(cells := filled(split(line[:10_000], one)))
    )
    first, delimiter, width = next(fits, (0, None, 0))
    with_text = _layout_with_text(top[: first + 1] if width else top)
    for number in range(first, with_text.skipped if with_text else 0, -1):
        if names := _header(top[number - 1], delimiter, width):
            return Layout(delimiter, number, names)
    if with_text:
        return with_text
    if not width:
        raise InputError(f"none of its first {HEADER_WITHIN} lines has an energy and a weight")
    if width != 2:
        raise InputError(f"line {first + 1} has {width} values, and no header names the energy and the weight")
    # A faulty first row is no title: it is read, so that its fault is named.
    start = next(number for number, line in enumerate(top) if number == first or _starts_like_data(line, delimiter))
    return Layout(delimiter, start, ["", ""])


def _layout_with_text(top: list[str]) -> Layout | None:
    """Where the rows also have words or empty cells: a header, with a number under its energy in the next row."""
    lines = [(number, line) for number, line in enumerate(top, 1) if not is_empty(line)]
    for ((number, line), (_, row)), delimiter in itertools.product(itertools.pairwise(lines), DELIMITERS):
        names, cells = filled(header_cells(line, delimiter)), split(row[:10_000], delimiter)
        energies = [cell for name, cell in zip(names, cells, strict=False) if _is_energy(name)]
        if 2 < len(names) <= len(cells) and any(map(_kind_of, names)) and any(map(is_number, energies)):
            return Layout(delimiter, number, names)
    return None


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(map(is_number, cells))


def _starts_like_data(line: str, delimiter: str | None) -> bool:
    cells = filled(split(line[:10_000], delimiter))
    if not cells or COMMENT.match(cells[0]):
        return False
    return is_number(cells[0]) or (len(cells) == 2 and cells[0].startswith("#"))


def _header(line: str, delimiter: str | None, width: int) -> list[str] | None:
    text = line[:10_000].strip(BLANKS).lstrip("#% ")
    ways = [filled(header_cells(line, one)) for one in (delimiter, ",", "\t", ";")] + [re.split(r"\s{2,}", text)]
    if width == 2 and (start := _ENERGY.match(text)) and (start["bare"] or start["bracketed"] or _kind_of(text)):
        ways.append([start[0], text[start.end() :].strip(" ,;")])
    return next((names for names in ways if len(names) == width and all(names) and any(map(_is_energy, names))), None)


def _with_row_of_units(top: list[str], layout: Layout) -> tuple[int, list[str]]:
    """The number of lines before the data, and the names with any units that stand in a row under them."""
    skipped, names = layout.skipped, layout.names
    for number, line in enumerate(top[skipped : skipped + 2] if any(names) else [], skipped + 1):
        units = [cell.strip("[]() ") for cell in header_cells(line, layout.delimiter)]
        pairs = list(itertools.zip_longest(names, units[: len(names)], fillvalue=""))
        if any(_is_energy(name) and re.fullmatch(_UNIT, unit, re.I) for name, unit in pairs):
            return number, [f"{name} [{unit}]" if unit and "[" not in name else name for name, unit in pairs]
    return skipped, names


def _rows(lines: Iterator[tuple[int, str]], layout: Layout, preamble: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Empty rows, comments and repeats of the header are passed over."""
    repeats, width = {line.strip(BLANKS) for line in preamble}, len(layout.names)
    for number, line in lines:
        cells = split(line, layout.delimiter)
        if len(cells) != width or not cells[0][-1:].isdigit() or COMMENT.match(cells[0]):
            if is_empty(line) or line.strip(BLANKS) in repeats:
                continue
            if COMMENT.match(cells[0]):
                if re.search(_UNIT + r"\b", line, re.I) and _header(line, layout.delimiter, width):
                    raise InputError(f"line {number} is the header of another spectrum; keep one in the file")
                continue
            check_width(number, cells, layout.delimiter, width, width)
        yield number, cells


def _columns(names: list[str], kind: str | None) -> tuple[list[int], int]:
    """The positions of the energy, or of the two edges, and that of the weight."""
    if not any(names):
        return [0], 1
    edges = [position for position, name in enumerate(names) if _is_energy(name)]
    are_edges = all(re.search(_EDGE, names[edge], re.I) for edge in edges)
    if len(edges) == len(names) == 2:  # "E p" is an energy and a probability
        if are_edges:
            raise InputError("it has the edges of bins, and no column of weights")
        edges = edges[:1]
    if len(edges) > 2 or (len(edges) == 2 and not are_edges):
        raise InputError(f"the columns {quoted(', '.join(names[edge] for edge in edges))} all give an energy; keep one")
    others = [position for position in range(len(names)) if position not in edges]
    if len(others) > 1:
        others = [position for position in others if not _is_aside(names[position])]
    if len(others) > 1:
        others = [position for position in others if _kind_of(names[position])] or others
    if len(others) > 1:  # a table with both the integral and the differential flux
        wanted = [one for one in others if (_kind_of(names[one]) == "integral") == (kind == "integral")]
        others = wanted or others
    if len(others) != 1:
        raise InputError(f"cannot tell which of the columns {quoted(', '.join(names))} is the weight; keep only one")
    if len(edges) == 2 and kind not in (None, "histogram"):
        raise InputError(f"it gives both edges of each bin, so it is a histogram and not {quoted(kind)}")
    return edges, others[0]


def _unit(names: list[str], preamble: list[str]) -> str:
    """That of the header, or else one that a note above it gives, as in "energies in keV"."""
    matches = [_ENERGY.fullmatch(name.strip(BLANKS + "\"'#%")) for name in names]
    units = [
        match["bracketed"] or match["bare"] for match in matches if match and (match["bracketed"] or match["bare"])
    ]
    if not units:
        words = "\n".join(preamble)
        notes = re.finditer(rf"(\d\s*|/[\s(]*|per\s+)?(?<![a-z])({_UNIT})\b(?!\s*\^?\s*[-−⁻]\s*[1¹])", words, re.I)
        units = [note[2] for note in notes if not note[1]]
    if any(energy_unit(unit) != energy_unit(units[0]) for unit in units):
        raise InputError(f"it names the units {quoted(', '.join(units))}; put one in the header, as in energy [keV]")
    unit = units[0] if units else "MeV"
    is_momentum = re.fullmatch(r"(momentum|p)(in)?([kmgt]?evc?)?", folded(names[0]))
    return f"{unit}/c" if is_momentum and "/" not in unit else unit


def _spectrum(
    rows: list[tuple[int, list[str]]], delimiter: str | None, edges: list[int], weight: int, kind: str, unit: str
) -> Spectrum:
    lines, numbers = [line for line, _ in rows], Numbers(delimiter)
    texts = [[cells[position] for _, cells in rows] for position in (*edges, weight)]
    numbers.settle(texts)
    *ends, weights = (
        numbers.read(name, cells, lines)
        for name, cells in zip(["energy"] * len(edges) + ["weight"], texts, strict=True)
    )
    energies = ends[0]
    if len(ends) == 2:
        energies, weights, lines = _bins(np.minimum(*ends), np.maximum(*ends), weights, lines)
    elif kind == "histogram":
        weights = _contents(weights)
    try:
        return Spectrum(energies, weights, kind=kind, unit=unit)
    except PointError as error:
        raise InputError(f"line {lines[min(error.index, len(lines) - 1)]}: {error.fault}") from None


def _bins(
    lows: np.ndarray, highs: np.ndarray, contents: np.ndarray, lines: list[int]
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Edges and contents, with an empty bin in each gap, and the line of each bin."""
    edges, filled, places = [lows.min()], list[float](), list[int]()
    for row in np.argsort(lows, kind="stable"):
        if lows[row] < edges[-1] * (1 - 1e-6):
            raise InputError(f"line {lines[row]}: the bin from {lows[row]:g} overlaps one that ends at {edges[-1]:g}")
        gap = [(lows[row], 0.0)] if lows[row] > edges[-1] * (1 + 1e-6) else []
        for edge, content in [*gap, (highs[row], contents[row])]:
            edges.append(edge)
            filled.append(content)
            places.append(lines[row])
    return np.array(edges), np.array(filled), places


def _contents(weights: np.ndarray) -> np.ndarray:
    """A row with a weight of 0 closes the list of edges. Geant4's General Particle Source has it first."""
    if (weights[0] == 0) == (weights[-1] == 0):
        raise InputError(
            "cannot tell whether its energies are the lower or the upper edges of the bins; give both, under the"
            " header energy_low, energy_high, weight"
        )
    return weights[1:] if weights[0] == 0 else weights[:-1]


def _say_what_was_assumed(spectrum: Spectrum, said: str | None, name: str) -> None:
    if said is None and len(spectrum.energies) > FEW_LINES:
        log.info("%s is read as separate lines. For a density, give the spectrum the kind continuous.", name)
    elif said == "flux":
        log.info(
            "%s is read as a flux per unit of energy. If it is not, give the spectrum a kind, such as lines.", name
        )
    if spectrum.kind == "continuous":
        curved = Spectrum(spectrum.energies, spectrum.weights, kind="power-law")
        straight, other = (float(np.dot(*one.quadrature())) for one in (spectrum, curved))
        if abs(other / straight - 1) > 0.05:
            log.info(
                "The points of %s are joined by straight lines, for a mean of %.3g %s. The kind power-law gives %.3g.",
                *(name, straight, spectrum.unit, other),
            )
