"""Where an analysis measures, and the scales of the survey that it measures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis

_FEWEST_LAYERS, _MOST_LAYERS = 4, 160
_FEWEST_SCANNED, _MOST_SCANNED = 6, 40


@dataclass(frozen=True)
class Sampling:
    """The gathers' positions and times, with the data's dominant period and longest offset."""

    x: Axis
    t: Axis
    period: float
    spread: float

    @property
    def scanned(self) -> slice:
        """The gathers that the scan looks at: about two in the length of a spread."""
        wanted = round(2 * self.x.n * self.x.step / self.spread)
        stride = max(self.x.n // int(np.clip(wanted, _FEWEST_SCANNED, _MOST_SCANNED)), 1)
        count = self.x.n // stride
        first = (self.x.n - 1 - (count - 1) * stride) // 2
        return slice(first, first + count * stride, stride)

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
