"""A grid that is draped over the ground, so that its first row is the free surface.

Each column is squeezed evenly between the ground and the model's last row (Hestholm and Ruud 1994).
The rows' slope therefore fades from the ground's at the top to nothing at the bottom.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.medium.ground import Ground
from hpcseis.medium.model import Model

LEVELLING_CELLS = 12  # past a shot's columns, within which the ground has become level

_BEND, _SMOOTHING, _REACH = 8, 1.0, 4.0  # in cells: the levelling; the Gaussian's sigma and its end
_STEEPEST = 50.0  # degrees
_LOWEST = 0.2  # the least height of a column, as a share of the model's


@dataclass(frozen=True, eq=False)
class Drape:
    """The ground as a grid follows it, at every half cell of x and well past its ends."""

    ground: Ground
    x: Axis
    z: Axis
    places: Floats
    tops: Floats
    slopes: Floats

    @classmethod
    def of(cls, model: Model) -> "Drape":
        """The drape of a model's grid, smoothed over a cell and levelled off beyond its ends."""
        ground, x = model.ground, model.x
        assert ground is not None
        extra = 4 * LEVELLING_CELLS
        places = x.origin + x.step / 2 * np.arange(-extra, 2 * x.n - 1 + extra)
        inside = places.clip(x.origin, x.last)
        beyond = (places - inside).clip(-_BEND * x.step, _BEND * x.step)
        inward = np.sign(beyond) * x.step
        edge_slopes = (ground.at(inside) - ground.at(inside - inward)) * np.sign(beyond) / x.step
        tops = ground.at(inside) + edge_slopes * beyond * (
            1 - np.abs(beyond) / (2 * _BEND * x.step)
        )
        smooth, slopes = (
            ndimage.gaussian_filter1d(
                tops, 2 * _SMOOTHING, order=n, mode="nearest", truncate=_REACH
            )
            for n in (0, 1)
        )
        # The slope is scaled to be exact for a plane, which the truncated Gaussian is not.
        unit = ndimage.gaussian_filter1d(places, 2 * _SMOOTHING, order=1, truncate=_REACH)[extra]
        return cls(ground, x, model.z, places, smooth, slopes / unit)

    def check(self) -> None:
        """Refuse ground that is too steep to follow, or that leaves too little of the model."""
        (x, z), lowest = (self.ground.x, self.ground.z), self.tops.argmax()
        # A step of under a cell is smoothed away, however steep it is.
        runs = np.maximum(np.diff(x), self.z.step / np.tan(np.radians(_STEEPEST)))
        is_within = (x[1:] > self.x.origin) & (x[:-1] < self.x.last)
        angles = np.degrees(np.arctan2(np.abs(np.diff(z)), runs)) * is_within
        if (angle := angles.max(initial=0)) > _STEEPEST:
            top = angles.argmax() + (np.diff(z)[angles.argmax()] < 0)
            raise InputError(
                f"the ground would rise at {angle:.0f} degrees to x = {x[top]:.10g}, z = "
                f"{z[top]:.10g} m, and waves can follow {_STEEPEST:g} at most. A geophone there "
                "may be in the air, or its neighbour under the ground: check their elevations, or "
                "give a smoother ground"
            )
        if (tops := self.ground.at(self.x.values)).min() < self.z.origin - self.z.step:
            raise InputError(
                f"the ground rises to z = {tops.min():.5g} m at x = "
                f"{self.x.values[tops.argmin()]:.6g} m, above the model ({self.z}): begin grid.z "
                "there, and mind that z runs down"
            )
        if self.heights(self.places[lowest]) < _LOWEST:
            depth = self.z.origin + (self.tops[lowest] - self.z.origin) / (1 - 2 * _LOWEST)
            raise InputError(
                f"the ground lies at z = {self.tops[lowest]:.5g} m near x = "
                f"{self.places[lowest]:.6g} m, close to the model's bottom ({self.z}): continue "
                f"grid.z down to {depth:.0f} m"
            )

    def top(self, x: Floats) -> Floats:
        """The z of the first row."""
        return np.interp(x, self.places, self.tops)

    def heights(self, x: Floats) -> Floats:
        """The height of a column's cells, as a share of the step of z."""
        return (self.z.last - self.top(x)) / (self.z.last - self.z.origin)

    def slope(self, x: Floats) -> Floats:
        """The first row's dz / dx."""
        return np.interp(x, self.places, self.slopes)

    def fade(self, rows: Floats) -> Floats:
        """The share of the first row's slope that other rows have."""
        return np.maximum(1 - rows / (self.z.n - 1), 0)

    @property
    def steepness(self) -> Floats:
        """The size of the rows' slope in each of the model's cells."""
        return np.outer(np.abs(self.slope(self.x.values)), self.fade(np.arange(float(self.z.n))))

    def rows(self, x: Floats, z: Floats) -> Floats:
        """The rows of stations. Each keeps its depth under the true ground, which is rougher."""
        return np.maximum(z - self.ground.at(x), 0) / (self.heights(x) * self.z.step)

    def draped(self, values: Floats) -> Floats:
        """The model's values at the nearest cells to the draped ones."""
        x = self.x.values[:, None]
        rows = (self.top(x) - self.z.origin) / self.z.step + self.heights(x) * np.arange(self.z.n)
        return np.take_along_axis(values, rows.round().clip(0, self.z.n - 1).astype(int), 1)

    def undraped(self, values: Floats) -> Floats:
        """A wavefield or an image on the model's cells. It is zero in the air."""
        x = self.x.values[:, None]
        rows = (self.z.values - self.top(x)) / (self.heights(x) * self.z.step)
        columns = np.broadcast_to(np.arange(self.x.n)[:, None], rows.shape)
        return ndimage.map_coordinates(values, [columns, rows], order=5, mode="mirror") * (
            rows > -0.5
        )
