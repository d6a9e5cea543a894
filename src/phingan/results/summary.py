"""The few lines that say what a run gave. They are summed block by block, so a result of any size has them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from phingan.case.case import Case
from phingan.case.particle_rows import Particles
from phingan.case.units import ANGLE, ENERGY, LENGTH, Dimension, show
from phingan.results.table import Table

MOST_LISTED = 6


class Moments:
    """A running weighted mean and σ."""

    def __init__(self) -> None:
        self.shift = self.weight = self.weight2 = self.first = self.second = 0.0

    def add(self, values: np.ndarray, weights: np.ndarray) -> None:
        if not self.weight and len(values):
            self.shift = float(values[0])  # keeps the variance of a narrow peak far from zero
        offsets = values - self.shift
        self.weight += weights.sum()
        self.weight2 += np.square(weights).sum()
        self.first += (weights * offsets).sum()
        self.second += (weights * offsets * offsets).sum()

    @property
    def sigma(self) -> float:
        return math.sqrt(max(self.second / self.weight - (self.first / self.weight) ** 2, 0.0))

    def text(self, dimension: Dimension) -> str:
        mean, error = self.shift + self.first / self.weight, self.sigma * math.sqrt(self.weight2) / self.weight
        return f"{show(mean, dimension)} ± {show(error, dimension, 2)}, σ {show(self.sigma, dimension, 4)}"


def summary_lines(case: Case, cuts: np.ndarray, planned: int, tables: Mapping[str, Table]) -> Iterator[tuple[str, str]]:
    primaries = tables["primaries"]
    yield "case", str(case)
    scattering = "with" if case.scattering else "no"
    yield (
        "physics",
        f"{case.sampler} sampler, {case.fluctuation} fluctuations, {scattering} scattering, seed {case.seed}",
    )
    distinct = dict.fromkeys(
        f"{show(case.cut_in(layer), LENGTH)} gives a δ-ray threshold of {show(cut, ENERGY)} in {layer.material.name}"
        for layer, cut in zip(case.layers, cuts, strict=True)
    )
    yield from (("range cut", line) for line in list(distinct)[:MOST_LISTED])
    if isinstance(case.beam, Particles) and case.beam.skipped:
        yield "beam file", case.beam.describe_skipped()
    if primaries.rows < planned:
        yield (
            "partial",
            f"only {primaries.rows:,} of {planned:,} primaries finished; simulate --resume continues the run",
        )
    if primaries.rows:
        yield from _fates(primaries)
    for number in case.scoring.layers[:MOST_LISTED] if primaries.rows else ():
        deposit, name = Moments(), f"layer_{number}"
        for block, weights in zip(tables["deposits"].blocks([name]), primaries.blocks(["weight"]), strict=True):
            deposit.add(block[name], weights["weight"])
        if deposit.weight:
            yield f"layer {number}", f"deposit {deposit.text(ENERGY)}"


def _fates(primaries: Table) -> Iterator[tuple[str, str]]:
    depth, width, energy, angle = Moments(), Moments(), Moments(), Moments()
    steps = stopped = forward = missed = 0
    for block in primaries.blocks(["x", "z", "dx", "dz", "energy", "n_steps", "weight"]):
        weight, stops = block["weight"], block["energy"] == 0
        passes = ~stops & (block["dz"] > 0) & (block["n_steps"] > 0)
        missed += int(np.sum(block["n_steps"] == 0))
        steps, stopped, forward = (
            steps + int(block["n_steps"].sum()),
            stopped + int(stops.sum()),
            forward + int(passes.sum()),
        )
        depth.add(block["z"][stops], weight[stops])
        width.add(block["x"][stops], weight[stops])
        energy.add(block["energy"][passes], weight[passes])
        angle.add(np.arctan2(block["dx"][passes], block["dz"][passes]), weight[passes])
    counts = {
        "stopped": stopped,
        "passed through": forward,
        "left backwards": primaries.rows - stopped - forward - missed,
        "missed the stack": missed,
    }
    fates = ", ".join(f"{count:,} {fate}" for fate, count in counts.items() if count)
    yield "primaries", f"{primaries.rows:,} with {steps / primaries.rows:,.1f} steps each: {fates}"
    if depth.weight:
        yield "stopping depth", f"{depth.text(LENGTH)}; σ of x {show(width.sigma, LENGTH, 4)}"
    if energy.weight:
        yield "exit energy", f"{energy.text(ENERGY)}; σ of the angle in x {show(angle.sigma, ANGLE, 4)}"
