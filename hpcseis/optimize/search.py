"""Where a minimisation stands, and how it ended."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hpcseis.core.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]


@dataclass(eq=False)
class Search:
    """All that an optimizer knows between iterations, so that a saved one goes on unchanged."""

    point: Floats
    value: float
    gradient: Floats
    first_value: float
    iterations: int = 0
    evaluations: int = 1
    expected_fall: float | None = None  # along the next search line, by its first slope
    pairs: list[list[Floats]] = field(default_factory=list)

    @classmethod
    def starting(cls, point: Floats, value: float, gradient: Floats) -> "Search":
        return cls(point, value, gradient, value)

    def ended(self, reason: str) -> "Minimum":
        return Minimum(self.point, self.iterations, self.evaluations, reason)


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Floats
    iterations: int
    evaluations: int
    reason: str

    def summary(self) -> dict[str, int | str]:
        return {
            "iterations": self.iterations,
            "evaluations": self.evaluations,
            "ended_by": self.reason,
        }
