"""The depths at which a near-surface model reaches given velocities, with their uncertainty."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field

# Round values, so that two runs on one line can be compared.
_SPEEDS = 100, 150, 200, 300, 500, 1000, 2000, 3000, 5000
_MOST_CONTOURS = 4


class Contour(NamedTuple):
    """For each column, the depth under the ground at which the velocity reaches `speed`.

    `least` and `most` are those in a model that is one uncertainty faster and slower. A depth under
    the deepest rays is infinite.
    """

    speed: float
    least: Floats
    likely: Floats
    most: Floats


def is_seen(fields: Mapping[str, Field]) -> np.ndarray:
    """Which samples of a model lie between the ground and the deepest rays."""
    z, top, base = fields["velocity"].axes[1], fields["surface"].values, fields["base"].values
    return (z.values > top[:, None] - z.step / 2) & (z.values <= base[:, None])


def contour(fields: Mapping[str, Field], speed: float) -> Contour:
    """That of one velocity, from the fields of a refraction result."""
    velocity, z = fields["velocity"].values, fields["velocity"].axes[1].values
    factor, ground = np.exp(fields["uncertainty"].values / velocity), fields["surface"].values
    depths, is_lit = np.full((3, len(ground)), np.inf), is_seen(fields)
    for way, model in enumerate((velocity * factor, velocity, velocity / factor)):
        for column, seen in enumerate(is_lit):
            if seen.any():
                reached = np.maximum.accumulate(model[column, seen])
                depths[way, column] = np.interp(speed, reached, z[seen], right=np.inf)
    return Contour(speed, *np.maximum(depths - ground, 0))


def main_contours(fields: Mapping[str, Field]) -> list[Contour]:
    """The fastest few of those that lie between the ground and the deepest rays in most columns."""
    lit = is_seen(fields).sum(axis=1) > 1
    step = fields["velocity"].axes[1].step
    found = (contour(fields, speed) for speed in _SPEEDS if lit.any())
    return [one for one in found if step < np.median(one.likely[lit]) < np.inf][-_MOST_CONTOURS:]
