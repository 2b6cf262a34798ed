"""The angle at which reflections travel through the water, from the slope of their moveout."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey

_EVENTS = 200  # zero-offset times, between which the angles are interpolated


@dataclass(frozen=True, eq=False)
class ArrivalAngles:
    """The angles of reflections in the water, as the mean of those at source and receiver.

    A dip turns those two angles in opposite ways.
    """

    stacking_velocity: Field
    water_velocity: float
    period: float

    def cosines(self, stations: Survey) -> Floats:
        """The cosine at each (trace, time). Where two reflections cross, the deeper decides."""
        (x, down), time = self.stacking_velocity.axes, stations.time
        vertical = np.linspace(self.period, max(time.last, 2 * self.period), _EVENTS)
        profiles = interpolate(self.stacking_velocity.values, down.values, vertical, 1)
        rms = interpolate(profiles, x.values, stations.midpoint, 0).clip(self.water_velocity)
        distance = np.abs(stations.offset)[:, None]
        arrival = np.hypot(vertical, distance / rms)
        cosine = np.sqrt(1 - (self.water_velocity * distance / (rms**2 * arrival)) ** 2)
        arrival = np.minimum.accumulate(arrival[:, ::-1], axis=1)[:, ::-1]
        found = [np.interp(time.values, *pair) for pair in zip(arrival, cosine, strict=True)]
        return ndimage.uniform_filter1d(np.array(found), round(self.period / time.step) | 1)
