"""What the engine asks of a sampler: the continuous loss of a step and the energy of a δ-ray.

A sampler is a NamedTuple of flat arrays with the methods below. Compiled code inlines them, so they follow Numba's
rules and allocate nothing. The `lane_` methods are optional: with them, most steps are taken in vectors.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types
from numba.extending import overload_method

from phingan.numerics.jit import INLINE_OPTIONS, Real, Record
from phingan.numerics.sweeps import Batch
from phingan.physics.ionisation.delta_rays import Spectrum

FROM_KINEMATICS = -1.0
"""In place of a δ-ray's θ: the engine works it out. Only the paper's own generators learn it."""

SAMPLER_COLUMNS = dict.fromkeys(("spare0", "spare1", "spare2"), np.float32) | {"spare_index": np.int32}


class Step(NamedTuple):
    energy: Real
    """Before the step."""
    length: Real
    mean: Real
    """The mean continuous loss."""


class Sampler(Protocol):
    def loss(self, stream: Record, medium: Record, slot: int, step: Step) -> float:
        """The continuous loss of any step of one track. `slot` is the index of the medium in the run."""

    def delta_ray(self, stream: Record, medium: Record, slot: int, spectrum: Spectrum) -> tuple[float, float]:
        """The energy of a δ-ray of one track, and the primary's θ or FROM_KINEMATICS. The spectrum is not empty."""


class LaneSampler(Sampler, Protocol):
    """All lanes are in one medium.

    No lane may use more of its stream because of another, and an idle one has mean 0.
    """

    def lane_key(self, stream: Record, medium: Record, slot: int, energy: float) -> tuple[int, float]:
        """For one track: a key that its lane keeps near this energy, and the mean loss that `lane_losses` reaches."""

    def lane_losses(self, batch: Batch, medium: Record, slot: int) -> None:
        """Fill the column `continuous`, where T is the threshold and the regime thin or very thin.

        It may read `energy`, `length`, `mean`, `key` and `loss_word`, which is 32 random bits that come free. The
        SAMPLER_COLUMNS are its own.
        """

    def lane_thick_loss(
        self, stream: Record, medium: Record, slot: int, step: Step, wanted: Real, variance: Real
    ) -> Real:
        """In the wanted lanes, whose regime is the thick Gaussian."""

    def lane_delta_width(self) -> int:
        """The lanes that `lane_delta_ray` takes at once: one of the constants of `sweeps`."""

    def lane_delta_ray(
        self, stream: Record, medium: Record, slot: int, spectrum: Spectrum, word: Real, level: Real
    ) -> tuple[Real, Real]:
        """With no radiative correction. `level` is a free uniform number, or NaN in a lane that makes no δ-ray."""


def compile_methods(register: Callable[..., Any], *names: str) -> None:
    """Let compiled code call these methods of any sampler. `register` is the `overload_method` of a Numba target."""

    def chooser(name: str) -> Callable[..., Any]:
        @functools.wraps(getattr(LaneSampler, name))  # Numba reads the signature
        def choose(self: Any, *_: Any) -> Callable[..., Any] | None:
            return getattr(self.instance_class, name, None)

        return choose

    for name in names:
        register(types.BaseNamedTuple, name, jit_options=INLINE_OPTIONS, strict=False)(chooser(name))


compile_methods(overload_method, "loss", "delta_ray")
compile_methods(overload_method, "lane_key", "lane_losses", "lane_thick_loss", "lane_delta_width", "lane_delta_ray")
