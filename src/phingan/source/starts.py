"""Rows of starting states, from a beam or from given particles."""

import numpy as np

from phingan.case.beams import Beam
from phingan.case.particle_rows import Particles
from phingan.numerics.streams import STREAM_DRAWS, hashed
from phingan.physics.kinematics import turned

ENERGY, SPOT_X, SPOT_Y, SLOPE_X, SLOPE_Y = range(STREAM_DRAWS, STREAM_DRAWS + 5)
SIDEWAYS = 1e-14
"""A smaller dz is a rounded zero, such as cos(π/2)."""

START = np.dtype(
    [(name, np.float64) for name in ("x", "y", "z", "dx", "dy", "dz", "energy", "weight")] + [("event", np.int64)]
)
Starts = tuple[np.ndarray, np.ndarray]
"""START rows, and their PDG codes."""


def start_primaries(beam: Beam | Particles, seed: int, events: range) -> Starts:
    primaries = np.zeros(len(events), START)
    primaries["event"] = np.arange(events.start, events.stop)
    if isinstance(beam, Beam):
        _draw_beam(primaries, beam, seed)
        codes = np.full(len(events), beam.particle.pdg, np.int32)
    else:
        rows = beam.take(events)
        for name in ("x", "y", "z", "dx", "dy", "dz", "energy", "weight"):
            primaries[name] = rows[name]
        codes = np.array(rows["pdg"])
    primaries["dz"][np.abs(primaries["dz"]) < SIDEWAYS] = 0.0
    return primaries, codes


def _draw_beam(primaries: np.ndarray, beam: Beam, seed: int) -> None:
    def gaussian(draw: int, sigma: float, low: float = -np.inf, high: float = np.inf) -> np.ndarray | float:
        if sigma == 0:
            return 0.0
        from scipy.special import ndtr, ndtri  # slow to import, and a pencil beam does without

        bits = hashed(np.array([seed], np.uint64), primaries["event"].astype(np.uint64), draw)
        uniform = ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
        return sigma * ndtri(ndtr(low / sigma) + uniform * (ndtr(high / sigma) - ndtr(low / sigma)))

    lowest, highest = beam.energy_range
    spread = gaussian(ENERGY, beam.energy_spread, lowest - beam.energy, highest - beam.energy)
    primaries["energy"], primaries["weight"] = np.clip(beam.energy + spread, lowest, highest), 1.0
    primaries["x"] = beam.position[0] + gaussian(SPOT_X, beam.spot_size[0])
    primaries["y"] = beam.position[1] + gaussian(SPOT_Y, beam.spot_size[1])
    primaries["z"] = beam.position[2]
    across, up = gaussian(SLOPE_X, beam.divergence[0]), gaussian(SLOPE_Y, beam.divergence[1])
    angle = np.hypot(across, up)
    shrink = np.sinc(angle / np.pi)
    primaries["dx"], primaries["dy"], primaries["dz"] = turned(
        *beam.direction, across * shrink, up * shrink, np.cos(angle)
    )
