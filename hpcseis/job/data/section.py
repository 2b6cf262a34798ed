"""The `data` section, and the conditioned line that it describes."""

import glob
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic import Field as Key

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import WAVE_COMPONENTS, SourceKind, Survey
from hpcseis.core.log_marks import BRIEF_IN_A_STEP, silenced
from hpcseis.core.units import FOOT
from hpcseis.io.formats.headers import FIELDS, FIXED_FIELDS, HEADER_BYTES, ByteOrder
from hpcseis.io.formats.layout import SampleFormat
from hpcseis.io.formats.trace_codes import Component, Components
from hpcseis.io.geometry.given import ByStations, GivenGeometry
from hpcseis.io.geometry.overrides import Geometry, Overrides
from hpcseis.io.geometry.positions import WrongScalar
from hpcseis.io.geometry.repeats import RepeatRule
from hpcseis.io.geometry.selection import TraceSelection
from hpcseis.io.geometry.sps import read_sps
from hpcseis.io.lines.describe import survey_lines
from hpcseis.io.lines.line import Line, open_line
from hpcseis.io.tables.topography import Topography
from hpcseis.job.data.acquisition import Acquisition, arrivals_confirm_scalar
from hpcseis.job.data.given_geometry import PatternSettings, TablesSettings
from hpcseis.settings.section import JobPath, Settings, example, job_folder, one_of
from hpcseis.settings.tables import GivenTable
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.data import Data, source_kind
from hpcseis.signal.mute import TAPER, Mute

log = logging.getLogger(__name__)

GIVEN_GEOMETRY = ("sps", "tables", "pattern", "station_interval")  # the keys that place traces

_MOST_LISTED = 5  # the most files that the log lists
_MOVABLE = [name for name in FIELDS if name not in FIXED_FIELDS]


def _four(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 4:
        raise ValueError("give four corner frequencies, as in [4, 8, 50, 70]")
    return value


def _rising(corners: tuple[float, ...]) -> tuple[float, ...]:
    if sorted(corners) != list(corners) or corners[0] == corners[3]:
        raise ValueError(f"the four frequencies must rise, and {list(corners)} do not")
    return corners


Corners = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat, PositiveFloat, PositiveFloat],
    BeforeValidator(_four),
    AfterValidator(_rising),
]


def _in_order(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"give [first, last], not {list(span)}")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_in_order)]


class MuteSettings(Settings):
    """A mute along a straight line in offset and time."""

    velocity: Annotated[float, Key(gt=20)]  # m/s
    delay: float = 0.0
    taper: NonNegativeFloat = TAPER


class ConditioningSettings(Settings):
    """The keys of `data` that also apply to traces in an array."""

    source: SourceKind | None = None
    bandpass: Corners | None = None
    mute: MuteSettings | None = None
    agc: PositiveFloat | None = None

    def conditioning(self, recorded: Survey) -> Conditioning:
        """The mute, filter and gain, checked against the traces that they are for."""
        mute = None if self.mute is None else Mute.straight(**self.mute.model_dump())
        conditioning = Conditioning(self.bandpass, mute, self.agc)
        conditioning.check(recorded)
        return conditioning


