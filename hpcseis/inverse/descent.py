"""Preconditioned L-BFGS, conjugate gradients or steepest descent, within bounds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.inverse.directions import DIRECTIONS, Preconditioner
from hpcseis.inverse.line_search import Trial, search_line, stationary_step
from hpcseis.inverse.search import Minimum, Objective, Search

_MOST_FIRST_CHANGES = 8  # the limit on a line search's first trial, in units of `first_change`


def descend(
    objective: Objective,
    search: Search,
    *,
    precondition: Preconditioner,
    first_change: Floats | float,
    iterations: int,
    method: str = "lbfgs",
    memory: int | None = None,
    tolerance: float = 0.0,
    least_gain: float = 0.0,
    bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
    on_iteration: Callable[[Search], None] = lambda search: None,
) -> Minimum:
    """Advance `search` until its value is `tolerance` times the first, or it gains too little.

    The first trial moves no unknown by more than its `first_change`. `memory` is the number of
    steps that L-BFGS remembers; None takes the method's default.
    """
    guide, usual_memory = DIRECTIONS[method]
    remembered = memory or usual_memory

    def attempt(direction: Floats, step: float) -> Trial:
        search.evaluations += 1
        free = search.point + step * direction
        moved = np.clip(free, *bounds)
        value, gradient = objective(moved)
        slope = float(np.vdot(gradient, direction * (moved == free)))
        return Trial(step, value, slope, moved, gradient)

    def inward(vector: Floats) -> Floats:
        """The vector without the parts that would push an unknown through its bound."""
        low, high = search.point <= bounds[0], search.point >= bounds[1]
        return vector * ~(low & (vector < 0) | high & (vector > 0))

    while search.iterations < iterations:
        if search.has_reached(tolerance) or search.has_stalled(least_gain):
            return search.ended("the tolerance")
        direction = inward(guide(-inward(-search.gradient), precondition, search.pairs))
        slope = float(np.vdot(search.gradient, direction))
        origin, accepted = Trial(0, search.value, slope, search.point, search.gradient), None
        if slope < 0:
            step = cautious = 1 / float(np.abs(direction / first_change).max())
            if search.expected_fall is not None:
                step = 1.0 if method == "lbfgs" and search.pairs else search.expected_fall / slope
            step = min(step, _MOST_FIRST_CHANGES * cautious)
            accepted = search_line(partial(attempt, direction), origin, step)
        if accepted is None:
            if search.expected_fall is None:
                return search.ended("no lower value along the gradient")
            search.pairs, search.expected_fall = [], None  # restart along the gradient
            continue
        pair: list[Floats] = [accepted.point - search.point, accepted.gradient - search.gradient]
        curved = remembered and np.vdot(*pair) > 0
        search.pairs = [*search.pairs, pair][-remembered:] if curved else []
        search.expected_fall = slope * min(stationary_step(origin, accepted), 2 * accepted.step)
        search.earlier_values = [*search.earlier_values, search.value]
        _, search.value, _, search.point, search.gradient = accepted
        search.iterations += 1
        on_iteration(search)
    return search.ended("the iteration limit")
