"""A whole case: everything that decides the result."""

import functools
import os
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phingan.case.layers import Layer, parse_range_cut
from phingan.case.levels import (
    AUTO,
    FINE_CUT,
    FLUCTUATIONS,
    FULL,
    IONISATION,
    LEVELS,
    automatic_cut,
    cuts_beside_scored,
)
from phingan.case.materials import Material
from phingan.case.particle_rows import Particles
from phingan.case.particles import ELECTRON, HIGHEST_ELECTRON_ENERGY
from phingan.case.scoring import MAX_LAYERS, Axis, Scoring, choose, switch
from phingan.case.sources import Source, source_from_json
from phingan.case.units import ENERGY, LENGTH, Quantity, show, whole_number
from phingan.errors import InputError, located, quoted
from phingan.parts import SAMPLERS

DEFAULT_PRIMARIES = 10_000
MAX_PRIMARIES = 10**12
MAX_SEED = 2**63 - 1


def as_stack(layers: Layer | str | Iterable[Layer | str]) -> tuple[Layer, ...]:
    """A checked stack from layers, or from their text as on the command line."""
    stack = []
    for number, layer in enumerate(
        layers if isinstance(layers, Iterable) and not isinstance(layers, str) else [layers], 1
    ):
        with located(f"layer {number}"):
            if number > MAX_LAYERS:
                raise InputError(f"a stack is limited to {MAX_LAYERS:,} layers")
            if not isinstance(layer, Layer | str):
                raise InputError(f"{quoted(layer)} is not a phingan.Layer")
            stack.append(Layer.from_text(layer) if isinstance(layer, str) else layer)
    if not stack:
        raise InputError("there is no layer; give at least one, such as G4_Al:50mm")
    return tuple(stack)


def _defaults(physics: str, sampler: str, weights: Any) -> dict[str, Any]:
    """The baseline and a user's weights keep the paper's, which are the defaults of training."""
    if physics == IONISATION or sampler == "gan" or weights:
        return {"range_cut": FINE_CUT, "fluctuation": "universal"}
    return {"range_cut": AUTO, "fluctuation": "urban"}


