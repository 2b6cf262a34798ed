"""Where a job's line lies, and what its first arrivals say of that."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hpcseis.io.line import Line
from hpcseis.io.projection import Placement
from hpcseis.processing.geometry_check import Arrivals
from hpcseis.report.geometry import geometry_figure
from hpcseis.report.page import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    @property
    def placement(self) -> Placement | None:
        """The line's place on the map, if it has one."""
        return self.line.placement

    def figure(self) -> "Figure":
        """The stations, the fold, and the onsets against offset."""
        return geometry_figure(self.line.survey, self.line.stations, self.arrivals.times)

    def part(self) -> Part:
        """That figure, for a report."""
        note = "With the right positions and triggers, the shots' onsets all rise from offset zero."
        return Part("Geometry", note, self.figure())
