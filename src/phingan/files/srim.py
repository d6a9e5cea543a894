"""SRIM's lists of ions: TRANSMIT.txt, BACKSCAT.txt, TRIMOUT.txt and TRIM.DAT."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phingan.cache import Arrays
from phingan.case.particle_rows import MAX_ROWS
from phingan.errors import InputError
from phingan.files.cells import BLANKS, COMMENT, HEADER_WITHIN, is_number, lines_of
from phingan.files.reading import BLOCK_ROWS
from phingan.files.text import Numbers, check_line_count, open_text

ANGSTROM, EV = 1e-7, 1e-6
# SRIM's X is the depth. Its X, Y, Z become z, x, y, which keeps the frame right-handed.
COLUMNS = {
    "atomic_number": 1.0,
    "energy": EV,
    **dict.fromkeys(("z", "x", "y"), ANGSTROM),
    **dict.fromkeys(("dz", "dx", "dy"), 1.0),
}
_HEADER = re.compile(r"\(eV\).*\((?:A|Å|angstrom)\).*Cos\s*\(X\)", re.I)
_FATE = re.compile(r"\s*([TBS])\s*\d+\s", re.I)


def is_srim(path: Path) -> bool:
    with open_text(path) as file:
        return any(_HEADER.search(line[:500]) for line in itertools.islice(lines_of(file), HEADER_WITHIN))


def read_srim(path: Path) -> Iterator[Arrays]:
    check_line_count(path, MAX_ROWS)
    numbers = Numbers(None)
    with open_text(path) as file:
        rows = _rows(enumerate(lines_of(file), 1))
        while block := list(itertools.islice(rows, BLOCK_ROWS)):
            lines, sputtered, *cells = zip(*block, strict=True)
            numbers.settle(cells)
            pairs = zip(COLUMNS.items(), cells, strict=True)
            columns = {name: numbers.read(name, texts, lines) * scale for (name, scale), texts in pairs}
            yield columns | {"line": np.array(lines), "sputtered": np.array(sputtered)}


def _rows(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[object, ...]]:
    """The line's number, whether it is of an atom of the target, and its values."""
    in_header = True
    for number, line in lines:
        fate = _FATE.match(line)
        if not fate and (
            in_header or line.lstrip(BLANKS).startswith("=") or re.search(r"Atom\s+Direction", line, re.I)
        ):
            in_header = not _HEADER.search(line[:500])
        elif line.strip(BLANKS) and not COMMENT.match(line):
            # A minus may stand apart from its number, or leave no space after the one before.
            cells = re.sub(
                r"(?<=\d)(?=[-−])", " ", re.sub(r"([-−])\s+", r"\1", line[fate.end() if fate else 0 :])
            ).split()
            if not fate:  # TRIM.DAT starts with any name
                cells = cells[max(1, len(cells) - len(COLUMNS)) :] if not is_number(cells[0]) else cells[1:]
            if len(cells) != len(COLUMNS):
                raise InputError(f"line {number} has {len(cells)} values after the ion's number, and SRIM writes 8")
            yield number, bool(fate and fate[1] in "Ss"), *cells
