"""A chunk: consecutive primaries, run by one call that needs nothing but a `Job`. Any thread or machine can take it."""

from collections.abc import Callable

import numpy as np

from phingan.execution.job import Job
from phingan.numerics.streams import first_states
from phingan.physics.kinematics import flight_time
from phingan.scoring.chunk import Chunk
from phingan.scoring.interface import Batch, Scorer
from phingan.source.starts import Starts, start_primaries

SCRATCH_BYTES = 2**25
"""What the scorers may keep for all the events under way."""

Follow = Callable[[np.ndarray, np.ndarray, list[Scorer], int], list[Scorer]]
"""As `Engine.follow`."""


def slot_count(job: Job, wanted: int) -> int:
    return max(min(wanted, SCRATCH_BYTES // max(sum(one.bytes_per_slot(job.case) for one in job.scorers), 1)), 1)


def run_chunk(job: Job, events: range, given: Starts | None = None) -> Chunk:
    """`given` is what `start_primaries` gives for the events, where the job does not have their beam."""
    return scored_chunk(job, events, given, job.engine.follow, job.engine.wanted_slots)


def scored_chunk(job: Job, events: range, given: Starts | None, follow: Follow, wanted_slots: int) -> Chunk:
    starts, codes = given or start_primaries(job.case.beam, job.case.seed, events)
    batch, weights = Batch(starts, codes, slot_count(job, wanted_slots)), np.ascontiguousarray(starts["weight"])
    chunk = Chunk(events, sums={"weights": np.array([weights.sum(), np.square(weights).sum(), len(events)])})
    scorers = [scorer.for_batch(batch) for scorer in job.scorers]
    for scorer in follow(_first_tracks(job, batch), weights, scorers, batch.slots):
        scorer.collect(chunk, batch)
    return chunk


def _first_tracks(job: Job, batch: Batch) -> np.ndarray:
    """Each primary where it meets the geometry."""
    starts, species = batch.starts, job.engine.species
    tracks = np.zeros(len(starts), job.engine.layout.row)
    for name in ("x", "y", "z", "dx", "dy", "dz", "energy"):
        tracks[name] = starts[name]
    for name, state in first_states(job.case.seed, starts["event"]).items():
        tracks[name] = state
    tracks["budget"], tracks["is_primary"] = starts["energy"], 1
    distance = species[0].geometry.enter(tracks, (starts["dx"], starts["dy"], starts["dz"]))
    for number, one in enumerate(species):
        own = batch.codes == one.pdg if len(species) > 1 else slice(None)
        tracks["species"][own], tracks["queue"][own] = number, one.queue - 1
        if one.keeps_time:
            energy = starts["energy"][own]
            tracks["time"][own] = flight_time(distance[own], energy, energy, one.media.shared["mass"])
    return tracks
