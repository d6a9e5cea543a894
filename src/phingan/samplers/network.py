"""A small dense network as flat arrays, evaluated for one track or for all lanes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phingan.numerics.jit import called, inlined
from phingan.numerics.primitives import filled, maximum, sqrt

MAX_WIDTH = 128
NORM_EPSILON = 1e-5

LAYER = np.dtype([(name, np.uint64) for name in ("inputs", "outputs", "latents", "start", "normalised", "rectified")])
"""`inputs` counts the `latents` that join at this layer. From `start`, the parameters are: for each pair of outputs,
two biases and then two weights for each input; after them, a gain and a shift for each output if it is normalised."""

ZERO, ONE, TWO = np.uint64(0), np.uint64(1), np.uint64(2)  # signed indices would cost a test for wrapping


class Dense(NamedTuple):
    """Linear, then LayerNorm if it has a gain, then ReLU if it is rectified."""

    weight: np.ndarray
    """[outputs, inputs]."""
    bias: np.ndarray
    rectified: bool
    latents: int = 0
    gain: np.ndarray | None = None
    shift: np.ndarray | None = None


def flatten(layers: Sequence[Dense]) -> tuple[np.ndarray, np.ndarray]:
    """LAYER rows and their parameters."""
    rows, parts = [], [np.zeros(1)]
    for layer in layers:
        outputs, inputs = layer.weight.shape
        rows.append((inputs, outputs, layer.latents, sum(map(len, parts)), layer.gain is not None, layer.rectified))
        padded = np.pad(np.column_stack([layer.bias, layer.weight]), ((0, outputs % 2), (0, 0)))
        parts.append(padded.reshape(-1, 2, inputs + 1).transpose(0, 2, 1).ravel())
        if layer.gain is not None and layer.shift is not None:
            parts.append(np.column_stack([layer.gain, layer.shift]).ravel())
    return np.array(rows, LAYER), np.concatenate(parts, dtype=np.float32)


@called
def forward(layers: np.ndarray, parameters: np.ndarray, values: Any, spare: Any, latents: Any) -> Any:
    """`values` starts with the conditions. All three are `stack_buffer`s, and the one with the outputs is returned."""
    for layer in layers:
        for latent in range(layer.latents):
            values[layer.inputs - layer.latents + latent] = latents[latent]
        at = layer.start
        floor = 0.0 if layer.rectified and not layer.normalised else -np.inf
        for output in range(ZERO, layer.outputs - ONE, TWO):
            # Two sums at once fill the CPU's multiply-add units, and still fit in its registers.
            first, second = filled(values[0], parameters[at]), filled(values[0], parameters[at + ONE])
            at += TWO
            for index in range(layer.inputs):
                value = values[index]
                first += value * parameters[at]
                second += value * parameters[at + ONE]
                at += TWO
            spare[output], spare[output + ONE] = maximum(first, floor), maximum(second, floor)
        if layer.outputs % TWO:
            last = filled(values[0], parameters[at])
            for index in range(layer.inputs):
                last += values[index] * parameters[at + TWO * (index + ONE)]
            spare[layer.outputs - ONE] = maximum(last, floor)
            at += TWO * (layer.inputs + ONE)
        if layer.normalised:
            _normalise(spare, layer.outputs, parameters[at:], 0.0 if layer.rectified else -np.inf)
        values, spare = spare, values
    return values


@inlined
def _normalise(values: Any, count: int, parameters: np.ndarray, floor: float) -> None:
    mean, variance = filled(values[0], 0.0), filled(values[0], 0.0)
    for index in range(count):
        mean += values[index] * (1 / count)
    for index in range(count):
        values[index] -= mean
        variance += values[index] * values[index] * (1 / count)
    scale = 1 / sqrt(variance + NORM_EPSILON)
    for index in range(count):
        values[index] = maximum(values[index] * scale * parameters[TWO * index] + parameters[TWO * index + ONE], floor)
