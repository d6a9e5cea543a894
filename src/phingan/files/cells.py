"""Cutting lines of delimited text into cells."""

import csv
import re
from collections.abc import Iterator
from typing import TextIO

from phingan.errors import InputError

HEADER_WITHIN = 200
LONGEST_LINE = 1_000_000
DELIMITERS = ("\t", ";", ",", "|", None)
"""None is any run of spaces."""
BLANKS = "\x1a\ufeff \t\u00a0\n"

# A spreadsheet writes #N/A or #DIV/0! where a formula has failed. Those are bad values, not comments.
COMMENT = re.compile(r"\s*(%|#(?!(N/A|NV|N/D|[A-Z/0]+[!?])\s*$))")
_NUMBER = re.compile(r"[-+−–]?(?:\d(?:[\d.,'’\s]*\d)?\.?|[.,]\d+)(?:[ed][-+−]?\d+)?", re.I)


def folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_number(cell: str) -> bool:
    """Whether it has the look of one, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.strip(BLANKS)))


def lines_of(file: TextIO) -> Iterator[str]:
    """So that a huge file with no line ends is refused before it fills the memory."""
    for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
        if len(line) > LONGEST_LINE:
            raise InputError(f"line {number} is over the limit of {LONGEST_LINE:,} characters")
        yield line


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    if '"' in line and line.count('"') % 2 == 0:
        return [cell.replace('"', "") for cell in re.findall(r'(?:"[^"]*"|[^\s"])+', line)]
    return line.split()


def header_cells(line: str, delimiter: str | None) -> list[str]:
    """With spaces between the cells, a unit in brackets stays with its name."""
    line = line[:10_000].strip("\n").lstrip("#% ")
    if delimiter or '"' in line:
        return split(line, delimiter)
    return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)


def rows_of(
    lines: Iterator[str], skipped: int, delimiter: str | None, header: list[str], needed: int
) -> Iterator[tuple[int, list[str]]]:
    """Rows of data with their line numbers. Empty rows, comments and repeats of the header are passed over."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if delimiter else None
    width, first = len(header), header[0].strip()
    try:
        for count, cells in enumerate(reader or (split(line, None) for line in lines), 1):
            number = skipped + (reader.line_num if reader else count)
            start = cells[0] if cells else ""
            if len(cells) != width or not start[-1:].isdigit() or start[0] in "#%":
                filled = [position for position, cell in enumerate(cells) if cell.strip(BLANKS)]
                if not filled or COMMENT.match(start) or (first and start.strip("\ufeff ") == first):
                    continue
                # With spaces between them, a missing value would move the others into the wrong columns.
                if filled[-1] >= width or len(cells) < (needed if delimiter else width):
                    hint = (
                        "; a decimal comma needs quotes, or semicolons between the values"
                        if delimiter == "," and len(cells) > width
                        else ""
                    )
                    raise InputError(f"line {number} has {len(cells)} values, and the header {width}{hint}")
            yield number, cells
    except csv.Error as error:
        raise InputError(f"line {skipped + (reader.line_num if reader else 0)}: {error}") from None
