"""A sampler with a fault put in on purpose, to show that validation sees it."""

from typing import Any, NamedTuple

from phingan.numerics.jit import Real, Record, inlined
from phingan.numerics.primitives import maximum
from phingan.numerics.sweeps import GROUP, Batch, sweep
from phingan.physics.ionisation.delta_rays import Spectrum
from phingan.samplers.interface import Sampler, Step


@inlined
def _spoil(fault: Any, loss: Real, mean: Real) -> Real:
    return fault.loss_factor * maximum(loss + (fault.width_factor - 1) * (loss - mean), 0.0)


@inlined
def _spoil_lanes(lanes: Record, _: Record, fault: Any) -> None:
    lanes.continuous = _spoil(fault, lanes.continuous, lanes.mean)


class Spoiled(NamedTuple):
    """Scales the continuous loss, and its distance from the mean."""

    inner: Any
    loss_factor: float
    width_factor: float

    def loss(self, stream: Record, medium: Record, slot: int, step: Step) -> float:
        return _spoil(self, self.inner.loss(stream, medium, slot, step), step.mean)

    def delta_ray(self, stream: Record, medium: Record, slot: int, spectrum: Spectrum) -> tuple[float, float]:
        return self.inner.delta_ray(stream, medium, slot, spectrum)


class SpoiledLanes(Spoiled):
    def lane_key(self, stream: Record, medium: Record, slot: int, energy: float) -> tuple[int, float]:
        return self.inner.lane_key(stream, medium, slot, energy)

    def lane_losses(self, batch: Batch, medium: Record, slot: int) -> None:
        self.inner.lane_losses(batch, medium, slot)
        sweep(_spoil_lanes, batch, GROUP, (self,))

    def lane_thick_loss(
        self, stream: Record, medium: Record, slot: int, step: Step, wanted: Real, variance: Real
    ) -> Real:
        return _spoil(self, self.inner.lane_thick_loss(stream, medium, slot, step, wanted, variance), step.mean)

    def lane_delta_width(self) -> int:
        return self.inner.lane_delta_width()

    def lane_delta_ray(
        self, stream: Record, medium: Record, slot: int, spectrum: Spectrum, word: Real, level: Real
    ) -> tuple[Real, Real]:
        return self.inner.lane_delta_ray(stream, medium, slot, spectrum, word, level)


def spoiled(sampler: Sampler, loss_factor: float, width_factor: float) -> Sampler:
    if loss_factor == width_factor == 1:
        return sampler
    return (SpoiledLanes if hasattr(sampler, "lane_losses") else Spoiled)(
        sampler, float(loss_factor), float(width_factor)
    )
