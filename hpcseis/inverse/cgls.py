"""Conjugate gradients for linear least squares (CGLS), and for symmetric positive systems."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.inverse.directions import Preconditioner
from hpcseis.inverse.search import Minimum, Search

LinearMap = Callable[[Floats], Floats]


class LinearProblem(Protocol):
    """The least-squares problem A m = d. It keeps its own residual r = A m - d, on any ranks."""

    def model_direction(self, direction: Floats) -> tuple[float, float]:
        """Compute q = A direction, and return <q, r> and <q, q>."""

    def take_step(self, step: float) -> float:
        """Add `step` q to r, and return the new value of the misfit."""

    def gradient(self) -> Floats:
        """The transpose of A, applied to r."""


@dataclass(eq=False)
class LeastSquares:
    """A least-squares problem whose `residual` is one array. The misfit is its energy."""

    forward: LinearMap
    adjoint: LinearMap
    residual: Floats

    def model_direction(self, direction: Floats) -> tuple[float, float]:
        """Compute q = A direction, and return <q, r> and <q, q>."""
        q = self._probed = self.forward(direction)
        return float(np.vdot(q, self.residual)), float(np.vdot(q, q))

    def take_step(self, step: float) -> float:
        """Add `step` q to r, and return the new misfit."""
        self.residual += step * self._probed
        return float(np.vdot(self.residual, self.residual))

    def gradient(self) -> Floats:
        """The transpose of A, applied to r."""
        return self.adjoint(self.residual)

    def start(self) -> Search:
        """A search that starts from a model of zeros."""
        misfit, gradient = float(np.vdot(self.residual, self.residual)), self.gradient()
        return Search.starting(np.zeros_like(gradient), misfit, gradient)


class _NormalSystem(LeastSquares):
    """The normal equations, given only the product with A'A. Here `residual` is A'r."""

    def model_direction(self, direction: Floats) -> tuple[float, float]:
        curved = self._probed = self.forward(direction)
        return float(np.vdot(direction, self.residual)), float(np.vdot(direction, curved))


def solve_symmetric(
    product: LinearMap, right: Floats, diagonal: Floats | float, iterations: int, tolerance: float
) -> Floats:
    """Solve `product`(x) = `right` for a symmetric positive matrix, scaled by its `diagonal`.

    The iterations end early once the residual's norm is `tolerance` times that of `right`.
    """
    system = _NormalSystem(product, np.copy, -right)
    return cgls(system, system.start(), iterations, lambda g: g / diagonal, tolerance**2).point


def cgls(
    problem: LinearProblem,
    search: Search,
    iterations: int,
    precondition: Preconditioner = np.copy,
    tolerance: float = 0.0,
    on_iteration: Callable[[Search], None] = lambda search: None,
) -> Minimum:
    """Advance `search` by preconditioned CGLS, until its value is `tolerance` times the first."""
    while search.iterations < iterations:
        if search.has_reached(tolerance):
            return search.ended("the tolerance")
        if search.iterations:
            search.gradient, search.evaluations = problem.gradient(), search.evaluations + 1
        direction = -precondition(search.gradient)
        if (size := -np.vdot(search.gradient, direction)) <= 0:
            return search.ended("a zero gradient")
        if search.conjugate is not None:
            direction += size * search.conjugate
        # The step comes from the data, so it is the best one even if the adjoint is approximate.
        slope, curvature = problem.model_direction(direction)
        if curvature == 0:
            return search.ended("a zero gradient")
        search.point = search.point - slope / curvature * direction
        search.value, search.conjugate = problem.take_step(-slope / curvature), direction / size
        search.iterations += 1
        on_iteration(search)
    return search.ended("the iteration limit")
