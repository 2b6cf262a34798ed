"""The traces that are missing between a source and its nearest receivers.

Multiples bounce at short offsets, which a streamer does not record. At one midpoint the wavefield
is even in offset, and after moveout at the water's velocity it changes only slowly with its square.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import Survey
from hpcseis.processing.demultiple.kriging import along_line
from hpcseis.signal.shifting import sampled
from hpcseis.signal.shot_reading import Reader

_CHANNELS = 4  # the number of near channels from which the gap is filled
_BEYOND = 3  # channels on the source's other side, so that interpolation has no edge at zero
_REACH = 3.0  # shot intervals between a new trace's midpoint and those that it is made from
_TREND, _NOISE = 0.3, 3e-3  # variances of the trend with offset and of noise, over a trace's


@dataclass(frozen=True, eq=False)
class NearOffsets:
    """Fills in the missing near offsets of a line in water of this `velocity`."""

    survey: Survey
    velocity: float

    @cached_property
    def _spacing(self) -> tuple[float, float]:
        """The channel interval and the shot interval."""
        channel = self.survey.receiver_interval or 1.0
        return channel, self.survey.source_interval or channel

    @cached_property
    def _near(self) -> tuple[Integers, Floats]:
        """The near traces' numbers and midpoints, in order of midpoint."""
        distance, midpoint = np.abs(self.survey.offset), self.survey.midpoint
        least = np.median([distance[shot].min() for shot in self.survey.shots])
        near = np.flatnonzero(distance < least + (_CHANNELS - 0.5) * self._spacing[0])
        near = near[np.argsort(midpoint[near], kind="stable")]
        return near, midpoint[near]

    def missing(self, offset: Floats) -> Floats:
        """The offsets that would extend a shot's spread through its source."""
        channel, nearest = self._spacing[0], offset[np.abs(offset).argmin()]
        side = 1 if nearest > 0 else -1
        across = offset[side * offset < 0]
        end = np.abs(across).min() - channel / 2 if len(across) else _BEYOND * channel
        return side * np.arange(abs(nearest) - channel, -end, -channel)

    def filled(self, source_x: float, offset: Floats, read: Reader) -> Floats:
        """The (trace, time) samples that a source would have had at these offsets."""
        time, (near, midpoints), interval = self.survey.time, self._near, self._spacing[1]
        if not len(offset):
            return np.zeros((0, time.n), np.float32)
        wanted = np.clip(source_x + offset / 2, midpoints[0], midpoints[-1])
        ends = wanted.min() - _REACH * interval, wanted.max() + _REACH * interval
        rows = slice(*np.searchsorted(midpoints, ends))
        traces = read(near[rows])
        is_live = traces.any(axis=1)
        used, places = near[rows][is_live], midpoints[rows][is_live]
        if not len(used):
            return np.zeros((len(offset), time.n), np.float32)
        known, t = self.survey.receiver_x[used] - self.survey.source_x[used], time.values
        arrival = np.hypot(np.maximum(t, 0), known[:, None] / self.velocity)
        flat = sampled(traces[is_live], (arrival - time.origin) / time.step)
        scale = max(float(np.mean(known**2)), self._spacing[0] ** 2)

        def covariance(midpoint: Floats, squared: Floats) -> Floats:
            trend = np.outer(known**2 / scale - 1, squared / scale - 1)
            return along_line((places[:, None] - midpoint) / interval) * (1 + _TREND * trend)

        among = covariance(places, known**2) + _NOISE * np.eye(len(used))
        weights = np.linalg.solve(among, covariance(wanted, offset**2)).T
        squared = t**2 - (offset[:, None] / self.velocity) ** 2
        vertical = np.where((squared > 0) & (t > 0), np.sqrt(np.abs(squared)), -np.inf)
        return sampled(weights.astype(np.float32) @ flat, (vertical - time.origin) / time.step)
