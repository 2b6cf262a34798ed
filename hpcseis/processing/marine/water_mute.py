"""The mute of what comes through the water alone: the direct wave, refractions and wide angles."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.water import WaterLayer
from hpcseis.processing.marine.sea import Sea
from hpcseis.signal.mute import mute_weights
from hpcseis.signal.shot import ShotGather

_TAIL, _LEAD = 1.0, 2.8  # periods after the direct wave's peak, and before the floor's
_WIDE = (28.0, 42.0)  # degrees, between which the floor's reflection is muted
_ROUGH = 0.97  # a rough floor's reflection may come at this share of a plane one's time


@dataclass(frozen=True, eq=False)
class WaterMute:
    """Mutes all that arrives before the sea floor's reflection, with a taper of one period."""

    water: WaterLayer
    period: float
    direct_delay: float | None  # None if there is no direct wave
    guided_slowness: float

    @classmethod
    def of(cls, sea: Sea, period: float) -> "WaterMute":
        """The mute for a sea's shots, given their present dominant period."""
        delay = sea.direct_wave.delay if sea.direct_wave else None
        return cls(sea.water, period, delay, sea.guided_slowness)

    def start(self, stations: Survey) -> Floats:
        """The time at which each trace's taper begins."""
        before, after, kept = self._around_floor(stations)
        return np.where(kept > 0, before, after)

    def _around_floor(self, stations: Survey) -> tuple[Floats, Floats, Floats]:
        """The times before and after the floor's reflection, and the share of it that is kept.

        Near its critical angle the reflection is by far the strongest event, and would be imaged as
        a smear under the floor. It is therefore tapered out with angle.
        """
        floor, distance = self.water.reflection_time(stations), np.abs(stations.offset)
        sine = distance / np.maximum(self.water.velocity * floor, distance + 1e-9)
        kept = smooth_step((_WIDE[1] - np.degrees(np.arcsin(sine))) / (_WIDE[1] - _WIDE[0]))
        ends = _ROUGH * floor - _LEAD * self.period, floor + _TAIL * self.period
        before, after = np.maximum(ends, self._after_direct(distance))
        return before, after, kept.astype(np.float32)

    def _after_direct(self, distance: Floats) -> Floats:
        if self.direct_delay is None:
            return np.full(len(distance), -np.inf)
        direct = distance / self.water.velocity + self.direct_delay + _TAIL * self.period
        return np.maximum(direct, distance * self.guided_slowness)

    def for_prediction(self, stations: Survey) -> Floats:
        """A gentler mute for predicting multiples, which keeps wide angles and refractions."""
        vertical, distance = self.water.time_at(stations.midpoint), np.abs(stations.offset)
        earliest = _ROUGH * np.hypot(vertical, distance / (2 * self.water.velocity))
        return mute_weights(stations.time, earliest - _LEAD * self.period, self.period)

    def weights(self, stations: Survey) -> Floats:
        """The mute as (trace, time) factors."""
        before, after, kept = self._around_floor(stations)
        later = mute_weights(stations.time, after, self.period)
        return later + kept[:, None] * (mute_weights(stations.time, before, self.period) - later)

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, muted."""
        assert shot.stations is not None
        return shot.changed(shot.traces * self.weights(shot.stations))
