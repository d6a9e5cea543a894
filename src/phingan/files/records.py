"""Phase spaces that are a header and a file of records: TOPAS's three forms, and the IAEA's."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phingan.cache import Arrays
from phingan.case.layers import MM_PER_CM
from phingan.case.particle_rows import check_row_count
from phingan.errors import InputError, located, quoted
from phingan.files.columns import conversions, find_columns
from phingan.files.delimited import read_delimited
from phingan.files.reading import BLOCK_ROWS, Reading
from phingan.files.text import first_bytes, open_text

PAIRS = ((".phsp", ".header"), (".IAEAphsp", ".IAEAheader"))
LONGEST_RECORD = 10_000
IAEA_FIELDS = ("x", "y", "z", "dx", "dy", "dz", "weight")
IAEA_PARTICLES = {1: "22", 2: "11", 3: "-11", 4: "2112", 5: "2212"}


def is_half_of_pair(path: Path) -> bool:
    return path.suffix.casefold() in (ending.casefold() for pair in PAIRS for ending in pair)


def read_pair(path: Path, reading: Reading) -> Iterator[Arrays]:
    """The path is that of either file."""
    (endings,) = (pair for pair in PAIRS if path.suffix.casefold() in map(str.casefold, pair))
    data, header = (_beside(path, ending, role) for ending, role in zip(endings, ("data", "header"), strict=True))
    with located(quoted(header.name)), open_text(header) as file:
        text = file.read(10**6).replace("\u00a0", " ")
    is_iaea = re.search(r"^\W*\$RECORD_LENGTH", text, re.I | re.M)
    promised = _number(text, r"\$PARTICLES" if is_iaea else r"Number\s+of\s+Scored\s+Particles")
    check_row_count(promised or 0)
    count = 0
    for block in _iaea(data, text) if is_iaea else map(without_empty_histories, _topas(data, text, reading)):
        count += len(block["x"])
        yield block
    if promised is not None and count < promised:
        raise InputError(f"it is truncated: the header promises {promised:,} particles, and it has {count:,}")
    if promised is not None and count > promised:
        reading.doubt(f"it has {count:,} particles, and its header counts only {promised:,}")


def _beside(path: Path, ending: str, role: str) -> Path:
    """In any case of the ending's letters."""
    if path.suffix.casefold() == ending.casefold():
        return path
    spellings = (ending.upper(), ending) if path.suffix.isupper() else (ending, ending.lower())
    found = [one for spelling in spellings if (one := path.with_suffix(spelling)).exists()] or [
        one for one in path.parent.iterdir() if one.stem == path.stem and one.suffix.casefold() == ending.casefold()
    ]
    if not found:
        raise InputError(f"this phase space needs its {role} {quoted(path.with_suffix(ending).name)} beside it")
    return found[0]


def _number(header: str, label: str) -> int | None:
    if not (found := re.search(rf"{label}\s*:\s*(\S*)", _without_comments(header), re.I)):
        return None
    if not re.fullmatch(r"\d{1,30}", found[1]):
        raise InputError(f"the header has {quoted(found[0])}, which is no whole number")
    return int(found[1])


def _without_comments(header: str) -> str:
    return re.sub(r"/\*.*?(?:\*/|\Z)|//[^\n]*", "", header, flags=re.S)


def without_empty_histories(block: Arrays) -> Arrays:
    """TOPAS stands a row with a negative weight and the code 0 for that many histories that scored nothing."""
    if "weight" not in block or "particle" not in block:
        return block
    rows = np.flatnonzero(block["weight"] <= 0)
    empty = rows[np.array([not str(code).strip(" +0.,") for code in block["particle"][rows]], bool)]
    return {name: np.delete(column, empty) for name, column in block.items()}


def _topas(data: Path, header: str, reading: Reading) -> Iterator[Arrays]:
    listing = re.search(
        r"(columns\s+of\s+data\s+are|byte\s+order\s+of\s+each\s+record\s+is)\s+as\s+follows", header, re.I
    )
    if not listing:
        raise InputError("its header is not one of TOPAS's or the IAEA's: it lists no columns")
    entries = re.findall(r"^\s*([fib]?\d+(?:\s*-\s*\d+)?)\s*:\s*(.*?)\s*$", header[listing.end() :], re.I | re.M)
    names = [name for _, name in entries]
    if listing[1].casefold().startswith("columns"):
        yield from read_delimited(data, reading, names)
        return
    fields = np.dtype([(f"f{place}", _topas_type(*entry)) for place, entry in enumerate(entries)])
    columns = find_columns(names, reading)
    for records in _records(data, fields, _number(header, r"Number\s+of\s+Bytes\s+per\s+Particle")):
        block = {name: records[f"f{column.position}"] for name, column in columns.items()}
        yield block | {key: block[name].astype(float) * scale for name, (key, scale) in conversions(columns).items()}


