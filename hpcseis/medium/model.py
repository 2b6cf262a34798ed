"""The medium in depth that waves and rays travel through."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.medium.checks import as_velocity
from hpcseis.medium.ground import Ground
from hpcseis.medium.regridding import coarsened


class Wells(NamedTuple):
    """Markers as rows of x, depth and two-way time, and the z at which time starts."""

    markers: Floats
    level: float


@dataclass(frozen=True, eq=False)
class Model:
    """The parameters of the medium on one grid, in SI units.

    The grid is (x, z), or (x, y, z) for a 3-D survey. With Thomsen's epsilon and delta, which come
    together, the velocity is the vertical one. Without a density, the density is constant.
    """

    velocity: Field
    parameters: Mapping[str, Field] = field(default_factory=dict)  # by their names in PARAMETERS
    wells: Wells | None = None  # the wells that the model has been tied to
    ground: Ground | None = None  # the surface that waves follow; cells above it are never used

    @classmethod
    def of(cls, velocity: Field, is_3d: bool = False) -> "Model":
        """Make a model from a velocity in any unit and order of axes, after checking it."""
        return cls(as_velocity(velocity, ["z"], is_3d))

    @property
    def x(self) -> Axis:
        """The axis along the line."""
        return self.velocity.axes[0]

    @property
    def z(self) -> Axis:
        """The axis of depth."""
        return self.velocity.axes[-1]

    @property
    def lateral(self) -> LateralGrid:
        """The columns of a line or of an area."""
        return LateralGrid.leading(self.axes)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The lateral axes and then depth, in the order of every array on the model."""
        return self.velocity.axes

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of every array on the model."""
        return self.velocity.values.shape

    def velocity_at(self, place: complex, depth: float) -> float:
        """The velocity at a station."""
        return self.value_at("velocity", place, depth)

    def value_at(self, name: str, place: complex, depth: float) -> float:
        """The velocity, or another of the model's parameters, at a station."""
        return float(self.fields()[name].at(*(place.real, place.imag)[: len(self.axes) - 1], depth))

    @property
    def min_velocity(self) -> float:
        """The least velocity, which sets the shortest wavelength."""
        return float(self.velocity.values.min())

    @property
    def max_velocity(self) -> float:
        """The greatest velocity, which sets the CFL limit."""
        return float(self.velocity.values.max())

    @property
    def horizontal_velocity(self) -> Field:
        """The velocity of a wave that travels horizontally."""
        if self.thomsen is None:
            return self.velocity
        return self.velocity * np.sqrt(1 + 2 * self.thomsen[0].values)

    @property
    def horizontal_excess(self) -> float:
        """The largest ratio of the horizontal to the vertical velocity, and at least 1."""
        return math.sqrt(1 + 2 * max(self.thomsen[0].values.max(), 0)) if self.thomsen else 1.0

    @property
    def thomsen(self) -> tuple[Field, Field] | None:
        """Epsilon and delta, if the model is anisotropic."""
        given = self.parameters
        return (given["epsilon"], given["delta"]) if "epsilon" in given else None

    def with_parameters(self, **added: Field) -> "Model":
        """The model with more parameters, or with other values of some."""
        return replace(self, parameters={**self.parameters, **added})

    def fields(self) -> dict[str, Field]:
        """The velocity and the other parameters, as a result holds them."""
        return {"velocity": self.velocity, **self.parameters}

    def mapped(self, change: Callable[[Field], Field]) -> "Model":
        """The model with the same change made to each of its fields."""
        changed = {name: change(one) for name, one in self.parameters.items()}
        return replace(self, velocity=change(self.velocity), parameters=changed)

    def around(self, velocity: Field) -> "Model":
        """The model with this `velocity`, and the other parameters resampled to its grid."""
        return replace(self, velocity=velocity).mapped(lambda one: one.resampled(*velocity.axes))

    @cached_property
    def median_velocity(self) -> float:
        """The velocity that typical wavelengths are measured in."""
        return float(np.median(self.velocity.values))

    def with_velocity(self, values: Floats) -> "Model":
        """The same grid and other parameters, with another velocity."""
        return replace(self, velocity=replace(self.velocity, values=values))

    def part(self, cells: Slices) -> "Model":
        """A view of the model, sliced along its first axes."""
        return self.mapped(lambda one: one[cells])

    def without_air(self) -> "Model":
        """The model in which the cells above any ground repeat the first one below it."""
        if self.ground is None:
            return self
        rows = np.maximum(np.arange(self.z.n), self.ground.first_rows(self.x, self.z)[:, None])
        return self.mapped(lambda one: replace(one, values=np.take_along_axis(one.values, rows, 1)))

    def coarsened(self, factors: tuple[int, ...]) -> "Model":
        """The model on cells `factors` times as large. The velocity is averaged as slowness."""
        in_slowness = replace(self, velocity=1 / self.velocity)
        coarse = in_slowness.mapped(lambda one: coarsened(one, factors))
        return replace(coarse, velocity=1 / coarse.velocity)
