"""The forms in which a job gives a perturbation dv/v."""

import numpy as np
from pydantic import model_validator

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.grids import read_grid
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.settings import JobPath, Settings
from hpcseis.job.velocity import VelocitySettings
from hpcseis.job.velocity_model import depth_velocity
from hpcseis.velocity.perturbations import embedded, point_scatterers, relative_change


class PerturbationSettings(Settings):
    """A perturbation, as a true velocity, as points or as a file."""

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
        """The perturbation dv/v, on the grid of the background velocity."""
        x, z = background.axes
        if self.velocity is not None:
            true = depth_velocity(self.velocity, DepthGridSettings.of(background))
            return relative_change(true, background)
        if self.file is None:
            return point_scatterers(self.points or (), x, z)
        given = (self.x.axis("x"), self.z.axis("z")) if self.x and self.z else ()
        grid = read_grid(self.file, self.name or "perturbation", given)
        axes = grid.axes or ()
        axes = (*axes[:-1], grid.depth_axis) if grid.depth_axis else axes
        if [axis.name for axis in axes] != ["x", "z"] or not np.abs(grid.values).max() < 10:
            raise InputError(
                f"{self.file} is not a finite dv/v on x and z: give its axes, or for a velocity, "
                "write perturbation: {velocity: {file: ...}}"
            )
        return embedded(Field(grid.values, axes), x, z)
