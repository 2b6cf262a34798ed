"""Penalties on a Gauss-Newton step, on arrays with any number of axes.

A regularizer's weight is relative to the data: the solver scales it by the curvature of the misfit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hpcseis.core.arrays import Floats


class Regularizer(Protocol):
    """A quadratic penalty, x'Rx / 2 + g'x, on the unknowns x of a step."""

    def curvature(self, unknowns: Floats) -> Floats:
        """The product R x, where R is symmetric and has no negative eigenvalue."""

    def gradient(self, departure: Floats) -> Floats | float:
        """The slope g, for a model that has this `departure` from its start."""

    def diagonal(self, shape: tuple[int, ...]) -> Floats | float:
        """The diagonal of R, or an estimate of it. It only speeds up the solver."""


@dataclass(frozen=True)
class Damping:
    """Penalizes the size of each step (Levenberg 1944), and not that of the model."""

    weight: float

    def curvature(self, unknowns: Floats) -> Floats:
        """The unknowns, times the weight."""
        return self.weight * unknowns

    def gradient(self, departure: Floats) -> float:
        """Zero, since earlier steps cost nothing."""
        return 0.0

    def diagonal(self, shape: tuple[int, ...]) -> float:
        """The weight."""
        return self.weight


@dataclass(frozen=True)
class Roughness:
    """Penalizes the squared differences between neighbours, with a weight for each axis."""

    weights: Sequence[float]

    def curvature(self, unknowns: Floats) -> Floats:
        """The negative of the unknowns' weighted Laplacian, with free edges."""
        total = np.zeros(unknowns.shape)
        for axis, weight in enumerate(self.weights):
            total -= weight * np.diff(np.diff(unknowns, axis=axis), 1, axis, 0, 0)
        return total

    def gradient(self, departure: Floats) -> Floats:
        """The pull of the roughness that earlier steps have left, which counts too."""
        return self.curvature(departure)

    def diagonal(self, shape: tuple[int, ...]) -> Floats:
        """The weighted count of each unknown's neighbours."""
        total = np.zeros(shape)
        for weight, index, count in zip(self.weights, np.indices(shape), shape, strict=True):
            total += weight * (np.minimum(index, 1) + (index < count - 1))
        return total
