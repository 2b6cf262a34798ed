"""The depths at which a near-surface model reaches given velocities, with their uncertainty."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.words import rounded

# Round values, so that two runs on one line can be compared.
_SPEEDS = 100, 150, 200, 300, 500, 1000, 2000, 3000, 5000
_MOST_CONTOURS = 4
_LEAST_STEP = 1.12  # the least velocity ratio from a contour to the model's top and bottom


class Contour(NamedTuple):
    """For each column, the depth under the ground at which the velocity reaches `speed`.

    `least` and `most` are the depths in a model one uncertainty faster and slower. A depth under
    the deepest rays is infinite.
    """

    speed: float
    least: Floats
    likely: Floats
    most: Floats


def is_seen(fields: Mapping[str, Field]) -> np.ndarray:
    """Which samples of a model lie between the ground and the deepest rays."""
    z = fields["velocity"].axes[-1]
    top, base = (fields[name].values[..., None] for name in ("surface", "base"))
    return (z.values > top - z.step / 2) & (z.values <= base) & (base > top)


def _by_column(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, values.shape[-1])


def where_seen(field: Field, fields: Mapping[str, Field]) -> Field:
    """A `field` on the model's grid, which is NaN above the ground and under the deepest rays."""
    return Field(np.where(is_seen(fields), field.values, np.nan), field.axes, field.unit)


def top_and_bottom(fields: Mapping[str, Field]) -> tuple[float, float]:
    """The typical velocity just under the ground, and the greatest that rays typically reach."""
    pairs = zip(_by_column(fields["velocity"].values), _by_column(is_seen(fields)), strict=True)
    ends = [(column[seen][0], column[seen].max()) for column, seen in pairs if seen.any()]
    top, bottom = np.median(ends, axis=0).tolist()
    return top, bottom


def contour(fields: Mapping[str, Field], speed: float) -> Contour:
    """The depth contour of one velocity, from the fields of a refraction result."""
    velocity, z = _by_column(fields["velocity"].values), fields["velocity"].axes[-1].values
    factor = np.exp(_by_column(fields["uncertainty"].values) / velocity)
    ground, is_lit = fields["surface"].values.ravel(), _by_column(is_seen(fields))
    depths = np.full((3, len(ground)), np.inf)
    for way, model in enumerate((velocity * factor, velocity, velocity / factor)):
        for column, seen in enumerate(is_lit):
            if seen.any():
                reached = np.maximum.accumulate(model[column, seen])
                depths[way, column] = np.interp(speed, reached, z[seen], right=np.inf)
    return Contour(speed, *np.maximum(depths - ground, 0))


def main_contours(fields: Mapping[str, Field]) -> list[Contour]:
    """A few contours that separate slower from faster ground. Uniform ground has none."""
    if not (lit := _by_column(is_seen(fields)).sum(axis=1) > 1).any():
        return []
    top, bottom = top_and_bottom(fields)
    least, most = top * _LEAST_STEP, bottom / _LEAST_STEP
    speeds: set[float] = {speed for speed in _SPEEDS if least < speed < most}
    middle = float(rounded(np.sqrt(top * bottom), 2))
    is_near = (max(speed / middle, middle / speed) < _LEAST_STEP for speed in speeds)
    if len(speeds) < 2 and least < most and not any(is_near):
        speeds.add(middle)
    step = fields["velocity"].axes[-1].step
    found = (contour(fields, speed) for speed in sorted(speeds))
    return [one for one in found if step < np.median(one.likely[lit]) < np.inf][-_MOST_CONTOURS:]
