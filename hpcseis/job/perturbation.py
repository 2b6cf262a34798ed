"""The forms in which a job gives a perturbation dv/v."""

import numpy as np
from pydantic import model_validator

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.grids import read_grid
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.depth_velocity import depth_velocity
from hpcseis.job.settings import JobPath, Settings
from hpcseis.job.velocity import VelocitySettings


class PerturbationSettings(Settings):
    velocity: VelocitySettings | None = None
    points: tuple[tuple[float, float, float], ...] | None = None
    file: JobPath | None = None
    name: str | None = None
    x: AxisSettings | None = None
    z: AxisSettings | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "PerturbationSettings":
        forms = sum(form is not None for form in (self.velocity, self.points, self.file))
        if forms != 1 or (self.x is None) != (self.z is None):
            raise ValueError("give one of `velocity`, `points` and `file` (raw, with `x` and `z`)")
        return self

    def perturbation(self, background: Field) -> Field:
        x, z = background.axes
        if self.velocity is not None:
            true = depth_velocity(self.velocity, DepthGridSettings.of(background))
            return Field(true.values / background.values - 1, (x, z))
        if self.file is None:
            values = np.zeros((x.n, z.n), np.float32)
            for *place, strength in self.points or ():
                cell = [round((p - a.origin) / a.step) for p, a in zip(place, (x, z), strict=True)]
                if not (0 <= cell[0] < x.n and 0 <= cell[1] < z.n):
                    raise InputError(f"the point {place} is outside the model ({x}; {z}): move it")
                values[tuple(cell)] += strength
            return Field(values, (x, z))
        given = (self.x.axis("x"), self.z.axis("z")) if self.x and self.z else ()
        grid = read_grid(self.file, self.name or "perturbation", given)
        axes = grid.axes or ()
        axes = (*axes[:-1], grid.depth_axis) if grid.depth_axis else axes
        if [axis.name for axis in axes] != ["x", "z"] or not np.abs(grid.values).max() < 10:
            raise InputError(
                f"{self.file} is not a finite dv/v on x and z: give its axes, or for a velocity, "
                "write perturbation: {velocity: {file: ...}}"
            )
        stored = Field(grid.values, axes)
        inside = [
            (new.values > old.origin - old.step / 2) & (new.values < old.last + old.step / 2)
            for old, new in zip(stored.axes, (x, z), strict=True)
        ]
        return Field(stored.resampled(x, z).values * np.outer(*inside), (x, z))
