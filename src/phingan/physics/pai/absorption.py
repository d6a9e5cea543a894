"""A material's absorption of photons, and the dielectric constant that follows from it."""

import functools
import math
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from phingan.case.catalogue import DATA
from phingan.physics.constants import HBAR_C
from phingan.physics.matter import Matter

PHOTO_FILE = "photo.safetensors"
POWERS = np.arange(1, 5)
NARROWEST = 0.015
"""Of its energy. As in Geant4, a fit over a narrower interval gives way to its neighbour."""
FAR_BELOW = 0.05
"""For a photon under this share of an edge's energy, a series replaces a difference of large terms."""
SERIES_TERMS = 6


@functools.cache
def shipped_rows() -> np.ndarray:
    """Z, the energy at which a fit starts, and its coefficients at 1 g/cm³."""
    return safetensors.numpy.load_file(DATA / PHOTO_FILE)["rows"]


class Absorption(NamedTuple):
    """μ = a₁/ε + … + a₄/ε⁴ per mm, from each edge to the next: the Sandia fits of Biggs and Lighthill."""

    edges: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, matter: Matter) -> "Absorption":
        """There is none below the lowest ionisation potential."""
        elements = [shipped_rows()[shipped_rows()[:, 0] == z, 1:] for z in matter.z]
        edges = np.unique(np.concatenate([rows[:, 0] for rows in elements]))
        edges = edges[np.diff(edges, append=math.inf) > NARROWEST * edges]
        coefficients = np.zeros((len(edges), len(POWERS)))
        for rows, share in zip(elements, matter.mass_fraction * matter.density, strict=True):
            coefficients += share * np.pad(rows[:, 1:], ((1, 0), (0, 0)))[np.searchsorted(rows[:, 0], edges, "right")]
        absorbs = np.logical_or.accumulate(coefficients.any(axis=1))
        return cls(edges[absorbs], coefficients[absorbs])

    def _interval(self, energy: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.edges, energy, "right") - 1, 0)

    def at(self, energy: np.ndarray) -> np.ndarray:
        return np.sum(self.coefficients[self._interval(energy)] / energy[..., None] ** POWERS, axis=-1)

    def integral(self, energy: np.ndarray) -> np.ndarray:
        """∫μ dε up to here, which counts the electrons that are bound by less."""

        def primitive(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
            higher = rows[..., 1:] / POWERS[:-1] / at[..., None] ** POWERS[:-1]
            return rows[..., 0] * np.log(at) - higher.sum(axis=-1)

        starts = primitive(self.coefficients, self.edges)
        before = np.concatenate([[0.0], np.cumsum(primitive(self.coefficients[:-1], self.edges[1:]) - starts[:-1])])
        interval = self._interval(energy)
        return (before - starts)[interval] + primitive(self.coefficients[interval], energy)

    def susceptibility(self, energy: np.ndarray) -> np.ndarray:
        """The dielectric constant less 1. Its real part is Kramers and Kronig's (2ħc/π) ∫μ(x)/(x² − ε²) dx."""
        jumps = np.diff(self.coefficients, axis=0, prepend=0.0) / self.edges[:, None] ** (POWERS + 1)
        real = 2 / math.pi * np.einsum("ek,...ek->...", jumps, _tail_integrals(energy[..., None] / self.edges))
        return HBAR_C * (real + 1j * self.at(energy) / energy)


def _tail_integrals(r: np.ndarray) -> np.ndarray:
    """The principal value of ∫dx/(xᵏ (x² − r²)) from 1 up, for each of POWERS."""
    r2 = r * r
    integrals = [np.log(abs((1 + r) / (1 - r))) / (2 * r), -np.log(abs(1 - r2)) / (2 * r2)]
    for power in POWERS[1:]:
        integrals.append((integrals[power - 2] - 1 / (power - 1)) / r2)
    series = sum(np.minimum(r2, 1.0)[..., None] ** n / (POWERS + 2 * n + 1) for n in range(SERIES_TERMS))
    return np.where((r < FAR_BELOW)[..., None], series, np.stack(integrals[1:], axis=-1))
