"""Top mutes: zero before a time that depends on the trace, and then a smooth taper."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.signal.shot import ShotGather

AnyMute = TypeVar("AnyMute", bound="Mute")

TAPER = 0.04  # seconds, by default


def mute_weights(time: Axis, start: Floats, taper: float) -> Floats:
    """Factors as (trace, time), which rise from 0 at each trace's `start` to 1 after `taper` s."""
    after = time.values.astype(np.float32) - start.astype(np.float32)[:, None]
    return smooth_step(after / np.float32(max(taper, 1e-9)))


@dataclass(frozen=True, eq=False)
class Mute:
    """A mute that ends at `times`, given at absolute `offsets`. Beyond them it has `velocity`."""

    offsets: Floats
    times: Floats
    taper: float
    velocity: float

    @classmethod
    def straight(
        cls: type[AnyMute], velocity: float, delay: float = 0.0, taper: float = TAPER
    ) -> AnyMute:
        """The mute along delay + |offset| / velocity."""
        offsets = np.array([0.0, velocity])
        return cls(offsets, delay + offsets / velocity, taper, velocity)

    def start(self, offset: Floats) -> Floats:
        """The time at which the taper begins, at each offset."""
        distance = np.abs(offset)
        beyond = distance - np.clip(distance, self.offsets[0], self.offsets[-1])
        return np.interp(distance, self.offsets, self.times) + beyond / self.velocity

    def weights(self, time: Axis, offset: Floats) -> Floats:
        """The mute as (trace, time) factors."""
        return mute_weights(time, self.start(offset), self.taper)

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, muted."""
        return shot.changed(shot.traces * self.weights(shot.time, shot.offset))
