"""Joining the shards of a run."""

import dataclasses
import itertools
from collections.abc import Iterable

from phingan.errors import InputError, quoted
from phingan.paths import PathLike, check_writable
from phingan.results.file import load
from phingan.results.result import Result
from phingan.results.writer import write_whole

MOST_NAMED = 20


def merge(shards: Iterable[PathLike], output: PathLike, *, overwrite: bool = False) -> Result:
    """Join the results of `shard="k/N"` runs, given in any order, into that of the whole run."""
    target = check_writable(output, overwrite)
    parts = sorted(((quoted(str(path)), load(path)) for path in shards), key=lambda part: part[1].header.events.start)
    if not parts:
        raise InputError("there are no shards to merge")
    first_name, first = parts[0]
    for name, part in parts:
        if different := first.header.differences(part.header):
            raise InputError(f"{first_name} and {name} are of different runs: they differ in {', '.join(different)}")
        if part.is_partial:
            raise InputError(f"{name} is partial; finish it with simulate --resume")
    for (name, part), (next_name, next_part) in itertools.pairwise(parts):
        if next_part.header.events.start < part.header.events.stop:
            raise InputError(f"{name} and {next_name} overlap: both have primary {next_part.header.events.start}")
    results = [part for _, part in parts]
    if sum(len(part.header.events) for part in results) < first.case.n:
        raise InputError(f"missing {_missing(results)}")
    sums = {name: sum((part.sums[name] for part in results[1:]), values) for name, values in first.sums.items()}
    resumed_by = tuple(dict.fromkeys(version for part in results for version in part.header.resumed_by))
    header = dataclasses.replace(first.header, shard=(1, 1), resumed_by=resumed_by)
    write_whole(target, header, [part.tables for part in results], sums)
    return load(target)


def _missing(parts: list[Result]) -> str:
    counts = {part.header.shard[1] for part in parts}
    if len(counts) > 1:
        edges = [
            0,
            *(edge for part in parts for edge in (part.header.events.start, part.header.events.stop)),
            parts[0].case.n,
        ]
        return "primaries " + ", ".join(
            f"{a} to {b - 1}" for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b
        )
    (count,), present = counts, {part.header.shard[0] for part in parts}
    absent = (f"{number}/{count}" for number in range(1, count + 1) if number not in present)
    more = count - len(present) - MOST_NAMED
    return "shards " + ", ".join(itertools.islice(absent, MOST_NAMED)) + (f" and {more:,} more" if more > 0 else "")
