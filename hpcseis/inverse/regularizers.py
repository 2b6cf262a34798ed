"""Penalties on a Gauss-Newton step, on arrays with any number of axes.

A regularizer's weight is relative to the data: the solver scales it by the curvature of the misfit.
"""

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
        """The diagonal of R, with which the solver is preconditioned."""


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
    """Penalizes the squared differences between neighbours. `aspects` weight each axis."""

    weight: float
    aspects: tuple[float, ...] | None = None  # by default the axes count alike

    def _weights(self, axes: int) -> Floats:
        return self.weight * np.array(self.aspects or (1,) * axes)

    def curvature(self, unknowns: Floats) -> Floats:
        """The negative of the unknowns' weighted Laplacian, with free edges."""
        total = np.zeros(unknowns.shape)
        for axis, weight in enumerate(self._weights(unknowns.ndim)):
            total -= weight * np.diff(np.diff(unknowns, axis=axis), axis=axis, prepend=0, append=0)
        return total

    def gradient(self, departure: Floats) -> Floats:
        """The gradient of the roughness that earlier steps have left in the model."""
        return self.curvature(departure)

    def diagonal(self, shape: tuple[int, ...]) -> Floats:
        """The weighted count of each unknown's neighbours."""
        total = np.zeros(shape)
        for axis, weight in enumerate(self._weights(len(shape))):
            index = np.indices(shape, sparse=True)[axis]
            total += weight * (np.minimum(index, 1) + (index < shape[axis] - 1))
        return total
