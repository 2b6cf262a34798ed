"""L-BFGS-B, scaled so that its first step is safe, and stopped by the progress that it makes."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from scipy import optimize

from hpcseis.core.arrays import Floats
from hpcseis.optimize.search import Minimum, Objective

_PATIENCE = 3  # iterations over which progress is averaged; one short step proves nothing


def _remembering(objective: Objective, known: list[Any]) -> Objective:
    calls = count()

    def remembered(point: Floats) -> tuple[float, Floats]:
        call = next(calls)
        if call >= len(known) or not np.allclose(known[call][0], point, rtol=1e-7, atol=0):
            known[call:] = [[point, *objective(point)]]
        return known[call][1], known[call][2]

    return remembered


def minimize_bounded(
    objective: Objective,
    start: Floats,
    *,
    bounds: tuple[Floats | float, Floats | float],
    first_step: Floats,
    iterations: int,
    tolerance: float,
    on_iteration: Callable[[Floats], None] = lambda point: None,
    known: list[Any] | None = None,
    shaping: Callable[[Floats], Floats] | None = None,
) -> Minimum:
    """Minimise from `start`, until an iteration gains less than `tolerance` on average.

    `first_step` is the most that each unknown may move in the first trial, and so also sets the
    unknowns' scales. Every [point, value, gradient] is added to `known`. Given those of an earlier
    call, the search retraces it for free, and so regains all that it had learned.

    `shaping` is a symmetric linear map that preconditions the steps. The bounds then no longer
    form a box, so an unknown that passes one is clipped to it.
    """
    start = np.clip(start, *bounds)
    objective = _remembering(objective, [] if known is None else known)
    first = objective(start)
    shaped = shaping or (lambda steps: steps)
    steepness = float(np.abs(shaped(shaped(first[1] * first_step))).max())
    if iterations == 0 or steepness == 0:
        return Minimum(start, 0, 1, "the gradient is zero" if iterations else "no iterations")
    values, points, evaluations = [first[0]], [start], 1

    def unclipped(steps: Floats) -> Floats:
        return start + shaped(steps.reshape(start.shape)) * first_step

    def unscaled(steps: Floats) -> Floats:
        return np.clip(unclipped(steps), *bounds)

    def scaled_objective(steps: Floats) -> tuple[float, Floats]:
        nonlocal evaluations
        evaluations += bool(steps.any())
        value, gradient = objective(point := unscaled(steps)) if steps.any() else first
        if shaping and steps.any():
            gradient = gradient * (point == unclipped(steps))
        return value / steepness, shaped(gradient * first_step).ravel() / steepness

    def stalled() -> bool:
        recent = values[-1 - _PATIENCE :]
        return len(recent) > _PATIENCE and recent[0] - recent[-1] < _PATIENCE * tolerance

    def accept(intermediate_result: optimize.OptimizeResult) -> None:
        values.append(intermediate_result.fun * steepness)
        points[0] = unscaled(intermediate_result.x)
        on_iteration(points[0])
        if stalled():
            raise StopIteration

    box = optimize.Bounds(*(((bound - start) / first_step).ravel() for bound in bounds))
    optimize.minimize(
        scaled_objective,
        np.zeros(start.size),
        jac=True,
        method="L-BFGS-B",
        bounds=None if shaping else box,
        callback=accept,
        options={"maxiter": iterations, "maxcor": 30, "maxls": 8, "ftol": 0, "gtol": 0},
    )
    done = len(values) - 1
    reason = "the iteration limit" if done >= iterations else "no lower value along the search line"
    return Minimum(points[0], done, evaluations, "the tolerance" if stalled() else reason)
