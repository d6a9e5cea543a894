"""The samplers. To add one, write a class for `interface.Sampler` and name it here and in `case.SAMPLERS`."""

from collections.abc import Sequence
from typing import Any

from phingan.physics.medium import Medium
from phingan.samplers.generators import build_generators
from phingan.samplers.interface import Sampler
from phingan.samplers.mc import MonteCarlo
from phingan.samplers.table import build_table
from phingan.samplers.weights import find_weights, load_weights


def build_sampler(
    name: str, media: Sequence[Medium], highest_energy: float, weight_files: Sequence[str]
) -> tuple[Sampler, list[dict[str, str]]]:
    """The sampler for these media, and the names and hashes of the weights that it uses."""
    if name == "mc":
        return MonteCarlo(), []
    if name == "table":
        return build_table(media, highest_energy), []
    chosen = find_weights(name, media, highest_energy, weight_files)
    return build_generators(chosen), [weights.identity for weights in chosen if weights]


def default_sampler(weights: Any) -> str:
    """`table`, or the sampler that the first of these weights files is for."""
    if not weights:
        return "table"
    return load_weights(weights[0] if isinstance(weights, list | tuple) else weights).sampler
