"""Stacking velocity, from semblance panels of midpoint gathers after normal moveout (NMO)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcseis.analysis import scan
from hpcseis.analysis.sampling import Sampling
from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.processing.moveout import Corrections, MidpointGathers

_PANELS_PER_SPREAD, _FEWEST_PANELS = 2, (6, 3)  # the second along an axis, in 2-D and in 3-D


def nmo_sampling(gathers: MidpointGathers) -> Sampling:
    """Panels at even steps over the part of the survey that has at least half of the best fold."""
    spread = max(float(np.abs(gathers.survey.offset).max()), gathers.grid.x.step)
    fold = gathers.fold[gathers.fold > 0] if gathers.grid.is_3d else gathers.fold
    full = gathers.grid[gathers.grid.around(gathers.fold >= np.quantile(fold, 0.9) / 2)]

    def panels(axis: Axis) -> Axis:
        count = round(_PANELS_PER_SPREAD * axis.n * axis.step / spread)
        stride = max(axis.n // max(count, _FEWEST_PANELS[full.is_3d]), 1)
        return axis[stride // 2 :: stride]

    return Sampling(full.mapped(panels), gathers.t, gathers.period, spread)


def usual_velocity(sampling: Sampling) -> Field:
    """The constant velocity that stands in until one has been found."""
    point = sampling.grid.mapped(lambda axis: axis[:1])
    return point.field(np.full((1, 1), scan.USUAL_VELOCITY), sampling.t[:1])


def nmo_panel(
    gathers: MidpointGathers,
    place: complex,
    velocities: Floats,
    corrections: Corrections,
    sampling: Sampling,
) -> Floats:
    """The coherence of the gathers around a place, as (velocity, layer)."""
    cross, energy, fold = gathers.scan(place, velocities, corrections)
    return scan.coherence_by_layer(cross, energy, fold, sampling)


def stacking_velocity(
    panels: Floats,
    velocities: Floats,
    sampling: Sampling,
    share: Callable[[Callable[[Any], Floats], Sequence[Any]], list[Floats]],
) -> Field:
    """The best path at each place. `share` is a `map` that may deal the places over ranks."""
    places = sampling.grid.places

    def best(place: complex) -> Floats:
        path = scan.best_path(
            scan.pooled(panels, places, place, sampling.spread), velocities, sampling
        )
        return (path if path.is_found else scan.best_path(panels.mean(0), velocities, sampling)).rms

    return sampling.grid.field(np.array(share(best, list(places))), sampling.layers, unit="m/s")
