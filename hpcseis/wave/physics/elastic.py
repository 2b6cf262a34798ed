"""The equations on the staggered grid: a lossy fluid, an elastic solid, and its SH waves.

Normal stresses lie on the model's nodes. A velocity lies half a cell along its own axis, and a
shear stress half a cell along both of its axes. Stress is positive in tension.
"""

from collections.abc import Collection
from itertools import combinations

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import COMPONENTS, PRESSURE
from hpcseis.medium.model import Model
from hpcseis.wave.physics.staggered import Staggered, Unknown


class Fluid(Staggered):
    """Acoustic waves with particle velocity, attenuation, topography and a gradient by density."""

    parameters = ("density", "q")

    def unknowns_along(self, axes: str) -> list[Unknown]:
        """The velocities, and the one stress, which is minus the pressure."""
        velocities = [Unknown(COMPONENTS[a], "density", a, {a: "stress"}, (a,)) for a in axes]
        return [*velocities, Unknown(PRESSURE, "bulk", "", {a: a for a in axes}, ("stress",))]


class Elastic(Staggered):
    """P and S waves: on a line, those that move in its plane. A fluid has no shear velocity."""

    parameters = ("shear_velocity", "density", "q", "shear_q")
    has_backward_waves = True

    def unknowns_along(self, axes: str) -> list[Unknown]:
        """The velocities, the mean and the deviatoric normal stresses, and the shear stresses."""
        velocities = [
            Unknown(COMPONENTS[a], "density", a, {b: min(a + b, b + a) for b in axes}, (a,))
            for a in axes
        ]
        normal = ("xx", "zz", "yy")[: len(axes)]
        modes = [
            Unknown(PRESSURE, "bulk", "", {a: a for a in axes}, normal, (1, 1, 1)[: len(axes)]),
            Unknown("xx - zz", "shear", "", {}, normal, (1, -1, 0)[: len(axes)]),
            Unknown("xx + zz - 2 yy", "shear", "", {}, normal, (1, 1, -2), energy=3),
        ]
        shear = [
            Unknown(a + b, "shear", a + b, {a: b, b: a}, (a + b,)) for a, b in combinations(axes, 2)
        ]
        return [*velocities, *modes[: len(axes)], *shear]


class ShearHorizontal(Staggered):
    """SH and Love waves on a line, which move across it."""

    parameters = Elastic.parameters
    imaged = COMPONENTS["y"]

    def takes(self, model: Model, components: Collection[str]) -> bool:
        """Whether the model is an elastic line, and every component is crossline."""
        is_elastic_line = "shear_velocity" in model.parameters and len(model.axes) == 2
        return is_elastic_line and super().takes(model, components)

    def unknowns_along(self, axes: str) -> list[Unknown]:
        """The crossline velocity, and its two shear stresses."""
        velocity = Unknown(COMPONENTS["y"], "density", "", {a: a + "y" for a in axes}, ("y",))
        return [velocity, *(Unknown(a + "y", "shear", a, {a: "y"}, (a + "y",)) for a in axes)]

    def fastest_waves(self, model: Model) -> Floats:
        """The shear velocity, before any relaxation."""
        given = model.parameters
        return given["shear_velocity"].values * self._unrelaxed(
            given.get("shear_q", given.get("q"))
        )
