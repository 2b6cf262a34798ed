"""The state of a minimisation, and its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError

_PATIENCE = 3  # iterations over which progress is averaged; one short step proves nothing

Objective = Callable[[Floats], tuple[float, Floats]]


@dataclass(eq=False)
class Search:
    """An optimizer's whole state between iterations, so that a saved search resumes exactly."""

    point: Floats
    value: float
    gradient: Floats
    first_value: float
    iterations: int = 0
    evaluations: int = 1
    expected_fall: float | None = None  # the first-order decrease expected of the next step
    pairs: list[list[Floats]] = field(default_factory=list)  # moves, and changes of gradient
    conjugate: Floats | None = None  # CGLS's last direction, over its gradient's squared norm
    earlier_values: list[float] = field(default_factory=list)
    passed_over: int = 0  # random samples that gave no step

    @classmethod
    def starting(cls, point: Floats, value: float, gradient: Floats) -> "Search":
        """A search that has only evaluated its first point."""
        return cls(point, value, gradient, value)

    def has_reached(self, tolerance: float) -> bool:
        """Whether the value has fallen to `tolerance` times the first."""
        return 0 <= self.value <= tolerance * self.first_value

    def has_stalled(self, least_gain: float) -> bool:
        """Whether the last few iterations have each gained less than `least_gain`, on average."""
        if len(self.earlier_values) < _PATIENCE:
            return False
        return self.earlier_values[-_PATIENCE] - self.value < _PATIENCE * least_gain

    def ended(self, reason: str) -> "Minimum":
        """The result at the current point, with the `reason` for stopping."""
        return Minimum(self.point, self.iterations, self.evaluations, reason)


@dataclass(frozen=True, eq=False)
class Minimum:
    """The point at which a search ended, what it cost, and why it ended."""

    point: Floats
    iterations: int
    evaluations: int
    reason: str

    def summary(self) -> dict[str, int | str]:
        """The counts and the reason for stopping, as summary.json has them."""
        return {
            "iterations": self.iterations,
            "evaluations": self.evaluations,
            "ended_by": self.reason,
        }


def value_and_gradient(answer: Any, shape: tuple[int, ...], what: str) -> tuple[float, Floats]:
    """Check that a user's function returned a number and a gradient of `shape`, and return both."""
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    if not (is_pair and math.prod(np.shape(answer[0])) == 1 and np.shape(answer[1]) == shape):
        raise InputError(
            f"{what} must return two things: its value, and its gradient with respect to its "
            f"first argument, which has the shape {shape}"
        )
    return float(np.asarray(answer[0]).item()), np.asarray(answer[1], float)
