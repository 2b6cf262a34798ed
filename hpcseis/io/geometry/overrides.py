"""The user's corrections to the trace headers."""

from dataclasses import dataclass, field
from typing import Literal

from hpcseis.core.units import FOOT
from hpcseis.io.formats.headers import ByteOrder, Fields
from hpcseis.io.formats.layout import SampleFormat
from hpcseis.io.formats.trace_codes import Component, Components
from hpcseis.io.geometry.given import GivenGeometry
from hpcseis.io.geometry.repeats import RepeatRule
from hpcseis.io.tables.topography import Topography

Geometry = Literal["coordinates", "cdp"]


@dataclass(frozen=True)
class Overrides:
    """The keys of a job's `data` section that correct the headers."""

    units: Literal["metres", "feet"] | None = None
    coordinate_scalar: int | None = None
    byte_order: ByteOrder | None = None
    dt: float | None = None
    geometry: Geometry | None = None
    cdp_spacing: float | None = None  # in the headers' unit
    datum: float | None = None  # the elevation of z = 0, in metres
    header_bytes: Fields = field(default_factory=dict)
    sample_format: SampleFormat | None = None
    component: Component | Components | None = None
    apply_statics: bool = False
    start: float | None = None
    repeats: RepeatRule | None = None
    positions: GivenGeometry | None = None
    correlated: bool = False
    azimuth: float | None = None  # of x in a 3-D survey, in degrees clockwise from north
    elevation_scalar: int | None = None
    traces_per_shot: int | None = None
    keep_strays: bool = False
    topography: Topography | None = None
    header_unit: float | None = None  # metres in a header length, if `units` is for given positions

    @property
    def length_unit(self) -> float:
        """The size of the length unit, in metres."""
        return FOOT if self.units == "feet" else 1.0
