"""The HDF5 result file, as docs/result-format.md specifies it.

Rows are appended as chunks finish. A checkpoint writes the sums into the spare one of two slots, and only then
rewrites the few numbers of /progress. Readers trust /progress alone, so a run may be killed at any time.
"""

import contextlib
import json
import os
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from phingan.cache import Arrays
from phingan.case.case import Case
from phingan.case.particle_rows import PARTICLE_ROW, Particles
from phingan.errors import InputError, PhinganError, quoted
from phingan.paths import PathLike
from phingan.results.result import Header, Result
from phingan.results.table import BLOCK_ROWS, Table, unit_of
from phingan.results.tallies import scores
from phingan.transport.chunks import empty_sums

FORMAT = "phingan-result"
FORMAT_VERSION = 1
TABLES = ("primaries", "steps", "deposits", "phase_space", "delta_rays")
"""In the order of their row counts in /progress, after the slot."""

CHECKPOINT_SECONDS = 1.0
CHECKPOINT_SHARE = 0.05
STORAGE_ROWS = 16_384
HEADROOM = 2**18
EAGER_BYTES = 2**26
"""A larger table stays in its file until a column is asked for."""


class Writer:
    """Appends to a result file. Leaving its `with` block, for any reason, leaves the file readable."""

    def __init__(self, path: Path) -> None:
        """Continue from the last checkpoint."""
        self.path = path
        with _reading(path):
            self.file = h5py.File(path, "r+", rdcc_nbytes=0)
        self.slot, *counts = map(int, self.file["progress"][:])
        self.counts = dict(zip(TABLES, counts, strict=True))
        self.columns = {name: dict(self.file[name]) for name in TABLES if name in self.file}
        self.due = time.monotonic()

    @classmethod
    def create(cls, path: Path, header: Header) -> "Writer":
        # An old file is replaced only by a complete header, and its readers keep what they have open.
        draft = _draft_beside(path)
        try:
            with draft.open("wb") as room:
                _reserve(room.fileno(), HEADROOM + _header_bytes(header.case), path)
            with h5py.File(draft, "w", track_order=True) as file:
                _write_header(file, header)
            draft.replace(path)
        except OSError as error:
            raise InputError(f"cannot write {quoted(str(path))}: {error.strerror or error}") from None
        finally:
            draft.unlink(missing_ok=True)
        return cls(path)

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def append(self, tables: dict[str, Arrays], planned: int) -> None:
        """`planned` is the number of primaries in all, which sizes the storage blocks of a new table."""
        arrays = [column for table in tables.values() for column in table.values()]
        self._make_room(sum(column.nbytes + 8 * min(STORAGE_ROWS, 64 * planned) for column in arrays))
        for name, table in tables.items():
            if name not in self.columns:
                block = min(STORAGE_ROWS, planned if name in ("primaries", "deposits") else 64 * planned)
                group = self.file.create_group(name, track_order=True)
                self.columns[name] = {
                    key: _create_column(group, key, values.dtype, block) for key, values in table.items()
                }
            start = self.counts[name]
            for key, values in table.items():
                self.columns[name][key].resize((start + len(values),))
                self.columns[name][key][start:] = values
            self.counts[name] = start + len(values)

    def checkpoint(self, sums: Arrays, *, if_due: bool = False) -> None:
        started = time.monotonic()
        if if_due and started < self.due:
            return
        self._make_room(sum(values.nbytes for values in sums.values()))
        for name, values in sums.items():
            self.file["sums"][name][1 - self.slot] = values
        self.file.flush()
        self.slot = 1 - self.slot
        self.file["progress"][:] = [self.slot, *self.counts.values()]
        self.file.flush()
        self.due = started + max(CHECKPOINT_SECONDS, (time.monotonic() - started) / CHECKPOINT_SHARE)

    def finish(self, case: Case, sums: Arrays) -> None:
        """Add the scores, for readers other than phingan, and take away the mark of a partial run."""
        self.checkpoint(sums)
        for name, score in scores(case, sums).items():
            self._make_room(2 * score.values.nbytes)
            self.file.pop(name, None)
            group = self.file.create_group(name)
            for axis, (bins, low, high) in score.axes.items():
                _create(group, f"{axis}_edges", "mm", data=np.linspace(low, high, bins + 1))
            inside = slice(1, -1) if len(score.axes) == 1 else slice(None)
            _create(group, "values", score.unit, data=score.values[inside], compression="gzip")
            _create(group, "variances", f"({score.unit})^2", data=score.variances[inside], compression="gzip")
            if len(score.axes) == 1:
                group.attrs["underflow"], group.attrs["overflow"] = score.values[[0, -1]]
        self.file.flush()
        self.file.attrs.modify("partial", False)

    def _make_room(self, size: int) -> None:
        _reserve(self.file.id.get_vfd_handle(), size + HEADROOM, self.path)


def _reserve(descriptor: int, size: int, path: Path) -> None:
    """Prove that the file can grow. HDF5 leaves a file unreadable when one of its own writes fails."""
    end = os.fstat(descriptor).st_size
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, end, size)
    except OSError as error:
        raise PhinganError(f"cannot write more to {quoted(str(path))}: {error.strerror}") from None
    finally:
        os.ftruncate(descriptor, end)


def _header_bytes(case: Case) -> int:
    return 400 * len(case.layers) + (case.beam.rows.nbytes if isinstance(case.beam, Particles) else 0)


