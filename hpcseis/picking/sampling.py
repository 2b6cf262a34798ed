"""Where an analysis measures, and the scales of the survey that it measures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.lateral import LateralGrid, Slices

_FEWEST_LAYERS, _MOST_LAYERS = 4, 160
_SCANNED_ALONG_AXIS = (6, 40), (3, 12)  # the fewest and the most, on a line and over an area


@dataclass(frozen=True, eq=False)
class Sampling:
    """The gathers' positions and times, with the data's dominant period and longest offset."""

    grid: LateralGrid
    t: Axis
    period: float
    spread: float
    covered: np.ndarray | None = None  # in 3-D, which gathers have enough offsets to be measured

    @property
    def measured(self) -> np.ndarray:
        """Whether each gather is measured. The outline of a 3-D survey can leave some empty."""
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
    def layers(self) -> Axis:
        """The middles of equal layers, each about a period thick, from time zero to the end."""
        end = max(self.t.last, self.t.step)
        count = int(np.clip(end / self.period, _FEWEST_LAYERS, _MOST_LAYERS))
        return Axis("t", count, end / count, end / count / 2)

    @cached_property
    def _shares(self) -> Floats:
        layers = self.layers
        place = np.clip((self.t.values - layers.origin) / layers.step, 0, layers.n - 1)
        return np.maximum(1 - np.abs(place[:, None] - np.arange(layers.n)), 0)

    def by_layer(self, values: Floats) -> Floats:
        """Sum (..., t) into (..., layer), sharing each sample between its two nearest layers."""
        return values @ self._shares.astype(values.dtype)
