"""Small tables of numbers under an optional header: spot lists, beam models and calibrations."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phingan.case.units import Dimension
from phingan.errors import InputError, quoted
from phingan.files.cells import (
    BLANKS,
    COMMENT,
    DELIMITERS,
    filled,
    folded,
    header_cells,
    is_empty,
    is_number,
    lines_of,
    split,
)
from phingan.files.text import Numbers, check_size, open_text

LARGEST_FILE = 10**8
_UNIT = re.compile(
    r"(.*?)\s*(?:[\[(](?:in )?([^\])]*)[\])]|[_ /](?:in )?([kMG]?eV(?:/[un])?|[mc]m|[mu]?rad|deg|%))\s*", re.I
)


@dataclass
class NumberTable:
    notes: list[str]
    """The lines above the rows."""
    header: list[str]
    """Empty if there is none."""
    rows: list[list[str]]
    lines: list[int]
    numbers: Numbers

    @property
    def width(self) -> int:
        return len(self.header or self.rows[0])

    def column(self, place: int, name: str = "") -> np.ndarray:
        cells = [row[place] if place < len(row) else "" for row in self.rows]
        return self.numbers.read(name or f"column {place + 1}", cells, self.lines)

    def places(self, names: Mapping[str, str]) -> dict[str, int]:
        """Of the columns that the header has. `names` has a pattern for each, which a prime matches as p."""
        found: dict[str, int] = {}
        for place, title in enumerate(self.header):
            spelt = (folded(re.sub("['′’]", "p", one)) for one in (title, _name_and_unit(title)[0]))
            if key := next(
                (key for one in spelt for key, pattern in names.items() if re.fullmatch(pattern, one)), None
            ):
                if key in found:
                    raise InputError(
                        f"the columns {quoted(self.header[found[key]])} and {quoted(title)} are both the {key}"
                    )
                found[key] = place
        return found

    def unit(self, place: int) -> str:
        return _name_and_unit(self.header[place])[1] if self.header else ""

    def quantity(self, place: int, name: str, dimension: Dimension | None) -> np.ndarray:
        """In the dimension's first unit, from the one in its title."""
        scale = dimension.scale(self.unit(place)) if dimension and self.unit(place) else 1.0
        if scale is None:
            raise InputError(
                f"the unit of the column {quoted(self.header[place])} is not that of {dimension and dimension.name}"
            )
        return self.column(place, name) * scale

    def require(self, is_right: np.ndarray, fault: str) -> None:
        if not np.all(is_right):
            raise InputError(f"line {self.lines[int(np.argmin(is_right))]}: {fault}")


def _name_and_unit(title: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(title.strip())
    return (found[1], found[2] or found[3] or "") if found else (title, "")


def _cells(line: str, delimiter: str | None) -> list[str]:
    return [
        cell.strip(BLANKS) for cell in filled(split(re.sub(r"(?<=[\d\s])\s#\s.*|\s+#[^,;\t]*$", "", line), delimiter))
    ]


def _is_row(cells: list[str], delimiter: str | None) -> bool:
    numbers = sum(is_number(cell) and not (delimiter == "," and " " in cell) for cell in cells)
    return numbers >= 2 and 2 * numbers > len(cells)


def text_lines(path: Path) -> list[str]:
    check_size(path, LARGEST_FILE, "it cannot be a table of this kind")
    with open_text(path) as file:
        return [line.strip("\x1a\ufeff\n") for line in lines_of(file)]


def _with_faulty_rows(data: list[tuple[int, str]], first: int, delimiter: str | None) -> int:
    """The first row, where that has a fault which makes it look like a title. Reading it then names the fault."""
    *above, (_, row) = [(number, _cells(line, delimiter)) for number, line in data if number <= first]
    while above and any(map(is_number, cells := above[-1][1])) and len(cells) <= len(row):
        is_under_header = any(len(one) >= len(row) and not any(map(is_number, one)) for _, one in above[-2:-1])
        if not (is_under_header or (is_number(cells[0]) and (delimiter or len(cells) == len(row)))):
            break
        first = above.pop()[0]
    return first


def read_table(path: Path, most_rows: int) -> NumberTable:
    lines = [(number, line) for number, line in enumerate(text_lines(path), 1) if not is_empty(line)]
    data = [(number, line) for number, line in lines if not COMMENT.match(line)]
    if len(data) > most_rows + 200:
        raise InputError(f"its {len(data):,} lines are over the limit of {most_rows:,}")
    tried = ((number, one) for number, line in data for one in DELIMITERS if _is_row(_cells(line, one), one))
    first, delimiter = next(tried, (0, None))
    if not first:
        raise InputError("it has no row of numbers")
    first = _with_faulty_rows(data, first, delimiter)
    notes = [line for number, line in lines if number < first]
    rows = {number: _cells(line, delimiter) for number, line in data if number >= first}
    width, header, named = len(rows[first]), list[str](), ""
    titles = [(line, filled([cell.strip("# ") for cell in header_cells(line, delimiter)])) for line in notes[-3:]]
    for line, cells in titles:
        is_units = all(
            re.fullmatch(r"[\[(]?(|-|1|%|°|deg|[mu]?rad|[cm]m|[kMG]?eV(/u)?|MU)[\])]?", cell) for cell in cells
        )
        if header and is_units:
            units = [cell.strip("[]()-1") for cell in cells] + [""] * len(header)
            header = [f"{name} [{unit}]" if unit else name for name, unit in zip(header, units, strict=False)]
        elif (len(cells) == width or (len(cells) > width and delimiter)) and not any(map(is_number, cells)):
            is_remark = header and COMMENT.match(line) and not COMMENT.match(named)
            if not is_remark:
                header, named = cells, line
    rows = {number: cells for number, cells in rows.items() if cells != _cells(named, delimiter)}
    for number, cells in rows.items():
        if len(cells) > len(header or rows[first]) or (len(cells) < width and not delimiter):
            raise InputError(
                f"line {number} has {len(cells)} values, and the table {len(header or rows[first])} columns"
            )
    numbers = Numbers(delimiter)
    numbers.settle([[cell for cells in rows.values() for cell in cells if is_number(cell)]])
    return NumberTable(notes, header, list(rows.values()), list(rows), numbers)