@dataclass(frozen=True, init=False)
class Case:
    """The arguments of `phingan.simulate` that decide the result, in MeV and mm. With no seed, one is drawn."""

    beam: Source
    layers: tuple[Layer, ...]
    n: int
    seed: int
    sampler: str
    weights: tuple[str, ...]
    range_cut: Any
    """mm, or "auto"."""
    fluctuation: str
    scattering: bool
    steps: bool
    scoring: Scoring
    physics: str

    def __init__(
        self,
        beam: Source,
        layers: Layer | str | Iterable[Layer | str],
        *,
        n: int | str | None = None,
        seed: int | str | None = None,
        sampler: str = "table",
        weights: Any = (),
        range_cut: Quantity = None,
        fluctuation: str | None = None,
        scattering: bool = True,
        steps: bool = False,
        scoring: Scoring | None = None,
        physics: str = IONISATION,
    ) -> None:
        if not isinstance(beam, Source):
            raise InputError(f"the beam {quoted(beam)} is not a phingan.Beam, phingan.Beams or phingan.Particles")
        if not isinstance(scoring, Scoring | None):
            raise InputError(f"scoring: {quoted(scoring)} is not a phingan.Scoring")
        default = len(beam) if isinstance(beam, Particles) else DEFAULT_PRIMARIES
        with located("number of primaries"):
            count = default if n is None else whole_number(n, 1, MAX_PRIMARIES)
        with located("seed"):
            chosen_seed = secrets.randbits(31) if seed is None else whole_number(seed, 0, MAX_SEED)
        files = weights if isinstance(weights, list | tuple) else [] if weights is None else [weights]
        physics = choose("level of physics", str(physics).replace("ionization", IONISATION), LEVELS)
        sampler = choose("sampler", sampler, tuple(SAMPLERS))
        usual = _defaults(physics, sampler, files)
        range_cut = usual["range_cut"] if range_cut is None else range_cut
        fluctuation = usual["fluctuation"] if fluctuation is None else fluctuation
        vars(self).update(
            beam=beam,
            layers=as_stack(layers),
            n=count,
            seed=chosen_seed,
            sampler=sampler,
            weights=tuple(os.path.abspath(str(name)) for name in files),
            range_cut=AUTO if str(range_cut).strip().casefold() == AUTO else parse_range_cut(range_cut),
            fluctuation=choose("fluctuation model", fluctuation, FLUCTUATIONS),
            scattering=switch("scattering", scattering),
            steps=switch("steps", steps),
            scoring=scoring or Scoring(),
            physics=physics,
        )
        self._check_together()

    def _check_together(self) -> None:
        if self.weights and not SAMPLERS[self.sampler].takes_weights:
            raise InputError(f"the {self.sampler} sampler takes no weights; choose the sampler phin-gan or gan")
        if self.scoring.neutrals and self.physics != FULL:
            raise InputError('only nuclear reactions make neutrals; add physics="full" or --physics full')
        if self.scoring.hits and not self.scoring.layers:
            raise InputError("hits are kept in the scored layers; add Scoring(layers=K) or --score-layer K")
        if energy := self.beam.highest_energies.get(ELECTRON):
            if self.physics == IONISATION:
                raise InputError('electrons need more physics than ionisation; add physics="em" or --physics em')
            if energy > HIGHEST_ELECTRON_ENERGY:
                raise InputError(f"electrons of {show(energy, ENERGY)} are over the limit of 1 GeV")
        for kind, numbers in (("layer", self.scoring.layers), ("border", self.scoring.borders)):
            if numbers and numbers[-1] > len(self.layers):
                raise InputError(f"cannot score {kind} {numbers[-1]}: the last layer is number {len(self.layers)}")

    @functools.cached_property
    def borders(self) -> np.ndarray:
        """z of the front of the stack and of the back of each layer."""
        return np.concatenate([[0.0], np.cumsum([layer.thickness for layer in self.layers])])

    @property
    def depth_axis(self) -> Axis:
        return self.scoring.depth_bins, *(self.scoring.depth_range or (0.0, float(self.borders[-1])))

    def cut_in(self, layer: Layer) -> float:
        if layer.range_cut is not None:
            return layer.range_cut
        return automatic_cut(self, layer) if self.range_cut == AUTO else self.range_cut

    @functools.cached_property
    def thinnest_scored(self) -> dict[Material, float]:
        """The thickness of the thinnest scored layer of each material."""
        scored = sorted((self.layers[number - 1] for number in self.scoring.layers), key=lambda layer: -layer.thickness)
        return {layer.material: layer.thickness for layer in scored}

    @functools.cached_property
    def cuts_beside_scored(self) -> dict[Layer, float]:
        return cuts_beside_scored(self)

    def arguments(self) -> dict[str, Any]:
        """The keywords that make this case again, in `Case` or in `phingan.simulate`."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def choices(self) -> dict[str, Any]:
        """`arguments`, but for a cut and fluctuations that are the defaults. Those follow a change of the physics."""
        usual = _defaults(self.physics, self.sampler, self.weights)
        return {name: value for name, value in self.arguments().items() if name not in usual or value != usual[name]}

    def but(self, **changes: Any) -> "Case":
        return Case(**self.choices() | changes)

    def to_json(self) -> dict[str, Any]:
        layers = [layer.to_json() for layer in self.layers]
        fields = self.arguments() | {"beam": self.beam.to_json(), "layers": layers, "scoring": self.scoring.to_json()}
        return {name: value for name, value in fields.items() if (name, value) != ("physics", IONISATION)}

    @classmethod
    def from_json(cls, fields: dict[str, Any], particles: Particles | None = None) -> "Case":
        beam = source_from_json(fields["beam"], particles)
        layers = [Layer(**layer) for layer in fields["layers"]]
        parts: dict[str, Any] = {"beam": beam, "layers": layers, "scoring": Scoring(**fields["scoring"])}
        return cls(**fields | parts)

    def __str__(self) -> str:
        named = [f"{show(layer.thickness, LENGTH)} {layer.material.name}" for layer in self.layers[:4]]
        return f"{self.beam} in {', '.join(named) if len(self.layers) <= 4 else f'{len(self.layers):,} layers'}"
