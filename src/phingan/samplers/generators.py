"""The `phin-gan` and `gan` samplers: two generators for each medium, evaluated at every step.

The generators make only the losses that are random and not zero. The rest are put back here, from the physics.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phingan.numerics.elementary import exp, log
from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import filled, maximum, minimum, stack_buffer, where
from phingan.numerics.streams import exponential, next_words, next_words_where, normal_pair, uniform, unit
from phingan.numerics.sweeps import WIDEST, Batch, sweep
from phingan.physics.ionisation.delta_rays import Spectrum
from phingan.physics.ionisation.fluctuation import SMALLEST_MEAN
from phingan.physics.kinematics import max_energy_transfer
from phingan.samplers import scaling
from phingan.samplers.interface import FROM_KINEMATICS, Step
from phingan.samplers.network import MAX_WIDTH, Dense, flatten, forward
from phingan.samplers.scaling import GLOBAL, PAPER, PHYSICS, SCALINGS, Local, scaled_condition
from phingan.samplers.weights import Weights

STAGE = np.dtype(
    [(name, np.int64) for name in ("first_layer", "end_layer", "scaling", "latents", "outputs")]
    + [("conditions", np.float64, (3, 2)), ("spans", np.float64, (2, 2))]
)
LARGEST_SHARE = 0.98
LARGEST_THETA = 0.1
"""These keep a track finite with a generator that has hardly been trained."""


class Generators(NamedTuple):
    continuous: np.ndarray
    secondary: np.ndarray
    """A STAGE for each medium."""
    layers: np.ndarray
    parameters: np.ndarray

    def loss(self, stream: Record, medium: Record, slot: int, step: Step) -> float:
        local = scaling.local_loss(medium, step)
        if local.sigma == 0:
            return step.mean
        return 0.0 if uniform(stream) < local.zero_probability else generate_loss(self, slot, stream, True, step, local)

    def delta_ray(self, stream: Record, medium: Record, slot: int, spectrum: Spectrum) -> tuple[float, float]:
        return generate_delta_ray(self, self.secondary[slot], stream, spectrum, next_words(stream)[0])

    def lane_key(self, stream: Record, medium: Record, slot: int, energy: float) -> tuple[int, float]:
        return 0, np.inf

    def lane_losses(self, batch: Batch, medium: Record, slot: int) -> None:
        sweep(_describe_thin, batch, WIDEST, (medium.mean_excitation, medium.threshold))
        sweep(_generate_thin, batch, WIDEST, (self, slot, medium.threshold))

    def lane_thick_loss(
        self, stream: Record, medium: Record, slot: int, step: Step, wanted: Real, variance: Real
    ) -> Real:
        upper = minimum(max_energy_transfer(step.energy, medium.mass), medium.threshold)
        return generate_loss(self, slot, stream, wanted, step, scaling.thick_local(step.mean, variance, upper))

    def lane_delta_width(self) -> int:
        return WIDEST

    def lane_delta_ray(
        self, stream: Record, medium: Record, slot: int, spectrum: Spectrum, word: Real, level: Real
    ) -> tuple[Real, Real]:
        return generate_delta_ray(self, self.secondary[slot], stream, spectrum, word)


@inlined
def _describe_thin(lanes: Record, _: Record, mean_excitation: float, threshold: float) -> None:
    local = scaling.thin_local(mean_excitation, maximum(lanes.mean, SMALLEST_MEAN), threshold)
    lanes.spare0, lanes.spare1, lanes.spare2 = local.zero_probability, local.mean, local.sigma


@inlined
def _generate_thin(lanes: Record, streams: Record, sampler: Generators, slot: int, threshold: float) -> None:
    step = Step(lanes.energy, lanes.length, lanes.mean)
    local = Local(lanes.spare0, lanes.spare1, lanes.spare2, threshold, 0.0)
    generated = generate_loss(sampler, slot, streams, True, step, local)
    generated = where(unit(lanes.loss_word) < lanes.spare0, 0.0, generated)
    lanes.continuous = where(lanes.mean >= SMALLEST_MEAN, generated, lanes.mean)


@inlined
def _fill_normal(latents: Any, count: int, stream: Record, wanted: Real) -> None:
    for index in range(0, count, 2):
        latents[index], latents[index + 1] = normal_pair(next_words_where(stream, wanted))


@inlined
def _run(sampler: Generators, stage: Record, values: Any, latents: Any) -> Any:
    spare = stack_buffer(values[0], MAX_WIDTH)
    outputs = forward(sampler.layers[stage.first_layer : stage.end_layer], sampler.parameters, values, spare, latents)
    return outputs[0], outputs[stage.outputs - 1]


@inlined
def generate_loss(sampler: Generators, slot: int, stream: Record, wanted: Real, step: Step, local: Local) -> Real:
    stage = sampler.continuous[slot]
    values, latents = stack_buffer(step.mean, MAX_WIDTH), stack_buffer(step.mean, MAX_WIDTH)
    for index, condition in enumerate(scaling.loss_conditions(stage.scaling, step, local)):
        values[index] = scaled_condition(condition, stage.conditions[index])
    _fill_normal(latents, stage.latents, stream, wanted)
    scaled, _ = _run(sampler, stage, values, latents)
    if stage.scaling == GLOBAL:
        scaled = 1.2 / (1 + exp(-scaled)) - 0.1
    return minimum(
        scaling.unscale_loss(stage.scaling, scaled, local, stage.spans[0]),
        maximum(LARGEST_SHARE * step.energy, 2 * step.mean),
    )


@inlined
def generate_delta_ray(
    sampler: Generators, stage: Record, stream: Record, spectrum: Spectrum, word: Real
) -> tuple[Real, Real]:
    values, latents = stack_buffer(spectrum.high, MAX_WIDTH), stack_buffer(spectrum.high, MAX_WIDTH)
    values[0] = scaled_condition(log(spectrum.energy), stage.conditions[0])
    if stage.scaling == PHYSICS:
        latents[0] = exponential(word) * scaling.TAIL_SCALE
    else:
        _fill_normal(latents, stage.latents, stream, spectrum.low < spectrum.high)
    scaled, angle = _run(sampler, stage, values, latents)
    if stage.scaling == PHYSICS:
        # The network only bends a 1/ε² spectrum, by a factor that vanishes at the threshold. So both ends are exact.
        tail = latents[0] * (1 / scaling.TAIL_SCALE)
        scaled = tail - (1 - exp(-tail)) * scaled
    scaled = maximum(scaled, 0.0)
    if stage.scaling == PAPER:
        scaled, angle = minimum(scaled, 1.0), minimum(maximum(angle, 0.0), 1.0)
    theta = filled(scaled, FROM_KINEMATICS)
    if stage.outputs == 2:
        theta = minimum(scaling.from_log_span(angle, stage.spans[1]), LARGEST_THETA)
    return minimum(scaling.unscale_transfer(stage.scaling, scaled, spectrum, stage.spans[0]), spectrum.high), theta


def build_generators(chosen: Sequence[Weights | None]) -> Generators:
    """For one Weights in each medium, or None in a vacuum."""
    stages, layers = np.zeros((2, len(chosen)), STAGE), list[Dense]()
    for slot, weights in enumerate(chosen):
        for kind, network in enumerate((weights.continuous, weights.secondary) if weights else ()):
            stage = stages[kind, slot]
            stage["first_layer"], stage["end_layer"] = len(layers), len(layers) + len(network.layers)
            stage["scaling"], stage["latents"], stage["outputs"] = (
                SCALINGS.index(network.scaling),
                network.latents,
                len(network.spans),
            )
            stage["conditions"] = np.resize(network.conditions, (3, 2))
            stage["spans"] = np.resize(network.spans, (2, 2))
            layers += network.layers
    return Generators(stages[0], stages[1], *flatten(layers))
