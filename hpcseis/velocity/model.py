"""The medium in depth that waves and rays travel through."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.lateral import LateralGrid, Slices
from hpcseis.velocity.checks import as_velocity
from hpcseis.velocity.regridding import coarsened


@dataclass(frozen=True, eq=False)
class Model:
    """The parameters of the medium on one grid, in SI units: for acoustics, its velocity.

    The grid is (x, z), or (x, y, z) for a 3-D survey.
    """

    velocity: Field

    @classmethod
    def of(cls, velocity: Field, is_3d: bool = False) -> "Model":
        """The model of a velocity in any unit and order of axes, which is checked."""
        return cls(as_velocity(velocity, ["z"], is_3d))

    @property
    def x(self) -> Axis:
        """The columns."""
        return self.velocity.axes[0]

    @property
    def z(self) -> Axis:
        """The depths."""
        return self.velocity.axes[-1]

    @property
    def lateral(self) -> LateralGrid:
        """The columns of a line or of an area."""
        return LateralGrid.leading(self.axes)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """All, in the order of every array on the model."""
        return self.velocity.axes

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of every array on the model."""
        return self.velocity.values.shape

    def velocity_at(self, place: complex, depth: float) -> float:
        """The velocity at a station."""
        return float(self.velocity.at(*(place.real, place.imag)[: len(self.axes) - 1], depth))

    @property
    def min_velocity(self) -> float:
        """The least velocity, which sets the shortest wavelength."""
        return float(self.velocity.values.min())

    @property
    def max_velocity(self) -> float:
        """The greatest velocity, which sets the CFL limit."""
        return float(self.velocity.values.max())

    @cached_property
    def median_velocity(self) -> float:
        """The velocity that typical wavelengths are measured in."""
        return float(np.median(self.velocity.values))

    def with_velocity(self, values: Floats) -> "Model":
        """The same grid and other parameters, with another velocity."""
        return replace(self, velocity=replace(self.velocity, values=values))

    def part(self, cells: Slices) -> "Model":
        """Some cells along the first axes, which are not copied."""
        return Model(self.velocity[cells])

    def coarsened(self, factors: tuple[int, ...]) -> "Model":
        """Averaged onto cells that are so many times as large along each axis."""
        return Model(coarsened(self.velocity, factors))
