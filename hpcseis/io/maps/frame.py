"""A survey's frame of reference for other files' positions: map placement and CDP numbers."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.io.maps.projection import Placement


@dataclass(frozen=True, eq=False)
class CdpNumbers:
    """A line's CDP `numbers`, which rise, and the mean midpoint `x` of each."""

    numbers: Floats
    x: Floats

    @classmethod
    def of(cls, cdps: np.ndarray, midpoints: Floats) -> "CdpNumbers | None":
        """The CDP numbering of some traces; None if the numbers do not run along the line."""
        numbers, place = np.unique(cdps, return_inverse=True)
        x = np.bincount(place, midpoints) / np.bincount(place)
        if len(numbers) < 2 or not np.ptp(x) or abs(np.corrcoef(numbers, x)[0, 1]) < 0.99:
            return None
        return cls(numbers.astype(float), x)

    def midpoints(self, numbers: Floats) -> Floats:
        """The x of any CDP numbers. Beyond the line's ends they go on at its mean spacing."""
        within = np.clip(numbers, self.numbers[0], self.numbers[-1])
        spacing = (self.x[-1] - self.x[0]) / np.ptp(self.numbers)
        return np.asarray(np.interp(within, self.numbers, self.x) + spacing * (numbers - within))

    def numbers_at(self, x: Floats) -> Floats:
        """The fractional CDP number at any x: the inverse of `midpoints`."""
        order, spacing = np.argsort(self.x), (self.x[-1] - self.x[0]) / np.ptp(self.numbers)
        within = np.clip(x, self.x.min(), self.x.max())
        inside = np.interp(within, self.x[order], self.numbers[order])
        return np.asarray(inside + (x - within) / spacing)


@dataclass(frozen=True)
class Frame:
    """A survey's `placement` on the map and its `cdps`, as far as its headers give them."""

    placement: Placement | None = None
    cdps: CdpNumbers | None = None


NO_FRAME = Frame()  # the frame of a modelled survey
