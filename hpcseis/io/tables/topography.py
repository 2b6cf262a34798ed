"""The ground's elevation along a line, from a table of x and elevation."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.io.tables.columns import ALONG_LINE, ELEVATION
from hpcseis.io.tables.headings import TableForm
from hpcseis.io.tables.reading import read_table

log = logging.getLogger(__name__)

_FORM = TableForm((ALONG_LINE, ELEVATION), ("x elevation",), {2: "x elevation"})
_HIGHEST = 12_000.0  # metres, above or below the sea
_LEVEL_END = 0.1  # the fraction of their span by which stations may pass the table's ends unwarned


@dataclass(frozen=True, eq=False)
class Topography:
    """The ground's `elevation` at increasing `x`, in metres. It is level beyond the ends."""

    x: Floats
    elevation: Floats
    path: Path

    @classmethod
    def read(cls, path: Path, length_unit: float) -> "Topography":
        """Read a table whose lengths are `length_unit` metres each, unless it says otherwise."""
        table = read_table(path, _FORM, length_unit)
        elevation = table.columns["elevation"]
        x, first, place = np.unique(table.columns["x"], return_index=True, return_inverse=True)
        table.refuse(np.abs(elevation) > _HIGHEST, "no ground has this elevation: give metres")
        table.refuse(
            elevation != elevation[first][place],
            "this row repeats an earlier row's x with another elevation. Keep one of them",
        )
        return cls(x, elevation[first], path)

    def at(self, x: Floats) -> Floats:
        """The elevation at some places along the line."""
        return np.interp(x, self.x, self.elevation)

    def under(self, survey: Survey, datum: float, depths: tuple[Floats, Floats]) -> Survey:
        """The survey with its sources and receivers at these `depths` under the ground."""
        refuse_3d(survey, "data.topography")
        stations = np.append(survey.source_x, survey.receiver_x)
        beyond = np.abs(stations - np.clip(stations, self.x[0], self.x[-1]))
        spans = (
            f"{self.path} runs from x = {self.x[0]:.10g} to {self.x[-1]:.10g} m, and the stations "
            f"from {stations.min():.10g} to {stations.max():.10g} m"
        )
        if np.mean(beyond > _LEVEL_END * np.ptp(stations)) > 0.5:
            raise InputError(f"{spans}: give x along this line, from the same zero")
        if beyond.max() > _LEVEL_END * np.ptp(stations):
            log.warning("%s: the ground is taken for level beyond its ends", spans)
        return replace(
            survey,
            source_z=datum - self.at(survey.source_x) + depths[0],
            receiver_z=datum - self.at(survey.receiver_x) + depths[1],
        )
