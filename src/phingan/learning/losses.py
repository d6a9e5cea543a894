"""The losses: Wasserstein with a gradient penalty against the steps, and KS and quantile ones against the physics."""

import torch
from scipy.special import ndtr
from torch import Tensor

from phingan.learning.networks import Critic, Generator
from phingan.learning.recipes import Recipe
from phingan.learning.stages import NORMAL_KNOTS, Stage

WARM_POINTS, WARM_KNOTS = 64, 32
LATENT_SPREAD = 1.4
"""The quantile loss draws its latents this much wider than normal, to hold the tails."""
ROBUST_ERROR = 0.01
"""Errors below this count as their square and larger ones as their size, so a step in the density does not spoil the rest."""


def critic_loss(critic: Critic, conditions: Tensor, real: Tensor, fake: Tensor, recipe: Recipe) -> Tensor:
    between = torch.lerp(real, fake, torch.rand_like(real[:, :1])).requires_grad_()
    (slope,) = torch.autograd.grad(critic(conditions, between).sum(), between, create_graph=True)
    excess = slope.norm(dim=1) - 1
    penalty = (excess.relu() if recipe.one_sided_penalty else excess).square().mean()
    on_fake, on_real = critic(conditions.repeat(2, 1), torch.cat([fake, real])).chunk(2)
    return (on_fake - on_real).mean() + recipe.penalty_weight * critic.spread**-1 * penalty


class Physics:
    """The analytic distributions of a stage, on the device."""

    def __init__(self, stage: Stage, device: torch.device) -> None:
        def tensor(values: object) -> Tensor:
            return torch.as_tensor(values, dtype=torch.float32, device=device)

        self.conditions, self.quantiles = tensor(stage.points.conditions), tensor(stage.points.outputs)
        self.knots, self.levels = tensor(NORMAL_KNOTS), tensor(ndtr(NORMAL_KNOTS))
        self.count, self.device = len(self.conditions), device
        # Typical points get four fifths of the quantile loss, however many there are.
        typical = tensor(stage.typical)
        self.emphasis = 4 * typical / typical.sum().clamp(min=1) + (1 - typical) / (1 - typical).sum().clamp(min=1)

    def _strata(self, points: int, samples: int) -> Tensor:
        """Standard normal numbers [point, sample], one from each of `samples` equally likely intervals."""
        levels = (torch.arange(samples, device=self.device) + torch.rand(points, 1, device=self.device)) / samples
        return torch.special.ndtri(levels.clamp(1e-7, 1 - 1e-7))

    def generate(self, generator: Generator, points: Tensor, normals: Tensor) -> Tensor:
        """The first output [point, sample]. Latents after the first are drawn freely."""
        first = normals.reshape(-1, 1)
        latents = torch.cat([first, torch.randn(len(first), generator.latents - 1, device=self.device)], dim=1)
        return generator(self.conditions[points].repeat_interleave(normals.shape[1], dim=0), latents)[:, 0].view_as(normals)

    def ks_distances(self, generator: Generator, points: Tensor, samples: int) -> Tensor:
        """At each point, between generated samples and the analytic CDF."""
        drawn = self.generate(generator, points, self._strata(len(points), samples)).sort(dim=1).values
        quantiles = self.quantiles[points]
        right = torch.searchsorted(quantiles, drawn.detach()).clamp(1, quantiles.shape[1] - 1)
        low, high = quantiles.gather(1, right - 1), quantiles.gather(1, right)
        cdf = torch.lerp(self.levels[right - 1], self.levels[right], ((drawn - low) / (high - low).clamp(min=1e-6)).clamp(0, 1))
        ranks = (torch.arange(samples, device=self.device) + 0.5) / samples
        return (cdf - ranks).abs().amax(dim=1) + 0.5 / samples

    def quantile_loss(self, generator: Generator) -> Tensor:
        """With one latent z, the analytic quantile at Φ(z) is what the generator should give."""
        points = torch.multinomial(self.emphasis, WARM_POINTS, replacement=True)
        wide = LATENT_SPREAD * self._strata(WARM_POINTS, WARM_KNOTS)
        knots = ((wide - self.knots[0]) / (self.knots[1] - self.knots[0])).round().long().clamp(0, len(self.knots) - 1)
        normals = self.knots[knots]
        error = self.generate(generator, points, normals) - self.quantiles[points[:, None], knots]
        return torch.nn.functional.smooth_l1_loss(error, torch.zeros_like(error), beta=ROBUST_ERROR)
