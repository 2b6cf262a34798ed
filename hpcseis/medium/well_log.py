"""A vertical well's logs, with the time that waves take to each depth."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import GARDNER


@dataclass(frozen=True, eq=False)
class WellLog:
    """Velocity and density at rising z. With no density, Gardner's rule gives it."""

    z: Floats
    velocity: Floats
    density: Floats | None = None
    checkshots: tuple[Floats, Floats] | None = None  # z, and two-way time

    def times(self, at_top: float) -> Floats:
        """The two-way time of each sample: the sonic log's, with its drift from any checkshots.

        With no checkshots, the log begins at the time `at_top`.
        """
        sonic = cumulative_trapezoid(2 / self.velocity, self.z, initial=0)
        if self.checkshots is None:
            return np.asarray(at_top + sonic)
        z, t = self.checkshots
        # Shots beside the log are joined to it by their own interpolation.
        knots = np.unique(np.clip(z, self.z[0], self.z[-1]))
        inside = np.clip(knots, z[0], z[-1])
        ends = 2 * (knots - inside) / np.interp(knots, self.z, self.velocity)
        drift = np.interp(inside, z, t) + ends - np.interp(knots, self.z, sonic)
        return np.maximum.accumulate(sonic + np.interp(self.z, knots, drift))

    def reflectivity(self, times: Floats, t: Axis) -> Floats:
        """The reflection coefficients on an axis, band-limited so that thin beds do not alias."""
        density = GARDNER * self.velocity**0.25 if self.density is None else self.density
        coefficients = np.diff(np.log(self.velocity * density)) / 2
        places = ((times[1:] + times[:-1]) / 2 - t.origin) / t.step
        rows = np.floor(places).astype(int)[:, None] + np.arange(-7, 9)
        distance = rows - places[:, None]
        taps = np.sinc(distance) * np.cos(np.pi * distance / 16) ** 2 * coefficients[:, None]
        is_inside = (rows >= 0) & (rows < t.n)
        return np.bincount(rows[is_inside], taps[is_inside], t.n).astype(float)
