"""Scorers that read recorded steps, so that the step loop need not know of them: LET and δ-rays.

The steps come as whole primaries in order, which lets each primary's total be squared for the errors.
"""

import numpy as np

from phingan.numerics.elementary import circle_point
from phingan.numerics.jit import Kernel, Record, inlined
from phingan.numerics.splines import piece_value
from phingan.physics.ionisation import stepping
from phingan.physics.kinematics import electron_sine, max_energy_transfer, turned
from phingan.transport.depth_dose import bisect, energy_along, recorded_slowing
from phingan.transport.layout import World

DOSE_AVERAGED, TRACK_AVERAGED = range(2)
LET_PIECES = 24
"""A stretch that takes all of the energy is cut into this many, to follow the stopping power."""


@Kernel
def score_let(world: World, steps: np.ndarray, primaries: np.ndarray, scratch: np.ndarray, sums: np.ndarray) -> None:
    """LET is the unrestricted stopping power at the particle's energy, not a deposit over a length.

    For each average, a primary has a numerator a and a denominator b in `scratch`[bin, average].
    `sums`[average, :, bin] gets Σ w a, Σ w b, Σ w² a², Σ w² a b and Σ w² b².
    """
    edges = world.depth_edges
    for primary in primaries:
        lowest, highest, at = len(edges), 0, 0
        for step in steps[primary.first_step : primary.first_step + primary.n_steps]:
            medium = world.media[world.layers[step.layer].medium]
            if medium.is_vacuum:
                continue
            if not edges[at] < step.z < edges[at + 1]:
                at = bisect(edges, step.z)
            slowing, done, first = recorded_slowing(medium, step), 0.0, at
            while done < 1:
                wall = min(max(step.end_z, edges[at]), edges[at + 1])
                reach = 1.0 if wall == step.end_z else (wall - step.z) / (step.end_z - step.z)
                before, after = energy_along(medium, slowing, done), energy_along(medium, slowing, reach)
                _add_stretch(
                    medium, scratch[at], before, after, (reach - done) * step.length, step.loss_secondary * (reach == 1)
                )
                at += (reach < 1) * (1 if step.end_z > step.z else -1)
                done = reach
            lowest, highest = min(lowest, first, at), max(highest, first, at)
        for at in range(lowest, highest + 1):
            for average in (DOSE_AVERAGED, TRACK_AVERAGED):
                a, b = primary.weight * scratch[at, average, 0], primary.weight * scratch[at, average, 1]
                for row, term in enumerate((a, b, a * a, a * b, b * b)):
                    sums[average, row, at] += term
                scratch[at, average, 0] = scratch[at, average, 1] = 0.0


@inlined
def _add_stretch(
    medium: Record, totals: np.ndarray, before: float, after: float, length: float, secondary: float
) -> None:
    if before <= 0:
        return
    pieces = 1 + int(LET_PIECES * (before - after) / before)
    by_energy = by_length = lengths = 0.0
    for number in range(pieces):
        energy = max(before + (after - before) * (number + 0.5) / pieces, stepping.LOWEST_ENERGY)
        piece = stepping.energy_piece(medium, energy)
        let, share = piece_value(medium.unrestricted, piece, energy), 1 / piece_value(medium.stopping, piece, energy)
        by_energy, by_length, lengths = by_energy + let / pieces, by_length + let * share, lengths + share
    totals[DOSE_AVERAGED, 0] += (before - after + secondary) * by_energy
    totals[DOSE_AVERAGED, 1] += before - after + secondary
    totals[TRACK_AVERAGED, 0] += length * by_length / lengths
    totals[TRACK_AVERAGED, 1] += length


def delta_ray_rows(steps: np.ndarray, mass: float) -> dict[str, np.ndarray]:
    """Each δ-ray leaves on the side opposite to the primary's recoil."""
    made = steps[steps["loss_secondary"] > 0]
    energy = made["loss_secondary"]
    sine = electron_sine(energy, max_energy_transfer(made["energy"] - made["loss_continuous"], mass))
    across, up = circle_point(made["azimuth"].astype(np.int64))
    dx, dy, dz = (made[name].astype(float) for name in ("dx", "dy", "dz"))
    direction = np.array(turned(dx, dy, dz, -sine * across, -sine * up, np.sqrt(1 - sine**2)))
    direction /= np.linalg.norm(direction, axis=0)
    place = {"event": made["event"], "x": made["end_x"], "y": made["end_y"], "z": made["end_z"]}
    return place | dict(zip(("dx", "dy", "dz"), direction, strict=True)) | {"energy": energy}
