"""The `table` sampler: one look-up in the inverse CDF for each step.

Where T is the threshold, the thin regime depends on the mean loss alone, so one table serves a whole medium. `urban`
also depends on the share of its second level, and gets a table for each of a few shares. All other steps are few or
cheap, and are drawn as `mc` draws them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.streams import cut_gaussian, next_words, uniform
from phingan.numerics.sweeps import GROUP, WIDE, Batch, sweep
from phingan.physics.ionisation import fluctuation
from phingan.physics.ionisation.delta_rays import Spectrum, draw_exact_transfer, draw_transfer
from phingan.physics.kinematics import max_energy_transfer
from phingan.physics.medium import Medium
from phingan.samplers.interface import FROM_KINEMATICS, Step
from phingan.samplers.mc import draw_loss
from phingan.samplers.quantiles import LARGEST_MEAN, ROW, loss_at, quantile_table, table_place

URBAN_INTERVALS = 4
LARGEST_THRESHOLD = 1.0
"""MeV. Above it, the hardest collisions of a short step are rarer than the last knot."""
MOST_TABLES = 64
"""Keeps the set-up of a stack of very many different media to about a minute."""

ENTRY = np.dtype([("largest_mean", np.float64), ("starts", np.int32, (URBAN_INTERVALS + 1,))], align=True)


class Table(NamedTuple):
    knots: np.ndarray
    entries: np.ndarray
    """For each medium: the mean loss that its tables reach, or 0 if it has none, and where they start."""

    def loss(self, stream: Record, medium: Record, slot: int, step: Step) -> float:
        kind, upper = fluctuation.regime(medium, step.energy, step.mean)
        if kind == fluctuation.THIN and upper == medium.threshold and step.mean < self.entries[slot].largest_mean:
            key, _ = self.lane_key(stream, medium, slot, step.energy)
            return loss_at(self.knots, step.mean, *table_place(key, step.mean, next_words(stream)[0]))
        return draw_loss(stream, medium, step)

    def delta_ray(self, stream: Record, medium: Record, slot: int, spectrum: Spectrum) -> tuple[float, float]:
        return draw_exact_transfer(stream, medium, spectrum), FROM_KINEMATICS

    def lane_key(self, stream: Record, medium: Record, slot: int, energy: float) -> tuple[int, float]:
        entry, table = self.entries[slot], 0
        if medium.is_urban and medium.second_strength > 0:
            # A random choice between the two nearest tables gives the right share on average.
            share = fluctuation.atom_at(medium, energy, medium.threshold).second_share
            table = min(int(share / medium.second_strength * URBAN_INTERVALS + uniform(stream)), URBAN_INTERVALS)
        return entry.starts[table], entry.largest_mean

    def lane_losses(self, batch: Batch, medium: Record, slot: int) -> None:
        sweep(_find_knots, batch, GROUP, ())
        sweep(_read_knots, batch, GROUP, (self.knots,))

    def lane_thick_loss(
        self, stream: Record, medium: Record, slot: int, step: Step, wanted: Real, variance: Real
    ) -> Real:
        return cut_gaussian(stream, wanted, step.mean, variance)

    def lane_delta_width(self) -> int:
        return WIDE

    def lane_delta_ray(
        self, stream: Record, medium: Record, slot: int, spectrum: Spectrum, word: Real, level: Real
    ) -> tuple[Real, Real]:
        return draw_transfer(stream, spectrum, word, level), FROM_KINEMATICS


@inlined
def _find_knots(lanes: Record, _: Record) -> None:
    lanes.spare_index, lanes.spare0 = table_place(lanes.key, lanes.mean, lanes.loss_word)


@inlined
def _read_knots(lanes: Record, _: Record, knots: np.ndarray) -> None:
    lanes.continuous = loss_at(knots, lanes.mean, lanes.spare_index, lanes.spare0)


def build_table(media: Sequence[Medium], highest_energy: float) -> Table:
    entries = np.zeros(len(media), ENTRY)
    tables, starts = (
        [np.zeros(2 * ROW, np.float32)],
        dict[tuple[fluctuation.Atom, float], int](),
    )  # idle lanes read the first
    for slot, medium in enumerate(media):
        keys = [(atom, medium.threshold) for atom in _atoms(medium, highest_energy)]
        if not keys or len(starts.keys() | keys) > MOST_TABLES:
            continue
        for key in keys:
            if key not in starts:
                starts[key] = sum(map(len, tables))
                tables.append(quantile_table(*key))
        entries["starts"][slot] = [starts[keys[min(table, len(keys) - 1)]] for table in range(URBAN_INTERVALS + 1)]
        entries["largest_mean"][slot] = LARGEST_MEAN * medium.threshold
    return Table(np.concatenate(tables), entries)


def _atoms(medium: Medium, highest_energy: float) -> list[fluctuation.Atom]:
    """One for each table that a primary can reach."""
    record, threshold = medium.record, medium.threshold
    reached = max_energy_transfer(highest_energy, record.mass) > threshold
    ion = fluctuation.regime(record, highest_energy, 1.0)[0] == fluctuation.ION
    if ion or record.is_vacuum or threshold > LARGEST_THRESHOLD or not reached:
        return []
    if record.is_urban and record.second_strength > 0 and record.second_level <= record.mean_excitation:
        return []  # only a custom I is so high, and then the second level's share has no bound
    atom = fluctuation.atom_at(record, highest_energy, threshold)
    if not atom.second_share:
        return [atom]
    interval = record.second_strength / URBAN_INTERVALS
    shares = interval * np.arange(math.ceil(atom.second_share / interval) + 1)
    return [atom._replace(first_share=1 - share, second_share=share) for share in shares]
