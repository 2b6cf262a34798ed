"""The keys that every job has, and the small sections: axes and grids."""

from typing import Annotated

from pydantic import PositiveFloat, PositiveInt

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.io.layout import Format
from hpcseis.job.settings import JobPath, Settings, example, one_or_more_of


class Job(Settings):
    task: str
    """What to do."""
    output: JobPath = example("out/result")
    """The folder for the results. Relative paths start at this file."""
    report: bool = True
    """false skips the figures and report.html."""
    export: Annotated[tuple[Format, ...], one_or_more_of(("su", "segy"))] | None = example(
        "segy", None
    )
    """su, segy or both: also write images, gathers and velocities in that format."""


class AxisSettings(Settings):
    n: PositiveInt
    step: PositiveFloat
    origin: float = 0.0

    @classmethod
    def of(cls, axis: Axis) -> "AxisSettings":
        return cls(n=axis.n, step=axis.step, origin=axis.origin)

    def axis(self, name: str) -> Axis:
        return Axis(name, self.n, self.step, self.origin)


class TimeGridSettings(Settings):
    x: AxisSettings | None = example({"n": 401, "step": 12.5, "origin": 0}, None)
    """Columns, in metres. Default: every midpoint."""
    t: AxisSettings | None = example({"n": 626, "step": 0.004}, None)
    """Two-way time, in seconds. Default: that of the data."""


class DepthGridSettings(Settings):
    x: AxisSettings | None = example({"n": 401, "step": 10, "origin": 0}, None)
    """Columns, in metres. Default: those of the velocity."""
    z: AxisSettings | None = example({"n": 201, "step": 10}, None)
    """Depths, in metres. Default: those of the velocity."""

    @classmethod
    def of(cls, model: Field) -> "DepthGridSettings":
        return cls(x=AxisSettings.of(model.axes[0]), z=AxisSettings.of(model.axes[1]))
