"""The `velocity` section."""

import numbers
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import NonNegativeFloat, model_validator

from hpcseis.core.axis import Axis
from hpcseis.core.units import FOOT
from hpcseis.io.formats.headers import ByteOrder
from hpcseis.job.common import AxisSettings
from hpcseis.medium.builtin import BUILTIN_MODELS
from hpcseis.medium.in_time.splines import Parameter
from hpcseis.settings.section import JobPath, Settings, example, one_of

SPEEDS = {"m/s": 1.0, "km/s": 1000.0, "ft/s": FOOT}

_COMPANIONS = {
    "top": ("gradient", "units"),
    "file": ("name", "x", "y", "z", "t", "domain", "units", "byte_order", "transpose"),
    "builtin": (),
}


class VelocitySettings(Settings):
    """The `velocity` section."""

    top: float | None = example(1500, None)
    """The velocity in m/s at time or depth zero. A bare number for the section means the same."""
    gradient: float | None = example(400, None)
    """The velocity's increase per second in time tasks, or per metre in depth tasks."""
    file: JobPath | None = example("velocity.bin", None)
    """Instead of `top`: a result, RSF, SU, SEG-Y, or picks as a table of x or CDP, (y,) t and v,
    or as tnmo= and vnmo=. Raw float32, .npy, other HDF5 and text grids also need their axes."""
    builtin: Annotated[str, one_of(BUILTIN_MODELS)] | None = example("basin", None)
    """A built-in model, instead of `top` or `file`: two_layers, layers, sea_floor, camembert,
    salt, diffractors, syncline, anticline, basin, solimoes or weathering; in 3-D also salt_dome or
    channel."""
    name: str | None = example("velocity", None)
    """The dataset in an HDF5 file. Default: velocity."""
    x: AxisSettings | None = example({"n": 401, "step": 12.5}, None)
    """The file's slow axis, in place of any that it states."""
    y: AxisSettings | None = example({"n": 81, "step": 25}, None)
    """The file's middle axis, if it is a volume. A velocity without y is the same all along y."""
    z: AxisSettings | None = example({"n": 201, "step": 12.5}, None)
    """The file's fast axis, if that is depth. Time tasks convert along vertical rays."""
    t: AxisSettings | None = example({"n": 626, "step": 0.004}, None)
    """The file's fast axis, if that is two-way time. Depth tasks convert along image rays."""
    domain: Literal["time", "depth"] | None = example("depth", None)
    """time or depth, if the file does not say. Default: time for picks; else depth, in a
    depth task."""
    units: Literal["m/s", "km/s", "ft/s"] | None = example("km/s", None)
    """The unit of the file's values, or of `top` and `gradient`. Default: the file's, else m/s."""
    byte_order: ByteOrder | None = example("big", None)
    """The file's byte order: little or big. Default: detected."""
    transpose: bool | None = example(True, None)
    """true if the file's fast axis is x."""
    type: Parameter | None = example("rms", None)
    """The kind of a velocity along t: rms or interval. Default: as the file says, else rms."""
    smooth: NonNegativeFloat | None = example(100, None)
    """The sigma, in metres, of a Gaussian that smooths the slowness."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare number is `top`, and a bare name is the `file`."""
        if not isinstance(value, numbers.Real | str | Path):
            return value
        try:
            return {"top": float(str(value))}
        except ValueError:
            return {"file": value}

    @model_validator(mode="after")
    def _one_form(self) -> "VelocitySettings":
        given = {key for key, value in self if value is not None}
        if len(forms := given & {"top", "file", "builtin"}) != 1:
            raise ValueError(
                "give a number, `top` (with `gradient`), `file` or `builtin`: only one"
            )
        (form,) = forms
        if stray := given - {form, "type", "smooth", *_COMPANIONS[form]}:
            raise ValueError(f"`{min(stray)}` does not go with `{form}`")
        if "".join(name for name in "xyzt" if name in given) not in ("", "xz", "xt", "xyz", "xyt"):
            raise ValueError("give the axis `x` together with one of `z` and `t`, and in 3-D `y`")
        return self

    def axes(self) -> list[Axis]:
        """The axes that the job gives the file, if it does."""
        given = {"x": self.x, "y": self.y, "z": self.z, "t": self.t}
        return [axis.axis(name) for name, axis in given.items() if axis is not None]

    @property
    def kind(self) -> Parameter:
        """Whether a velocity along t is the RMS or the interval one."""
        return self.type or ("interval" if self.name == "interval_velocity" else "rms")

    @property
    def linear(self) -> tuple[float, float]:
        """The values of `top` and `gradient`, converted to m/s."""
        unit = SPEEDS[self.units or "m/s"]
        return unit * (self.top or 0), unit * (self.gradient or 0)
