"""A chunk: consecutive primaries, run by one call that needs nothing but a `Job`. Any thread or machine can take it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phingan.cache import Arrays
from phingan.case.case import Case
from phingan.samplers.interface import Sampler
from phingan.source.starts import Starts, start_primaries
from phingan.transport.dose_grid import grid_on, score_grid
from phingan.transport.kernels import follow
from phingan.transport.layout import CROSSING, PRIMARY, STEP, Output, World
from phingan.transport.step_scorers import delta_ray_rows, score_let

PRIMARY_COLUMNS = ("x", "y", "z", "dx", "dy", "dz", "energy", "n_steps", "path_length", "weight")
STEP_COLUMNS = ("event", "energy", "length", "loss_continuous", "loss_secondary", "theta", "x", "y", "z", "layer")
STEPS_AT_ONCE = 500_000
POOL, POOL_CELLS = 512, 4_000_000
"""The most tracks under way, and the most depth bins of them all."""


class Species(NamedTuple):
    pdg: int
    world: World
    sampler: Sampler
    follow: Callable[[World, Sampler, Output], None] = follow
    """The step loop: the CPU's, unless an executor has its own."""


class Job(NamedTuple):
    case: Case
    species: list[Species]


@dataclass
class Chunk:
    events: range
    tables: dict[str, Arrays] = field(default_factory=dict)
    """Rows in the order of their events."""
    sums: Arrays = field(default_factory=dict)
    voxels: np.ndarray | None = None
    """The cells of the dose grid that `sums["grid"]` has columns for. The others got nothing."""


def empty_sums(case: Case) -> Arrays:
    """Zeros in the shapes that chunks add to. `weights` is Σ w, Σ w² and the count of primaries."""
    bins, grid = case.scoring.depth_bins + 2, case.scoring.grid
    sums = {"weights": np.zeros(3), "depth": np.zeros((3, bins))}
    if case.scoring.let:
        sums["let"] = np.zeros((2, 5, bins))
    if grid:
        sums["grid"] = np.zeros((4, grid[0][0] * grid[1][0] * grid[2][0] + 1))
    return sums


def needs_steps(case: Case) -> bool:
    return case.steps or case.scoring.let or case.scoring.delta_rays or case.scoring.grid is not None


def run_chunk(job: Job, events: range, given: Starts | None = None) -> Chunk:
    """`given` is what `start_primaries` gives for the events, where the job does not have their beam."""
    case = job.case
    begun, codes = given or start_primaries(case.beam, case.seed, events)
    starts = np.zeros(len(begun), PRIMARY)
    for name in begun.dtype.names or ():
        starts[name] = begun[name]
    chunk = Chunk(events, sums=empty_sums(case))
    parts: dict[str, list[Arrays]] = {}
    for species in job.species:
        rows = starts if len(job.species) == 1 else starts[codes == species.pdg]
        for name, table in _run_species(case, species, rows, chunk.sums):
            parts.setdefault(name, []).append(table)
    chunk.tables = {name: _in_event_order(tables) for name, tables in parts.items()}
    chunk.tables["primaries"]["pdg"] = codes
    for name in {"primaries", "deposits"} & chunk.tables.keys():
        del chunk.tables[name]["event"]  # it is the row number
    chunk.sums["weights"][:] = starts["weight"].sum(), np.square(starts["weight"]).sum(), len(events)
    if "grid" in chunk.sums:
        chunk.voxels = np.flatnonzero(chunk.sums["grid"][0])
        chunk.sums["grid"] = chunk.sums["grid"][:, chunk.voxels]
    return chunk


def _run_species(case: Case, species: Species, starts: np.ndarray, sums: Arrays) -> Iterator[tuple[str, Arrays]]:
    out = _transport(case, species, starts)
    sums["depth"] += out.depth_sums
    yield "primaries", _columns(out.primaries, ("event", *PRIMARY_COLUMNS)) | {"initial_energy": starts["energy"]}
    if case.scoring.layers:
        names = (f"layer_{number}" for number in case.scoring.layers)
        yield "deposits", {"event": starts["event"]} | dict(zip(names, out.deposits.T, strict=True))
    if case.scoring.borders:
        crossings = out.crossings[: out.crossing_count[0]]
        yield (
            "phase_space",
            _columns(crossings, CROSSING.names or ()) | {"pdg": np.full(len(crossings), species.pdg, np.int32)},
        )
    if not needs_steps(case):
        return
    # The first pass has counted each primary's steps. The same streams now give the same steps, each into its own row.
    for part in _slices(out.primaries["n_steps"]):
        again = _transport(case, species, starts[part], out.primaries["n_steps"][part])
        if not np.array_equal(again.primaries["n_steps"], out.primaries["n_steps"][part]):
            raise RuntimeError("the recorded steps differ from the counted ones; please report this case")
        score_steps(case, species.world, again.steps, again.primaries, sums)
        if case.steps:
            yield "steps", _columns(again.steps, STEP_COLUMNS) | {"layer": again.steps["layer"] + 1}
        if case.scoring.delta_rays:
            yield "delta_rays", delta_ray_rows(again.steps, species.world.media["mass"][0])


def score_steps(case: Case, world: World, steps: np.ndarray, primaries: np.ndarray, sums: Arrays) -> None:
    """Add STEP rows, and the PRIMARY rows that point into them, to the LET and grid sums."""
    if case.scoring.let:
        score_let(world, steps, primaries, np.zeros((sums["let"].shape[-1], 2, 2)), sums["let"])
    if case.scoring.grid:
        score_grid(world, steps, primaries, grid_on(sums["grid"], case.scoring.grid))


def _transport(case: Case, species: Species, starts: np.ndarray, step_counts: np.ndarray | None = None) -> Output:
    bins, room = len(species.world.depth_edges) - 1, 2 * len(starts) * len(case.scoring.borders)
    while True:
        out = Output(
            primaries=starts.copy(),
            depth_sums=np.zeros((3, bins)),
            depth_scratch=np.zeros((max(min(len(starts), POOL, POOL_CELLS // bins), 1), bins)),
            deposits=np.zeros((len(starts), len(case.scoring.layers))),
            steps=np.empty(0 if step_counts is None else step_counts.sum(), STEP),
            crossings=np.empty(room, CROSSING),
            crossing_count=np.zeros(1, np.int64),
        )
        if step_counts is not None:
            out.primaries["first_step"] = np.cumsum(step_counts) - step_counts
        species.follow(species.world, species.sampler, out)
        if out.crossing_count[0] <= room:
            return out
        room = int(out.crossing_count[0])


def _slices(step_counts: np.ndarray) -> list[slice]:
    """Runs of whole primaries, of about STEPS_AT_ONCE steps each."""
    cuts = np.flatnonzero(np.diff((np.cumsum(step_counts) - step_counts) // STEPS_AT_ONCE)) + 1
    return [slice(start, stop) for start, stop in zip([0, *cuts], [*cuts, len(step_counts)], strict=True)]


def _columns(rows: np.ndarray, names: tuple[str, ...]) -> Arrays:
    return {name: np.ascontiguousarray(rows[name]) for name in names}


def _in_event_order(parts: list[Arrays]) -> Arrays:
    table = parts[0] if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if np.all(np.diff(table["event"]) >= 0):
        return table
    order = np.argsort(table["event"], kind="stable")
    return {name: column[order] for name, column in table.items()}
