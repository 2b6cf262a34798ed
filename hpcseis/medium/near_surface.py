"""A model of the near surface: its statics, and its place on top of a deeper model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.survey import Survey, receivers_of

_TAPER = 0.4  # the share of the rays' depth range over which the deep model takes over


def at_points(field: Field, *points: Floats) -> Floats:
    """A field at points that have a position along each of its axes; constant beyond its edges."""
    cells = [(at - axis.origin) / axis.step for at, axis in zip(points, field.axes, strict=True)]
    return ndimage.map_coordinates(field.values, cells, float, order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class Weathering:
    """A near-surface `velocity`, valid from the z of its `surface` to that of its `base`.

    `delay` is the vertical time under each point, less that at the `refractor`'s velocity.
    """

    velocity: Field
    surface: Field
    base: Field
    delay: Field
    refractor: float

    @classmethod
    def of(cls, fields: Mapping[str, Field]) -> "Weathering":
        """Build the model from the datasets of task refraction."""
        velocity, surface, base = (fields[name] for name in ("velocity", "surface", "base"))
        refractor = float(fields["refractor_velocity"].values.flat[0])
        return cls(velocity, surface, base, fields["weathering_delay"], refractor)

    def delays(self, places: Places, z: Floats) -> Floats:
        """The weathering delays of stations at some places and depths."""
        return at_points(self.delay, *coordinates(places), z)

    def check_line(self, survey: Survey) -> None:
        """Refuse a line or a 3-D survey whose receivers do not stand on this surface."""
        grid, places, x = LateralGrid(*self.surface.axes), receivers_of(survey), survey.receiver_x
        inside = grid.distance_outside(places) <= grid.x.step if grid.is_3d == survey.is_3d else 0
        if np.mean(inside) < 0.5:
            raise InputError(
                f"the near surface spans {grid}, and these data have x = {x.min():g} to "
                f"{x.max():g} m: name the result of task refraction on the same line or survey"
            )
        under = survey.receiver_z - at_points(self.surface, *coordinates(places))
        if (gap := np.median(np.abs(under[inside]))) > self.velocity.axes[-1].step:
            raise InputError(
                f"the receivers lie {gap:.3g} m from the ground of the near surface: use the same "
                "data.datum as task refraction did, and shots that no statics have moved"
            )

    def over(self, deep: Field) -> Floats:
        """The values of a `deep` model, with this velocity in place of its top."""
        (x, z), own = deep.axes, self.velocity.axes
        top, bottom = (one.resampled(x).values[:, None] for one in (self.surface, self.base))
        share = smooth_step((bottom - z.values) / np.maximum(_TAPER * (bottom - top), 1e-9))
        outside = np.abs(x.values - np.clip(x.values, own[0].origin, own[0].last))[:, None]
        share = share * smooth_step(2 - outside / (own[1].last - own[1].origin))
        # A cell holds the mean slowness of the finer ones in it, which keeps vertical times.
        cells = [max(round(a.step / b.step), 1) for a, b in zip(deep.axes, own, strict=True)]
        slowness = Field(ndimage.uniform_filter(1 / self.velocity.values, cells), own)
        blend = share * slowness.resampled(x, z).values + (1 - share) / deep.values
        return (1 / blend).astype(np.float32)
