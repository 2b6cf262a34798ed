"""Descent on an objective that is a new random sample after every few iterations.

Each step is searched for, and its change of gradient is taken, on one and the same sample. What
L-BFGS learns is then curvature, and not the difference between two samples.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from hpcseis.inverse.descent import descend
from hpcseis.inverse.search import Minimum, Objective, Search

_ITERATIONS_PER_SAMPLE = 3  # a new one costs an evaluation more
_MOST_FAILURES = 4  # samples in a row that give no step
_USUAL_TRIALS = 1.1  # in one line search


def usual_evaluations(is_random: bool) -> float:
    """How many an iteration usually takes."""
    return _USUAL_TRIALS + is_random / _ITERATIONS_PER_SAMPLE


def descent(objective_of: Callable[[int], Objective], is_random: bool) -> Callable[..., Minimum]:
    """`descend` on the objective of each sample, or on the first if all are the same."""
    return (
        partial(descend_on_batches, objective_of)
        if is_random
        else partial(descend, objective_of(0))
    )


def descend_on_batches(
    objective_of: Callable[[int], Objective], search: Search, *, iterations: int, **settings: Any
) -> Minimum:
    """Advance a search that began on `objective_of(0)`. The settings are those of `descend`."""
    failures = 0
    while (iteration := search.iterations) < iterations:
        sample, is_later = divmod(iteration, _ITERATIONS_PER_SAMPLE)
        objective, search.earlier_values = objective_of(sample + search.passed_over), []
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
