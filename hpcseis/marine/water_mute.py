"""The mute of what comes through the water alone: the direct wave, refractions and wide angles."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.survey import Survey
from hpcseis.marine.sea import Sea
from hpcseis.processing.shot import ShotGather
from hpcseis.velocity.water import WaterLayer

_TAIL, _LEAD = 1.0, 2.8  # periods after the direct wave's peak, and before the floor's
_WIDE = (30.0, 48.0)  # degrees, between which the floor's reflection is muted
_ROUGH = 0.97  # a rough floor's reflection may come at this share of a plane one's time


@dataclass(frozen=True, eq=False)
class WaterMute:
    """It fades in over a period. `direct_delay` is None if there is no direct wave."""

    water: WaterLayer
    period: float
    direct_delay: float | None
    guided_slowness: float

    @classmethod
    def of(cls, sea: Sea, period: float) -> "WaterMute":
        """The mute of a sea's shots, whose dominant period is now this."""
        return cls(
            sea.water,
            period,
            sea.direct_wave.delay if sea.direct_wave else None,
            sea.guided_slowness,
        )

    def start(self, stations: Survey) -> Floats:
        """The time at which each trace begins to be let through.

        Near its critical angle the floor's reflection is far the strongest event, and would be
        imaged as a smear under the floor. It therefore goes with the refractions.
        """
        floor, distance = self.water.reflection_time(stations), np.abs(stations.offset)
        angle = np.degrees(
            np.arcsin(distance / np.maximum(self.water.velocity * floor, distance + 1e-9))
        )
        is_wide = smooth_step((angle - _WIDE[0]) / (_WIDE[1] - _WIDE[0]))
        before, after = _ROUGH * floor - _LEAD * self.period, floor + _TAIL * self.period
        return np.maximum(before + is_wide * (after - before), self._after_direct(distance))

    def _after_direct(self, distance: Floats) -> Floats:
        if self.direct_delay is None:
            return np.full(len(distance), -np.inf)
        direct = distance / self.water.velocity + self.direct_delay + _TAIL * self.period
        return np.maximum(direct, distance * self.guided_slowness)

    def for_prediction(self, stations: Survey) -> Floats:
        """Gentler weights, which keep wide angles and refractions: they have multiples too."""
        vertical, distance = self.water.time_at(stations.midpoint), np.abs(stations.offset)
        earliest = _ROUGH * np.hypot(vertical, distance / (2 * self.water.velocity))
        return self._weights(stations, earliest - _LEAD * self.period)

    def weights(self, stations: Survey) -> Floats:
        """The mute as (trace, time) factors."""
        return self._weights(stations, self.start(stations))

    def _weights(self, stations: Survey, start: Floats) -> Floats:
        after = stations.time.values.astype(np.float32) - start.astype(np.float32)[:, None]
        return smooth_step(after / np.float32(self.period))

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, muted."""
        assert shot.stations is not None
        return shot.changed(shot.traces * self.weights(shot.stations))
