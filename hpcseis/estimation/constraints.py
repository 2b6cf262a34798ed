"""Picked RMS velocities that a model is held to, each within its error."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ROCK, SLOWEST_WAVE
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places

AnyModel = TypeVar("AnyModel")

_AIM, _MET = 0.7, 0.9  # in errors: where a missed pick is brought to, and where it counts as met
_MOST_STEPS, _LONGEST_STEP = 60, 0.2  # the second in log velocity
_DAMPING = 1e-6  # of the mean response, for picks that the model cannot tell apart


class UnmetPicks(InputError):
    """The model cannot pass through all of the picks."""


class Response(NamedTuple):
    """How the misses of the picks answer to corrections, of which each pick has one."""

    matrix: Floats  # (miss, correction)
    change: Callable[[Floats], Floats]  # of log velocity, for some amounts of the corrections


@dataclass(frozen=True, eq=False)
class HeldPicks:
    """RMS velocities at places and two-way times. An `error` is a share of its velocity."""

    places: Places
    t: Floats
    velocity: Floats
    error: Floats
    names: np.ndarray  # of text: where the user finds each

    def check(self, bounds: tuple[float, float] | None) -> None:
        """Refuse picks that lie outside the `bounds`, or that no layering can join."""
        least, greatest = bounds or (SLOWEST_WAVE, FASTEST_ROCK)
        limits = f"{'the bounds' if bounds else 'any rock'}, of {least:g} to {greatest:g} m/s"
        low, high = self.velocity * (1 - self.error), self.velocity * (1 + self.error)
        for row in np.flatnonzero((high < least) | (low > greatest)):
            raise InputError(
                f"{self.names[row]}: {self.velocity[row]:g} m/s is beyond {limits}. Correct the "
                f"pick{', or widen the bounds' if bounds else ''}"
            )
        order = np.lexsort((self.t, self.places))
        for above, below in pairwise(order):
            if self.places[above] != self.places[below]:
                continue
            # Dix's formula, with both picks as far as their errors allow in its favour.
            t1, t2 = self.t[[above, below]]
            is_slow = high[below] ** 2 * t2 - low[above] ** 2 * t1 < least**2 * (t2 - t1)
            is_fast = low[below] ** 2 * t2 - high[above] ** 2 * t1 > greatest**2 * (t2 - t1)
            if is_slow or is_fast:
                reason = f"the layer between them would be {'slower' if is_slow else 'faster'}"
                reason = f"{reason} than {limits}" if t2 > t1 else "they have one place and time"
                raise InputError(
                    f"{self.names[below]}: this pick contradicts that of "
                    f"{self.names[above].rpartition(', ')[2]}, since {reason}. Correct one of "
                    "them, or give them wider errors"
                )

    def misses(self, rms: Floats) -> Floats:
        """By how many errors the RMS velocities of a model pass their picks."""
        return np.asarray(np.log(rms / self.velocity) / self.error)

    def met_by(
        self,
        model: AnyModel,
        misses: Callable[[AnyModel], Floats],
        response: Callable[[AnyModel], Response],
        changed: Callable[[AnyModel, Floats], AnyModel],
    ) -> AnyModel:
        """The model after the least correction that brings it within the errors of all picks.

        `changed` gives a model after a change of its log velocity.
        """
        for _ in range(_MOST_STEPS):
            if np.abs(missed := misses(model)).max() <= _MET:
                return model
            matrix, change = response(model)
            damped = matrix + (_DAMPING * np.diag(matrix).mean() or 1) * np.eye(len(matrix))
            step = change(np.linalg.solve(damped, np.clip(missed, -_AIM, _AIM) - missed))
            model = changed(model, step / max(np.abs(step).max() / _LONGEST_STEP, 1))
        worst = np.abs(missed).argmax()
        raise UnmetPicks(
            f"{self.names[worst]}: the model cannot come nearer to this pick than "
            f"{abs(np.expm1(missed[worst] * self.error[worst])):.1%}. It contradicts its "
            "neighbours, the bounds, a fixed layer such as the water, or too few knots: correct "
            "it, or give it a wider error"
        )


def lateral_likeness(first: Places, second: Places, reach: float) -> Floats:
    """The share of a correction at each `first` place that each `second` place gets.

    It is Matern's correlation of order 3/2, which unlike a Gaussian lets near picks differ.
    """
    distance = np.abs(first[:, None] - second) / reach
    return np.asarray((1 + distance) * np.exp(-distance))
