"""Stochastic descent, on an objective whose random sample is redrawn every few iterations.

Each step's line search and its change of gradient use the same sample. What
L-BFGS learns is then curvature, and not the difference between two samples.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from hpcseis.inverse.descent import descend
from hpcseis.inverse.search import Minimum, Objective, Search

_ITERATIONS_PER_SAMPLE = 3  # each new sample costs one more evaluation
_MOST_FAILURES = 4  # samples in a row that give no step
_USUAL_TRIALS = 1.1  # evaluations in one line search


def usual_evaluations(is_random: bool) -> float:
    """The usual number of evaluations of the objective in one iteration."""
    return _USUAL_TRIALS + is_random / _ITERATIONS_PER_SAMPLE


def descent(objective_of: Callable[[int], Objective], is_random: bool) -> Callable[..., Minimum]:
    """The optimizer: `descend_on_batches` for random samples, and else plain `descend`."""
    if is_random:
        return partial(descend_on_batches, objective_of)
    return partial(descend, objective_of(0))


def descend_on_batches(
    objective_of: Callable[[int], Objective], search: Search, *, iterations: int, **settings: Any
) -> Minimum:
    """Advance a search that began on `objective_of(0)`. The settings are those of `descend`."""
    failures = 0
    while (iteration := search.iterations) < iterations:
        sample, is_later = divmod(iteration, _ITERATIONS_PER_SAMPLE)
        objective = objective_of(sample + search.passed_over)
        search.earlier_values = []
        if failures or (sample and not is_later):
            search.value, search.gradient = objective(search.point)
            search.first_value = search.first_value or search.value
            search.evaluations += 1
        minimum = descend(objective, search, iterations=iteration + 1, **settings)
        if search.iterations > iteration:
            failures = 0
        elif (failures := failures + 1) == _MOST_FAILURES:
            return minimum
        else:  # this sample may be fitted already, or hold no data
            search.passed_over += 1
    return search.ended("the iteration limit")