class HeaderSettings(Settings):
    """Where one header field lies, and how it is stored."""

    byte: Annotated[int, Key(ge=1, le=HEADER_BYTES - 1)]
    type: Literal["int16", "int32", "float32"] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare number is the byte."""
        return {"byte": value} if isinstance(value, str | int) else value

    def place(self, name: str) -> tuple[int, str]:
        """The first byte and the type of the named field."""
        kind = np.dtype(self.type or FIELDS[name][1])
        if self.byte - 1 + kind.itemsize > HEADER_BYTES:
            raise InputError(f"data.header_bytes.{name} runs past the header's end: check its byte")
        return self.byte, kind.str[1:]


class DataSettings(Settings):
    """The `data` section."""

    file: Annotated[tuple[JobPath, ...], Key(min_length=1)] = example("shots.su")
    """SU, SEG-Y, SEG-2 or SEG-D, in any trace order, or shots as columns of text or .npy: a name,
    a pattern, a folder or a list."""
    source: SourceKind = "point"
    """point: field data, with 3-D spreading. line: 2-D synthetics. A file that hpcseis wrote says
    which it is, and that is then the default."""
    units: Literal["metres", "feet"] | None = example("metres", None)
    """The headers' length unit: metres or feet. Default: as the file says, else metres."""
    coordinate_scalar: int | None = example(-100, None)
    """Replaces the headers' scalar of coordinates; a negative one divides."""
    elevation_scalar: Annotated[int, Key(gt=-(2**15), lt=2**15)] | None = example(-100, None)
    """Replaces the headers' scalar of elevations and depths; a negative one divides."""
    byte_order: ByteOrder | None = example("big", None)
    """The file's byte order: little or big. Default: detected."""
    sample_format: SampleFormat | None = example("float32", None)
    """Replaces a wrong format code: ibm32, float32 (IEEE) or int32."""
    component: Component | Components | None = example("vertical", None)
    """The component to use: pressure, vertical, rotated_vertical, inline, radial, crossline or
    transverse. Default: the first of these that the traces' codes name. Elastic waves also take a
    list, and by default all."""
    source_component: Annotated[str, one_of(WAVE_COMPONENTS)] | None = example("vertical", None)
    """For elastic waves, what the source is: pressure, or a force that is vertical, inline or
    crossline. Default: as the headers say, else pressure."""
    apply_statics: bool = False
    """Apply the statics in bytes 99-102, less the part that bytes 103-104 mark as applied."""
    correlated: bool = False
    """true: the traces of a vibroseis line are correlated, though their headers say not."""
    dt: PositiveFloat | None = example(0.004, None)
    """Replaces the headers' sample interval, in seconds."""
    start: float | None = example(-0.2, None)
    """Replaces the headers' delay: the first sample's time after the shot, in seconds."""
    sps: Annotated[tuple[JobPath, ...], Key(min_length=1)] | None = example(
        ["line.sps", "line.rps", "line.xps"], None
    )
    """SPS files, which place the traces by record and channel, and give their statics."""
    tables: TablesSettings | None = example({"sources": "s.csv", "receivers": "r.csv"}, None)
    """Tables of the stations' positions; or `traces`, with a row for each record and channel. With
    each shot's first geophone in `sources`, a `receiver_step` may stand for `receivers`."""
    pattern: PatternSettings | None = example(
        {"first_shot": 0, "shot_step": 25, "first_offset": -100, "receiver_step": -12.5}, None
    )
    """A regular geometry, in even steps from the first record and from channel 1. A fixed spread
    has `first_receiver` for `first_offset`. It also takes `source_depth` and `receiver_depth`."""
    station_interval: PositiveFloat | None = example(25, None)
    """The station interval, which places traces by their SEG-D or SEG-2 station numbers."""
    traces_per_shot: PositiveInt | None = example(24, None)
    """Numbers records and channels by the traces' order, with so many in each record. Default: as
    the headers say, and where they are empty, one record for each file."""
    topography: JobPath | None = example("topography.txt", None)
    """A table of x along the line and elevation, which replaces the stations' own elevations."""
    keep_strays: bool = False
    """true keeps the few traces that lie far from all the others."""
    geometry: Geometry | None = example("cdp", None)
    """coordinates: sx, sy, gx, gy. cdp: CDP numbers and offsets. Default: the first there is."""
    cdp_spacing: PositiveFloat | None = example(12.5, None)
    """The CDP interval for `geometry: cdp`, in the offsets' unit. Default: from the shots."""
    azimuth: Annotated[float, Key(ge=-360, le=360)] | None = example(60, None)
    """The azimuth of a 3-D survey's x, in degrees clockwise from north. Default: 90 if its lines
    follow the map's axes, and else along the receiver lines."""
    header_bytes: dict[Annotated[str, one_of(_MOVABLE)], HeaderSettings] | None = example(
        {"sx": 181, "gx": {"byte": 185, "type": "float32"}}, None
    )
    """Where headers lie in a file that does not follow the standard, counted from byte 1."""
    datum: float | None = example(350, None)
    """The elevation, in metres, of z = 0 and of time zero. Default: as header bytes 53-56 say, else
    sea level; for time on land, the receivers' median."""
    shots: Span | None = example([101, 140], None)
    """The first and the last record to use."""
    skip_shots: tuple[int, ...] | None = example([106], None)
    """Records to leave out."""
    kill: GivenTable | None = example([[101, 7], {"trace": 526}], None)
    """Traces to zero, or a table of them: by [record, channel], or by their order in the files as
    {trace: N}. {record: N} is a whole record, and {channel: N} that channel in every record."""
    reverse: GivenTable | None = example([{"channel": 12}], None)
    """Traces whose polarity is to be reversed, named as in `kill`."""
    channels: Span | None = example([1, 48], None)
    """The first and the last channel to use."""
    offsets: Span | None = example([0, 2000], None)
    """The least and the greatest absolute offset to use, in metres."""
    times: Span | None = example([0, 2.5], None)
    """The first and the last time to use, in seconds."""
    resample: PositiveFloat | None = example(0.004, None)
    """A new sample interval, in seconds. Frequencies that it would alias are filtered out."""
    repeats: RepeatRule | None = example("stack", None)
    """For shots at one place: stack, subtract every second one, keep, or auto, which stacks and
    reverses opposite shear blows. Default: auto for SEG-2, and else keep."""
    bandpass: Corners | None = example([4, 8, 50, 70], None)
    """Corner frequencies of a zero-phase filter, in hertz."""
    mute: MuteSettings | None = example({"velocity": 1500, "delay": 0.1, "taper": 0.04}, None)
    """Zeroes everything before delay + offset / velocity, then fades in over `taper` seconds."""
    agc: PositiveFloat | None = example(0.5, None)
    """Window of automatic gain control, in seconds."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare name, or a list of them, is the `file`."""
        return {"file": value} if isinstance(value, str | Path | list | tuple) else value

    @field_validator("file", mode="before")
    @classmethod
    def _expand_patterns(cls, value: Any, info: ValidationInfo) -> Any:
        folder, names = job_folder(info), []
        for name in value if isinstance(value, list | tuple) else [value]:
            matches = []
            if isinstance(name, str) and not os.path.exists(folder / name):  # noqa: PTH110
                pattern = os.path.expanduser(name)  # noqa: PTH111
                matches = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
            names += matches or [name]
        return names

    @field_validator("file")
    @classmethod
    def _once_each(cls, paths: tuple[Path, ...]) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(paths))

    @model_validator(mode="after")
    def _one_geometry(self) -> "DataSettings":
        outside = [key for key in GIVEN_GEOMETRY if getattr(self, key)]
        inside = [k for k in ("geometry", "cdp_spacing", "coordinate_scalar") if getattr(self, k)]
        if outside and len(given := outside + inside) > 1:
            raise ValueError(f"positions come from one place: give only one of {', '.join(given)}")
        return self

    @field_validator("dt", "resample")
    @classmethod
    def _in_seconds(cls, dt: float) -> float:
        if dt and dt >= 0.25:
            raise ValueError(f"give seconds: {dt:g} ms is {dt / 1000:g}")
        return dt

    def open_line(self, with_recording: bool = False, keeps_headers: bool = False) -> Line:
        """Read the files' headers, as these keys correct them.

        Coordinates that contradict the offsets are kept if the first arrivals confirm them.
        """
        try:
            return self._opened(with_recording, keeps_headers)
        except WrongScalar as fault:
            stated = self.resolved(coordinate_scalar=fault.stated)
            if not stated._has_possible_arrivals(fault):
                raise
            log.warning(
                "the offset header contradicts the coordinates, whose scalar of %d is kept, since "
                "no wave would cross such offsets in the times of the arrivals. A "
                "data.coordinate_scalar of %d would fit the offsets", fault.stated, fault.fitting,
            )  # fmt: skip
        return stated._opened(with_recording, keeps_headers)

    @field_validator("component", mode="wrap")
    @classmethod
    def _known_components(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        with suppress(ValueError):
            if (found := validate(value)) != ():
                return tuple(dict.fromkeys(found)) if isinstance(found, tuple) else found
        names = ", ".join(get_args(Component))
        raise ValueError(f"choose from {names}, a list of those, or all; not {value!r:.60}")

    def _has_possible_arrivals(self, fault: WrongScalar) -> bool:
        with silenced(), suppress(InputError):  # as from offsets that no survey has
            return arrivals_confirm_scalar(self._opened(False, False), fault)
        return False

    def _opened(self, with_recording: bool, keeps_headers: bool) -> Line:
        overrides = Overrides(
            self.units, self.coordinate_scalar, self.byte_order, self.dt, self.geometry,
            self.cdp_spacing, self.datum,
            {name: header.place(name) for name, header in (self.header_bytes or {}).items()},
            self.sample_format, self.component, self.apply_statics, self.start, self.repeats,
            self.given_geometry(), self.correlated, self.azimuth, self.elevation_scalar,
            self.traces_per_shot, self.keep_strays, self.ground(),
        )  # fmt: skip
        selection = TraceSelection(
            self.shots, self.skip_shots, self.channels, self.offsets, self.times, self.resample,
            self.kill, self.reverse,
        )  # fmt: skip
        line = open_line(self.file, overrides, with_recording, selection, keeps_headers)
        if self.source_component is None:
            return line
        return replace(line, survey=replace(line.survey, source_component=self.source_component))

    @property
    def has_given_geometry(self) -> bool:
        """Whether the positions come from outside the headers."""
        return any(getattr(self, key) for key in GIVEN_GEOMETRY)

    @property
    def _length_unit(self) -> float:
        return FOOT if self.units == "feet" else 1.0

    def ground(self) -> Topography | None:
        """The ground's elevation along the line, if a table gives it."""
        return Topography.read(self.topography, self._length_unit) if self.topography else None

    def given_geometry(self) -> GivenGeometry | None:
        """The positions that come from outside the headers, if any do."""
        if self.tables is not None:
            return self.tables.geometry(self._length_unit)
        if self.station_interval is not None:
            return ByStations(self.station_interval)
        if self.pattern is not None:
            return self.pattern.geometry()
        return read_sps(self.sps) if self.sps else None

    def conditioning(self, recorded: Survey) -> Conditioning:
        """The mute, filter and gain, checked against the traces that they are for."""
        keys = ConditioningSettings(bandpass=self.bandpass, mute=self.mute, agc=self.agc)
        return keys.conditioning(recorded)

    @property
    def given_source(self) -> SourceKind | None:
        """The kind of source, if the job names it."""
        return self.source if "source" in self.model_fields_set else None


class LineSourceDataSettings(DataSettings):
    """The `data` section of the wave tasks, whose default source is a line."""

    source: SourceKind = "line"
    """line: 2-D synthetics. point: field data, whose 3-D spreading is then turned into 2-D. A file
    that hpcseis wrote says which it is, and that is then the default."""


@dataclass(frozen=True, eq=False)
class FileData(Data):
    """Data whose traces are in files, which also say where the line lies on the map."""

    recorded: Line
    acquisition: Acquisition = field(kw_only=True)


def open_data(
    settings: DataSettings,
    wavelet_delay: float,
    with_recording: bool = False,
    may_mix_components: bool = False,
) -> FileData:
    """The line of a `data` section, with time zero `wavelet_delay` seconds into the record."""
    line = settings.open_line(with_recording)
    if not (may_mix_components or isinstance(line.survey.component, str)):
        raise InputError("this task takes one component at a time: give data.component one name")
    time = line.survey.time
    if time.n < 8 or time.last <= wavelet_delay:
        raise InputError(
            f"the traces ({time}) are too short, or end before wavelet.delay: check data.dt, and "
            "that wavelet.delay is in seconds"
        )
    for layout in line.files[:_MOST_LISTED]:
        log.info(
            "data: %s (%s, %s-endian %s), %d traces",
            layout.path, layout.format, layout.byte_order, layout.sample_format, layout.traces,
            extra=BRIEF_IN_A_STEP,
        )  # fmt: skip
    if len(line.files) > _MOST_LISTED:
        log.info("data: and %d more files", len(line.files) - _MOST_LISTED)
    log.info("%s", survey_lines(line.survey), extra=BRIEF_IN_A_STEP)
    survey = line.survey.timed(Axis("t", time.n, time.step, time.origin - wavelet_delay))
    source = source_kind(settings.given_source, survey, settings.source)
    conditioning = settings.conditioning(line.survey)
    acquisition = Acquisition.checked(line)
    if settings.units is None and (sign := acquisition.sign_of_feet()):
        log.warning("lengths are taken for metres, but %s: set data.units to feet or metres", sign)
    elif doubt := acquisition.doubt_of_lengths():
        log.warning("%s", doubt)
    return FileData(survey, line, source, conditioning, acquisition=acquisition)
