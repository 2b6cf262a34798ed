"""Top mutes: zero before a time that depends on the trace, and then a smooth taper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hpcseis.core.arrays import Floats, interpolate, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import between_stations
from hpcseis.core.geometry.survey import Survey, midpoints_of, sources_of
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


@dataclass(frozen=True, eq=False)
class VaryingMute:
    """A mute that is interpolated between `places`, each with a curve of offsets and times.

    The places are those of midpoints, or of sources if the mute goes `by_source`. A curve with no
    negative offset holds for both sides of a shot. Past its ends it goes on in a straight line.
    """

    places: Places
    curves: Sequence[tuple[Floats, Floats]]
    taper: float
    by_source: bool = False

    def start(self, stations: Survey) -> Floats:
        """The time at which each trace's taper begins."""
        wanted = sources_of(stations) if self.by_source else midpoints_of(stations)
        offset, own, start = stations.offset, np.eye(len(self.places)), np.zeros(len(stations))
        if stations.is_3d:
            shares = between_stations(wanted, self.places, own)
        else:
            shares = interpolate(own, self.places, wanted, 0)
        for number in np.flatnonzero(shares.any(axis=0)).tolist():
            offsets, times = self.curves[number]
            along = offset if offsets[0] < 0 else np.abs(offset)
            start += shares[:, number] * _extended(along, offsets, times)
        return start

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, muted."""
        assert shot.stations is not None
        weights = mute_weights(shot.time, self.start(shot.stations), self.taper)
        return shot.changed(shot.traces * weights)


def _extended(wanted: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation, which keeps the end slopes beyond the `known` points."""
    found = np.interp(wanted, known, values)
    if len(known) > 1:
        slopes = np.diff(values) / np.diff(known)
        found += slopes[0] * np.minimum(wanted - known[0], 0)
        found += slopes[-1] * np.maximum(wanted - known[-1], 0)
    return found
