"""What a line's headers say beyond its survey, and the headers of a processed copy of it."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.io.formats.headers import scaled, time_unit
from hpcseis.io.formats.trace_codes import is_labelled
from hpcseis.io.formats.trace_writer import survey_headers, whole_lengths
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.positions import datum_elevation, map_coordinates
from hpcseis.io.maps.projection import UNMOVED, Placement
from hpcseis.medium.water import WaterLayer

_KINDS = ["trid", "source_type"]
_NUMBERS = ["fldr", "tracf", "ep", "cdp"]


@dataclass(frozen=True, eq=False)
class Recording:
    """The header values that a processed line keeps: arrays by trace, in metres and seconds."""

    numbers: np.ndarray  # of the field record, the channel, the source point and the CDP
    hole_depth: Floats
    uphole_time: Floats
    datum: float  # the elevation of z = 0
    on_map: Floats | None  # (source or receiver, trace, x or y), if the line has a place there
    placement: Placement
    kinds: np.ndarray  # the codes of the component and of the source's type

    @classmethod
    def of(
        cls, headers: np.ndarray, overrides: Overrides, placement: Placement | None
    ) -> "Recording":
        """Extract these values from a line's headers."""
        unit = overrides.length_unit
        return cls(
            headers[_NUMBERS].astype([(name, "i4") for name in _NUMBERS]),
            unit * scaled(headers["sdepth"], headers["scalel"]),
            headers["sut"] * time_unit(headers),
            datum_elevation(headers, overrides),
            unit * np.array(map_coordinates(headers, overrides)) if placement else None,
            placement or UNMOVED,
            headers[_KINDS].astype([(name, "i2") for name in _KINDS]),
        )

    @property
    def receiver_place(self) -> Floats | None:
        """Each receiver's distance along the line, which unlike its x is the same in all shots."""
        if self.on_map is None:
            return None
        return np.asarray(self.placement.from_map(self.on_map[1] @ np.array([1, 1j])).real)

    def headers(self, survey: Survey, water: WaterLayer | None) -> np.ndarray:
        """Headers for these traces at the survey's heights, readable without any overrides."""
        headers = survey_headers(survey)
        for name in _NUMBERS:
            if self.numbers[name].any() and not (name == "cdp" and survey.is_3d):
                headers[name] = self.numbers[name]
        if len(np.unique(self.kinds["trid"])) == 1 and is_labelled(self.kinds["trid"][0]):
            headers["trid"] = self.kinds["trid"][0]
        headers["source_type"] = (
            headers["source_type"] if headers["source_type"].any() else self.kinds["source_type"]
        )
        if self.on_map is not None:
            headers["scalco"], lengths = whole_lengths(*self.on_map[0].T, *self.on_map[1].T)
            headers["sx"], headers["sy"], headers["gx"], headers["gy"] = lengths
        depth = np.maximum(survey.source_z, 0)
        heights = (depth - survey.source_z, -survey.receiver_z, np.zeros(len(survey)))
        ends = sources_of(survey), receivers_of(survey)
        floor = [water.depth_at(places) if water else np.zeros(len(survey)) for places in ends]
        headers["scalel"], lengths = whole_lengths(
            depth, *(self.datum + h for h in heights), *np.round(floor, 2)
        )
        names = ("sdepth", "selev", "gelev", "gdel", "swdep", "gwdep")
        for name, length in zip(names, lengths, strict=True):
            headers[name] = length
        headers["wevel"] = round(water.velocity) if water else 0
        return headers
