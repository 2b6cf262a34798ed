"""A line's acquisition geometry, checked against its first arrivals."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.core.earth import FASTEST_ARRIVAL, FASTEST_OUTCROP, FASTEST_ROCK, SLOWEST_ARRIVAL
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import bin_maps
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.io.formats.headers import scaled
from hpcseis.io.geometry.positions import WrongScalar
from hpcseis.io.lines.line import Line
from hpcseis.picking.geometry_check import Arrivals
from hpcseis.report.geometry import area_figure, geometry_figure
from hpcseis.report.page import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WATER_IN_FEET = 4000.0  # ft/s: a little under the velocity of water
_SHORT_SPREAD = 1000.0  # metres
_USUAL_FEET = (
    27.5,
    41.25,
    55,
    82.5,
    110,
    165,
    220,
    330,
    440,
)  # receiver intervals that divide a mile


def arrivals_confirm_scalar(line: Line, fault: WrongScalar) -> bool:
    """Whether a line's arrivals are possible under its headers' scalar, and not under the other."""
    stated, fitting = scaled(np.ones(2), np.array([fault.stated, fault.fitting]))
    survey = line.survey
    speed = Arrivals.pick(survey, line.read).apparent_velocity
    if speed is not None:
        speeds = speed, speed * fitting / stated
        is_possible = [SLOWEST_ARRIVAL < one < FASTEST_ARRIVAL for one in speeds]
    else:  # the traces hold reflections, at least, so waves must reach most of them in time
        least = float(np.median(np.abs(survey.offset))) / max(survey.time.last, survey.time.step)
        is_possible = [one < FASTEST_ARRIVAL for one in (least, least * fitting / stated)]
    return is_possible == [True, False]


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A line with the onsets of its traces."""

    line: Line
    arrivals: Arrivals

    @classmethod
    def checked(cls, line: Line) -> "Acquisition":
        """Pick the onsets, and warn of the shots whose place or trigger they contradict."""
        arrivals = Arrivals.pick(line.survey, line.read)
        if not line.is_muted:
            arrivals.warn(line.shot_records)
        return cls(line, arrivals)

    @cached_property
    def maps(self) -> dict[str, Field]:
        """The fold, the offsets and the azimuths in a 3-D survey's bins. A line has none."""
        return bin_maps(self.line.survey) if self.line.survey.is_3d else {}

    def sign_of_feet(self) -> str | None:
        """The evidence that lengths read as metres are in feet, in words; or None."""
        speed, interval = self.arrivals.apparent_velocity, self.line.survey.receiver_interval
        if speed is None or speed < _WATER_IN_FEET or self.line.files[0].feet:
            return None
        sign = f"the first arrivals would travel at {speed:.0f} m/s"
        if speed > FASTEST_ROCK:
            return sign
        if self.line.states_its_unit:
            return None
        if interval and any(abs(interval - usual) < 0.002 * usual for usual in _USUAL_FEET):
            return f"{sign}, and {interval:.4g} is a usual receiver interval in feet"
        return None

    def doubt_of_lengths(self) -> str | None:
        """A warning's text if the first arrivals are implausibly fast or slow; else None."""
        speed, spread = self.arrivals.apparent_velocity, np.abs(self.line.survey.offset).max()
        fastest = FASTEST_OUTCROP if spread < _SHORT_SPREAD else FASTEST_ARRIVAL
        if speed is None or SLOWEST_ARRIVAL < speed < fastest:
            return None
        return (
            f"the first arrivals would travel at {speed:.3g} m/s over {spread:.4g} m, which no "
            "ground does: check the positions and their unit, and the sample interval"
        )

    def fields(self, grid: LateralGrid) -> dict[str, Field]:
        """The datasets that place a result's columns on the map, and the group `maps`."""
        placed = self.line.placement.fields(grid) if self.line.placement else {}
        return placed | {f"maps/{name}": field for name, field in self.maps.items()}

    def figure(self) -> "Figure":
        """A figure of the stations, the fold, and the onsets against offset."""
        survey, stations, onsets = self.line.survey, self.line.stations, self.arrivals.times
        if survey.is_3d:
            return area_figure(survey, stations, onsets, self.maps)
        return geometry_figure(survey, stations, onsets)

    def part(self) -> Part:
        """The geometry figure as a part of a report."""
        note = (
            "With the right positions and triggers, the shots' onsets all rise from offset zero. "
            "They jump to a later event where the first arrival is weak, which is no fault."
        )
        return Part("Geometry", note, self.figure())
