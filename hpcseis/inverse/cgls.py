"""Conjugate gradients for linear least squares. The data stay with whoever holds them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.inverse.directions import Preconditioner
from hpcseis.inverse.search import Minimum, Search


class LinearProblem(Protocol):
    """Half the energy of the residual r = A m - d, which the problem keeps."""

    def model_direction(self, direction: Floats) -> tuple[float, float]:
        """Compute q = A direction, and return <q, r> and <q, q>."""

    def take_step(self, step: float) -> float:
        """Add `step` q to r, and return the new value."""

    def gradient(self) -> Floats:
        """The transpose of A, applied to r."""


def cgls(
    problem: LinearProblem,
    search: Search,
    *,
    precondition: Preconditioner,
    iterations: int,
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
        search.point = search.point - slope / curvature * direction
        search.value, search.conjugate = problem.take_step(-slope / curvature), direction / size
        search.iterations += 1
        on_iteration(search)
    return search.ended("the iteration limit")