def _create(group: h5py.Group, name: str, unit: str, **options: Any) -> h5py.Dataset:
    dataset = group.create_dataset(name, **options)
    dataset.attrs["unit"] = unit
    return dataset


def _create_column(group: h5py.Group, name: str, dtype: np.dtype, block: int) -> h5py.Dataset:
    return _create(
        group, name, unit_of(name), shape=(0,), dtype=dtype, maxshape=(None,), chunks=(block,), fill_time="never"
    )


def _write_header(file: h5py.File, header: Header) -> None:
    case = header.case
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        phingan_version=header.version,
        case=json.dumps(case.to_json()),
        seed=case.seed,
        effective_cuts=header.effective_cuts,
        device=header.device,
        shard=header.shard,
        first_event=header.events.start,
        weights=json.dumps(header.weight_files),
        partial=True,
    )
    _create(file, "progress", "1", data=np.zeros(1 + len(TABLES), np.int64))
    for name, zeros in empty_sums(case).items():
        packing = {"compression": "gzip", "compression_opts": 1, "chunks": (1, 1, min(zeros.shape[-1], 2**16))}
        _create(
            file, f"sums/{name}", "mixed", shape=(2, *zeros.shape), dtype=float, **(packing if name == "grid" else {})
        )
    if isinstance(case.beam, Particles):
        for name in PARTICLE_ROW.names or ():
            column = _create(file, f"beam/{name}", unit_of(name), shape=(len(case.beam),), dtype=PARTICLE_ROW[name])
            for start in range(0, len(case.beam), BLOCK_ROWS):
                column[start : start + BLOCK_ROWS] = case.beam.rows[start : start + BLOCK_ROWS][name]


def write_whole(target: Path, header: Header, parts: Sequence[Mapping[str, Table]], sums: Arrays) -> None:
    """Write the tables of the parts one after another. They may be reading from the target, which is replaced last."""
    draft = _draft_beside(target)
    try:
        with Writer.create(draft, header) as writer:
            for name, table in (item for tables in parts for item in tables.items() if len(item[1])):
                for block in table.blocks():
                    writer.append({name: block}, len(header.events))
            if writer.counts["primaries"] < len(header.events):
                writer.checkpoint(sums)
            else:
                writer.finish(header.case, sums)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".phingan-{uuid.uuid4().hex}")


@contextlib.contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    name = quoted(str(path))
    try:
        yield
    except PhinganError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no file {name}") from None
    except BlockingIOError:
        raise InputError(f"{name} is in use by another run") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        cause = "it is truncated" if "truncated" in str(error) else "it is damaged"
        cause = "it is not an HDF5 file" if "signature not found" in str(error) else cause
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else cause
        raise InputError(f"cannot read {name} as a phingan result: {cause}") from None


class _StoredColumn:
    """Reads slices of a dataset, opening the file only for as long as that takes."""

    def __init__(self, path: Path, name: str, rows: int) -> None:
        self.path, self.name, self.rows, self.identity = path.resolve(), name, rows, os.stat(path).st_ino

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, rows: slice) -> np.ndarray:
        with _reading(self.path), h5py.File(self.path, "r", rdcc_nbytes=0) as file:
            if os.stat(self.path).st_ino != self.identity:
                raise InputError(f"{quoted(str(self.path))} was replaced after it was loaded")
            return file[self.name][slice(*rows.indices(self.rows))]


def _read_table(path: Path, group: h5py.Group, rows: int) -> Table:
    if any(len(column) < rows for column in group.values()):
        raise ValueError("rows are missing")
    if 8 * rows * len(group) <= EAGER_BYTES:
        return Table({name: column[:rows] for name, column in group.items()})
    return Table({name: _StoredColumn(path, column.name, rows) for name, column in group.items()})


def load(path: PathLike) -> Result:
    """Open a result file. A table of more than 64 MB is read from the file when it is used."""
    with _reading(path), h5py.File(path, "r", rdcc_nbytes=0) as file:
        attributes = file.attrs
        if attributes.get("format") != FORMAT:
            raise InputError(f"{quoted(str(path))} is an HDF5 file, but not a phingan result")
        if (version := attributes["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{quoted(str(path))} has the newer format version {version}; upgrade phingan to read it")
        case = json.loads(attributes["case"])
        particles = _read_particles(Path(path), file["beam"], case["beam"]["skipped"]) if "beam" in file else None
        header = Header(
            Case.from_json(case, particles),
            (int(attributes["shard"][0]), int(attributes["shard"][1])),
            attributes["effective_cuts"],
            json.loads(attributes["weights"]),
            attributes["phingan_version"],
            attributes.get("device", "cpu"),
        )
        slot, *counts = map(int, file["progress"][:])
        stored = {name: rows for name, rows in zip(TABLES, counts, strict=True) if name in file and counts[0]}
        tables = {"primaries": Table({})} | {
            name: _read_table(Path(path), file[name], rows) for name, rows in stored.items()
        }
        return Result(header, tables, {name: values[slot] for name, values in file["sums"].items()})


def _read_particles(path: Path, group: h5py.Group, skipped: dict[str, int]) -> Particles:
    blocks = _read_table(path, group, len(group["energy"])).blocks()
    return Particles.from_blocks((Particles(block.pop("pdg"), **block) for block in blocks), skipped)
