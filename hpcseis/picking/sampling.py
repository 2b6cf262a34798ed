"""The places and time windows at which a velocity analysis measures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid, Slices

_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 160
_SCANNED_ALONG_AXIS = (6, 40), (3, 12)  # the fewest and the most, on a line and over an area


@dataclass(frozen=True, eq=False)
class Sampling:
    """The gathers' positions and times, with the data's dominant period and longest offset."""

    grid: LateralGrid
    t: Axis
    period: float
    spread: float
    covered: np.ndarray | None = None  # which gathers have enough offsets to be measured

    @property
    def measured(self) -> np.ndarray:
        """Whether each gather is measured. A gap, or the outline of an area, leaves some empty."""
        return np.ones(self.grid.n, bool) if self.covered is None else self.covered

    @property
    def scanned(self) -> Slices:
        """The gathers that the scan looks at: about two in the length of a spread."""
        limits, part = _SCANNED_ALONG_AXIS[self.grid.is_3d], []
        for axis in self.grid.axes:
            wanted = round(2 * axis.n * axis.step / self.spread)
            stride = max(axis.n // int(np.clip(wanted, *limits)), 1)
            count = axis.n // stride
            first = (axis.n - 1 - (count - 1) * stride) // 2
            part.append(slice(first, first + count * stride, stride))
        return tuple(part)

    @cached_property
    def windows(self) -> Axis:
        """The centres of equal time windows, each about a period long, over the whole record."""
        end = max(self.t.last, self.t.step)
        count = int(np.clip(end / self.period, _FEWEST_WINDOWS, _MOST_WINDOWS))
        return Axis("t", count, end / count, end / count / 2)

    @cached_property
    def _shares(self) -> Floats:
        windows = self.windows
        place = np.clip((self.t.values - windows.origin) / windows.step, 0, windows.n - 1)
        return np.maximum(1 - np.abs(place[:, None] - np.arange(windows.n)), 0)

    def by_window(self, values: Floats) -> Floats:
        """Sum (..., t) into (..., window), sharing each sample between its two nearest windows."""
        return values @ self._shares.astype(values.dtype)