def _topas_type(kind: str, name: str) -> str:
    """From such as "f4", or from the range of bytes that early versions give."""
    kind = kind.casefold()
    if span := re.fullmatch(r"(\d+)\s*-\s*(\d+)|\d+", kind):
        size = int(span[2]) - int(span[1]) + 1 if span[1] else 1
        kind = f"i{size}" if size == 1 or "pdg" in name.casefold() else f"f{size}"
    if kind not in ("f4", "f8", "i1", "i4", "i8", "b1"):
        raise InputError(f"the header gives the column {quoted(name)} the unknown type {quoted(kind)}")
    return "<" + kind.replace("b", "i")


def _records(data: Path, fields: np.dtype, length: int | None) -> Iterator[np.ndarray]:
    """Whatever a record has after the fields is passed over."""
    length = fields.itemsize if length is None else length
    if not fields.itemsize <= length <= LONGEST_RECORD:
        raise InputError(f"the header gives records of {length:,} bytes, and lists {fields.itemsize:,} bytes in them")
    first_bytes(data, 0)
    count, rest = divmod(data.stat().st_size, length)
    if rest:
        raise InputError(f"it is truncated, or not of this header: it ends {rest} bytes into a record of {length}")
    check_row_count(count)
    padded = np.dtype(fields.descr + [("rest", f"V{length - fields.itemsize}")] * (length > fields.itemsize))
    with data.open("rb") as file:
        while raw := file.read(BLOCK_ROWS * length):
            yield np.frombuffer(raw, padded)


def _section(header: str, name: str) -> list[float]:
    """The number at the start of each line of a section of an IAEA header."""
    found = re.search(rf"\${name}\s*:([^$]*)", _without_comments(header), re.I)
    try:
        return [float(line.split()[0]) for line in (found[1] if found else "").splitlines() if line.strip("\x1a \t")]
    except ValueError:
        raise InputError(f"the header's ${name} is not a list of numbers") from None


def _iaea(data: Path, header: str) -> Iterator[Arrays]:
    """As in the IAEA's report INDC(NDS)-0484. TOPAS's limited form is the same, with no constants or byte order.

    A record is the particle's type, signed as dz; the energy, negative in a new history; and the stored fields but dz.
    """
    flags, order = _section(header, "RECORD_CONTENTS") or [1.0] * 7, _number(header, r"\$BYTE_ORDER") or 1234
    if len(flags) < len(IAEA_FIELDS) or order not in (1234, 4321):
        raise InputError("the header needs seven flags in $RECORD_CONTENTS, and a $BYTE_ORDER of 1234 or 4321")
    absent = [name for name, flag in zip(IAEA_FIELDS, flags, strict=False) if not flag]
    constants = dict(zip(absent, _section(header, "RECORD_CONSTANT"), strict=False))
    if missing := set(absent) - constants.keys() - {"z", "weight"}:
        raise InputError(f"the header gives no constant for {', '.join(sorted(missing))}, which the records lack")
    stored = ["energy", *(name for name in IAEA_FIELDS if name not in (*absent, "dz"))]
    fields = np.dtype([("type", "i1"), *((name, "<f4" if order == 1234 else ">f4") for name in stored)])
    for records in _records(data, fields, _number(header, r"\$RECORD_LENGTH")):
        block = {name: np.full(len(records), value) for name, value in ({"z": 0.0} | constants).items()}
        block |= {name: records[name].astype(float) for name in stored}
        types, of_row = np.unique(np.abs(records["type"].astype(int)), return_inverse=True)
        if unknown := set(types.tolist()) - IAEA_PARTICLES.keys():
            raise InputError(f"it has the particle type {min(unknown)}, and the IAEA's types are 1 to 5")
        block |= {"particle": np.array([IAEA_PARTICLES[kind] for kind in types])[of_row]}
        block |= {"energy": np.abs(block["energy"])} | {axis: block[axis] * MM_PER_CM for axis in "xyz"}
        yield block if "dz" in block else block | {"backward": records["type"] < 0}
