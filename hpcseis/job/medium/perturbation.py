"""The forms in which a job gives a perturbation dv/v."""

from typing import Annotated

import numpy as np
from pydantic import Field as Key
from pydantic import model_validator

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.grids.reading import read_grid
from hpcseis.io.maps.frame import NO_FRAME, Frame
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import depth_velocity
from hpcseis.medium.grid_design import GridDesign
from hpcseis.medium.perturbations import embedded, point_scatterers, relative_change
from hpcseis.settings.section import JobPath, Settings


class PerturbationSettings(Settings):
    """A perturbation, as a true velocity, as points or as a file."""

    velocity: VelocitySettings | None = None
    points: tuple[Annotated[tuple[float, ...], Key(min_length=3, max_length=4)], ...] | None = None
    file: JobPath | None = None
    name: str | None = None
    x: AxisSettings | None = None
    y: AxisSettings | None = None
    z: AxisSettings | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "PerturbationSettings":
        forms = sum(form is not None for form in (self.velocity, self.points, self.file))
        if forms != 1 or (self.x is None) != (self.z is None) or (self.y and not self.x):
            raise ValueError("give one of `velocity`, `points` and `file` (raw, with `x` and `z`)")
        return self

    def perturbation(self, background: Field, design: GridDesign, frame: Frame = NO_FRAME) -> Field:
        """The perturbation dv/v, on the grid of the background velocity."""
        if self.velocity is not None:
            true = depth_velocity(self.velocity, DepthGridSettings.of(background), design, frame)
            return relative_change(true, background)
        if self.file is None:
            return point_scatterers(self.points or (), *background.axes)
        stated = {"x": self.x, "y": self.y, "z": self.z}
        given = tuple(axis.axis(name) for name, axis in stated.items() if axis)
        grid = read_grid(self.file, self.name or "perturbation", given)
        axes, names = grid.axes or (), [axis.name for axis in background.axes]
        axes = (*axes[:-1], grid.depth_axis) if grid.depth_axis else axes
        if [axis.name for axis in axes] != names or not np.abs(grid.values).max() < 10:
            raise InputError(
                f"{self.file} is not a finite dv/v on {' and '.join(names)}: give its axes, or for "
                "a velocity, write perturbation: {velocity: {file: ...}}"
            )
        return embedded(Field(grid.values, axes), *background.axes)
