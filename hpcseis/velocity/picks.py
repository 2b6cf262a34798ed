"""Picked velocity functions."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field

_SAMPLES = 501  # along an axis that nothing else chooses


@dataclass(frozen=True, eq=False)
class Picks:
    """Sorted by x, then down. Linear between picks, and constant beyond them."""

    x: Floats
    down: Floats
    velocity: Floats
    vertical: str  # "t" or "z"

    def on(self, x: Axis | None, down: Axis | None) -> Field:
        """The picks on a grid. An axis that is not given is made to span them."""
        if x is None:
            x = (
                Axis("x", _SAMPLES, float(np.ptp(self.x)) / (_SAMPLES - 1), self.x[0])
                if np.ptp(self.x)
                else Axis("x", 1, 1, self.x[0])
            )
        if down is None or down.name != self.vertical:
            down = Axis(self.vertical, _SAMPLES, max(self.down.max(), 1) / (_SAMPLES - 1))
        places = np.unique(self.x)
        functions = [
            np.interp(down.values, self.down[self.x == at], self.velocity[self.x == at])
            for at in places
        ]
        return Field(interpolate(np.array(functions), places, x.values, 0), (x, down), "m/s")
