"""The keys that every job has, and the small sections: axes and grids."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, PositiveFloat, PositiveInt, model_validator

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import GivenAxes
from hpcseis.io.formats.layout import Format
from hpcseis.io.grids.labels import CARD, USER_CARDS, user_cards
from hpcseis.settings.section import JobPath, Settings, example, one_or_more_of

ENDINGS = {"su": ".su", "segy": ".sgy", "csv": ".csv", "vtk": ".vtk"}  # of the exports

Grid = TypeVar("Grid", bound="GridSettings")


def _in_seconds(value: Any) -> Any:
    """Parse a duration: seconds, 90s, 30min, 2h, or SLURM's [days-]hours:minutes:seconds."""
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return 86400 * days + 3600 * hours + 60 * minutes + seconds
    if ":" in text:
        raise ValueError(f"'{value}' could be hours or minutes: write hours:minutes:seconds")
    counted = re.fullmatch(r"(\d+\.?\d*) *(s|min|m|h)", text)
    return float(counted[1]) * {"s": 1, "m": 60, "h": 3600}[counted[2][0]] if counted else value


def _as_lines(value: Any) -> Any:
    lines = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(line, Mapping) for line in lines):
        raise ValueError("a line with a colon is read as a key: put it between quotes")
    lines = ["" if line is None else str(line) for line in lines]
    if (count := len(user_cards(lines))) > USER_CARDS:
        raise ValueError(
            f"it fills {count} lines of {CARD} characters, and SEG-Y's header has room for "
            f"{USER_CARDS}: shorten it"
        )
    return lines


class DeliverySettings(Settings):
    """The `delivery` section."""

    domain: Literal["time", "depth", "both"] | None = example("both", None)
    """time, depth or both. The other domain is reached along vertical rays, and its files end in
    _time or _depth. Default: that of the result."""
    units: Literal["metres", "feet"] = "metres"
    """The unit of lengths and velocities: metres or feet. SU, which cannot say, stays in metres."""
    text: Annotated[tuple[str, ...], BeforeValidator(_as_lines)] | None = example(
        ["Client: Acme", "Line 12"], None
    )
    """Your own lines for SEG-Y's text header; at most 12, of 76 characters."""


class Job(Settings):
    """The keys that every job has."""

    task: str
    """The task to run."""
    output: JobPath = example("out/result")
    """The folder for the results. Relative paths start at this file."""
    after: JobPath | None = example("model.yaml", None)
    """Another job file, which is run first unless its output folder holds finished results."""
    report: bool = True
    """false skips the figures and report.html."""
    export: Annotated[tuple[str, ...], one_or_more_of(ENDINGS)] | None = example("segy", None)
    """su, segy, csv, vtk or a list: also write images, gathers and velocities in those formats."""
    delivery: DeliverySettings | None = None
    """The domain, the units and the text of the exported files."""
    wall_time: Annotated[PositiveFloat, BeforeValidator(_in_seconds)] | None = example(
        "11:50:00", None
    )
    """Seconds, or hours:minutes:seconds. The job stops before then, with a checkpoint."""

    @model_validator(mode="after")
    def _delivers_something(self) -> "Job":
        if self.delivery and self.delivery.model_fields_set and not self.export:
            raise ValueError("`delivery` describes exported files: add one, as in `export: segy`")
        return self

    @property
    def trace_exports(self) -> list[Format]:
        """The formats of traces among those that the job exports."""
        formats: tuple[Format, ...] = "su", "segy"
        return [kind for kind in formats if kind in (self.export or ())]


class AxisSettings(Settings):
    """An axis as a job gives it. Its key gives it its name."""

    n: PositiveInt
    step: PositiveFloat
    origin: float = 0.0

    @classmethod
    def of(cls, axis: Axis) -> "AxisSettings":
        """The keys that state an axis."""
        return cls(n=axis.n, step=axis.step, origin=axis.origin)

    def axis(self, name: str) -> Axis:
        """The axis, under this name."""
        return Axis(name, self.n, self.step, self.origin)


class GridSettings(Settings):
    """The axes of an image, any of which may be left to the data."""

    @classmethod
    def through(cls: type[Grid], *axes: Axis) -> Grid:
        """The section that states these axes."""
        return cls(**{axis.name: AxisSettings.of(axis) for axis in axes})

    def given(self) -> GivenAxes:
        """The axes that the job gives."""
        x, y, down = (None if axis is None else axis.axis(name) for name, axis in self)
        return GivenAxes(x, down, y)

    def axes(self) -> tuple[Axis | None, Axis | None]:
        """The columns and the vertical axis of a task on a line."""
        if (given := self.given()).y is not None:
            raise InputError("grid.y is for 3-D surveys, and this job is 2-D: leave it out")
        return given.x, given.down


class TimeGridSettings(GridSettings):
    """The `grid` section of a task in time."""

    x: AxisSettings | None = example({"n": 401, "step": 12.5, "origin": 0}, None)
    """Columns, in metres. Default: every midpoint, or in 3-D every bin."""
    y: AxisSettings | None = example({"n": 3, "step": 25, "origin": 1000}, None)
    """The inlines of a 3-D survey, in metres. Default: every bin."""
    t: AxisSettings | None = example({"n": 626, "step": 0.004}, None)
    """Two-way time, in seconds. Default: that of the data."""


class DepthGridSettings(GridSettings):
    """The `grid` section of a task in depth."""

    x: AxisSettings | None = example({"n": 401, "step": 10, "origin": 0}, None)
    """Columns, in metres. Default: the velocity's; if it has none in depth, from the data."""
    y: AxisSettings | None = example({"n": 3, "step": 25, "origin": 1000}, None)
    """The inlines of a 3-D survey, in metres. Default: as for `x`."""
    z: AxisSettings | None = example({"n": 201, "step": 10}, None)
    """Depths, in metres. Default: as for `x`."""

    @classmethod
    def of(cls, model: Field) -> "DepthGridSettings":
        """The section that states a field's axes."""
        return cls.through(*model.axes)
