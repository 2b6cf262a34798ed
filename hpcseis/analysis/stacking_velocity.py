"""Stacking velocity, from semblance panels of midpoint gathers after normal moveout (NMO)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcseis.analysis import scan
from hpcseis.analysis.sampling import Sampling
from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.processing.moveout import Corrections, MidpointGathers

_PANELS_PER_SPREAD, _FEWEST_PANELS = 2, 6


def nmo_sampling(gathers: MidpointGathers) -> Sampling:
    """Panels at even steps along the part of the line that has at least half of the best fold."""
    spread = max(float(np.abs(gathers.survey.offset).max()), gathers.x.step)
    full = np.flatnonzero(gathers.fold >= np.quantile(gathers.fold, 0.9) / 2)
    x = gathers.x[full[0] : full[-1] + 1]
    count = max(round(_PANELS_PER_SPREAD * x.n * x.step / spread), _FEWEST_PANELS)
    stride = max(x.n // count, 1)
    return Sampling(x[stride // 2 :: stride], gathers.t, gathers.period, spread)


def nmo_panel(
    gathers: MidpointGathers,
    x: float,
    velocities: Floats,
    corrections: Corrections,
    sampling: Sampling,
) -> Floats:
    """The coherence of the gathers around `x`, as (velocity, layer)."""
    cross, energy, fold = gathers.scan(x, velocities, corrections)
    return scan.coherence_by_layer(cross, energy, fold, sampling)


def stacking_velocity(
    panels: Floats,
    velocities: Floats,
    sampling: Sampling,
    share: Callable[[Callable[[Any], Floats], Sequence[Any]], list[Floats]],
) -> Field:
    """The best path at each place. `share` is a `map` that may deal the places over ranks."""
    x = sampling.x.values

    def best(place: float) -> Floats:
        path = scan.best_path(scan.pooled(panels, x, place, sampling.spread), velocities, sampling)
        return (path if path.is_found else scan.best_path(panels.mean(0), velocities, sampling)).rms

    return Field(np.array(share(best, list(x))), (sampling.x, sampling.layers), "m/s")
