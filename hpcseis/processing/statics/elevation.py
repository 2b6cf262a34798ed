"""Statics that move the stations to a datum, from their elevations and the uphole times."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.spacing import between_stations
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.near_surface import Weathering
from hpcseis.processing.statics.surface_consistent import StationTerms, SurfaceModel
from hpcseis.signal.shifting import advanced
from hpcseis.signal.shot import ShotGather

Datum = Literal["flat", "floating"]

_LEVEL = 0.02  # periods: stations whose heights differ by less time than this are level
_GENTLE = 0.03  # of the spread: smooth relief that a flat datum can take without bending moveout
_SMOOTHING = 0.5  # of the spread: sigma of the floating datum
_UPHOLE_SPEEDS = (80.0, 7000.0)  # m/s; a header outside these is no uphole time


@dataclass(frozen=True, eq=False)
class ElevationStatics:
    """Field statics: the delays that move the stations to a datum."""

    delays: StationTerms  # seconds by which each station is later than if it stood on the datum
    survey: Survey  # with the stations on the datum
    datum: Datum
    velocity: float
    upholes: int  # the number of shots whose uphole time was used
    datum_shift: float  # the mean seconds that the way up to the datum adds to a trace


@dataclass(frozen=True, eq=False)
class Shifting:
    """Removes each trace's static `delay`, and moves its stations to `survey` if that is given."""

    delay: Floats
    survey: Survey | None = None

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, shifted."""
        moved = shot.changed(advanced(shot.traces, self.delay[shot.numbers] / shot.time.step))
        if self.survey is None:
            return moved
        return replace(moved, stations=self.survey[np.asarray(shot.numbers)])


def has_relief(survey: Survey, velocity: float, period: float) -> bool:
    """Whether the sources, or the receivers, differ in height enough to need statics."""
    # Sources at one depth and receivers at another, as at sea, are left for migration to place.
    relief = max(np.ptp(survey.source_z), np.ptp(survey.receiver_z))
    return bool(relief > _LEVEL * period * velocity)


def usable_upholes(hole_depth: Floats, uphole_time: Floats) -> np.ndarray:
    """Which uphole times give their holes a velocity that is possible."""
    slowest, fastest = _UPHOLE_SPEEDS
    return (hole_depth > slowest * uphole_time) & (hole_depth < fastest * uphole_time)


def elevation_statics(
    model: SurfaceModel,
    level: float,
    velocity: float,
    hole_depth: Floats,
    uphole_time: Floats,
    datum: Datum | None = None,
    weathering: Weathering | None = None,
) -> ElevationStatics:
    """Statics to a flat datum at z = `level` or to the smoothed surface, at a given `velocity`.

    Sources in holes lie under the weathered layer. A receiver is later by the time through that
    layer, which is interpolated between the holes' uphole times. A model of the `weathering`
    takes their place, for sources and receivers alike.
    """
    survey, sources, receivers = model.survey, model.sources, model.receivers
    source_z, receiver_z = sources.mean(survey.source_z), receivers.mean(survey.receiver_z)
    spread = float(np.abs(survey.offset).max())
    smooth = receivers.smoothed(receiver_z, _SMOOTHING * spread)
    datum = datum or ("flat" if np.abs(smooth - level).max() < _GENTLE * spread else "floating")
    surface = smooth if datum == "floating" else np.full(len(receivers), level)
    under_sources = between_stations(sources.x, receivers.x, surface)
    receiver_delay = (surface - receiver_z) / velocity
    depth, uphole = sources.mean(hole_depth), sources.mean(uphole_time)
    source_delay = (under_sources - source_z) / velocity
    holes = usable_upholes(depth, uphole) & (weathering is None)
    if weathering is not None:
        source_delay += weathering.delays(sources.x, source_z)
        receiver_delay += weathering.delays(receivers.x, receiver_z)
    elif holes.any():
        in_layer = uphole[holes] - depth[holes] / velocity
        receiver_delay += between_stations(receivers.x, sources.x[holes], in_layer)
    source_z, receiver_z = under_sources[sources.index], surface[receivers.index]
    moved = replace(survey, source_z=source_z, receiver_z=receiver_z)
    lift = float(np.mean(survey.source_z - source_z + survey.receiver_z - receiver_z))
    delays = StationTerms(source_delay, receiver_delay)
    return ElevationStatics(delays, moved, datum, velocity, int(holes.sum()), lift / velocity)
