"""What is worth a warning before a run: a beam that misses the stack, or a file of which only the top would run."""

from collections.abc import Iterator

import numpy as np

from phingan.case.beams import Beam, Beams
from phingan.case.case import Case
from phingan.case.particle_rows import Particles
from phingan.source.starts import start_primaries

LOOKED_AT = 2_000
MOST_MISSING = 0.1
"""Any real phase space has a few particles that go backwards, and the summary counts those."""


def beam_warnings(case: Case) -> Iterator[str]:
    beam = case.beam
    if isinstance(beam, Particles) and case.n < len(beam) and not beam.is_sampled:
        yield (
            f"only the first {case.n:,} of the beam's {len(beam):,} rows will run, which is no fair sample if they are"
            " sorted; --sample (sample=True) takes them evenly from all"
        )
    if miss := _miss(case):
        yield miss


def _miss(case: Case) -> str | None:
    beam, count = case.beam, min(case.n, LOOKED_AT)
    is_given = isinstance(beam, Particles)
    if isinstance(beam, Particles) and case.n >= len(beam):
        beam, count = beam.sampled(), min(len(beam), LOOKED_AT)
    rows = start_primaries(beam, case.seed, range(count))[0]
    z, dz, back = rows["z"], rows["dz"], case.borders[-1]
    misses = ((z <= 0) & (dz < 0)) | ((z < 0) & (dz == 0)) | ((z >= back) & (dz >= 0))
    beams = beam.beams if isinstance(beam, Beams) else [beam] if isinstance(beam, Beam) else []
    if not misses.all() and (misses.mean() <= MOST_MISSING or any(one.emission != "beam" for one in beams)):
        return None
    start = "the whole beam misses" if misses.all() else f"about {misses.mean():.0%} of the beam misses"
    start += f" the stack, which runs from z = 0 to {back:g} mm"
    aim = "--aim (aim=True)"
    if np.mean(dz[misses] > 0) < 0.5:
        way_out = f"{aim} turns it to face the front" if is_given else "give it a direction with a positive z"
        return f"{start}: it does not head along +z; {way_out}"
    front = z[misses & (dz > 0)].max()
    way_out = f"shift it with --position 0,0,{-front:.12g}mm, or use {aim}" if is_given else "start it at z = 0"
    return f"{start}: it starts behind that, at z = {front:g} mm; {way_out}"
