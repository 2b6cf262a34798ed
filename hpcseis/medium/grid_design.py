"""Choosing a depth grid from the data, when the velocity comes without one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from hpcseis.core.arrays import round_length
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.medium.checks import check_velocity

WAVE_CELLS, _IMAGE_CELLS = 2.4, 5  # cells per shortest wavelength


@dataclass(frozen=True, eq=False)
class GridDesign:
    """Grids for data up to the `highest` frequency. Waves need square cells, and a margin."""

    survey: Survey
    highest: float
    for_waves: bool

    def axes(self, slowest: float, deepest: float, top: float = 0.0) -> tuple[Axis, Axis]:
        """The axes x and z that reach from `top` to `deepest`, for rock as slow as `slowest`."""
        survey, cells = self.survey, WAVE_CELLS if self.for_waves else _IMAGE_CELLS
        step = round_length(slowest / self.highest / cells)
        depths = np.concatenate([survey.source_z, survey.receiver_z])
        z = enclosing_axis("z", min(top, depths.min()), max(deepest, depths.max()), step)
        if not self.for_waves:
            return midpoint_bins(survey).x, z
        stations = np.concatenate([survey.source_x, survey.receiver_x])
        return enclosing_axis("x", stations.min(), stations.max(), step), z

    def area(self, slowest: float) -> LateralGrid:
        """The columns that hold the stations of a 3-D survey, for waves as slow as `slowest`."""
        step = round_length(slowest / self.highest / WAVE_CELLS)
        stations = coordinates(np.append(sources_of(self.survey), receivers_of(self.survey)))
        ends = zip("xy", stations, strict=True)
        return LateralGrid(*(enclosing_axis(name, at.min(), at.max(), step) for name, at in ends))

    def linear_axes(self, top: float, gradient: float) -> tuple[Axis, Axis]:
        """The axes for the velocity top + gradient z, down to where the record reaches."""
        level, time = float(self.survey.source_z.min()), self.survey.time.last / 2
        speed = top + gradient * level
        check_velocity(Field(np.array([speed]), (Axis("z", 1, 1, level),)))
        return self.axes(speed, level + speed * time * exprel(min(gradient * time, 2)))


def with_at_most(axis: Axis, count: int) -> Axis:
    """The same span in no more than `count` samples."""
    if axis.n <= count:
        return axis
    return Axis(axis.name, count, (axis.last - axis.origin) / (count - 1), axis.origin)


def enclosing_axis(name: str, first: float, last: float, step: float) -> Axis:
    """The shortest axis of whole multiples of `step` that holds both positions."""
    origin = step * np.floor(first / step) + 0.0  # never a negative zero
    return Axis.covering(name, origin, step * np.ceil(last / step), step)


def raised_to_stations(z: Axis, survey: Survey) -> Axis:
    """The same depths, and as many more above them as it takes to hold the highest station."""
    above = max(z.origin - min(survey.source_z.min(), survey.receiver_z.min()), 0)
    return Axis.covering("z", z.origin - z.step * np.ceil(above / z.step), z.last, z.step)
