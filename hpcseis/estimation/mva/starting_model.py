"""Fitting a spline model to the velocity paths of the scan."""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.estimation.mva.penalty import IntervalPenalty
from hpcseis.inverse.descent import descend
from hpcseis.inverse.search import Search
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.picking.scan import Path, under_water

LBFGS_MEMORY = 30  # steps; a spline model has so few unknowns that a long memory costs nothing

_UNSEEN = 0.003  # the weight of a window with no reflection, beside 1 for the strongest
_MISFIT_WEIGHT = 1000.0  # against the penalty: an error of 1% then costs 0.1
_ITERATIONS = 60


def fit_paths(
    paths: Sequence[Path], places: LateralGrid, like: SplineModel, smoothness: float
) -> SplineModel:
    """Splines on the nodes of `like` that follow the paths most closely at their reflections."""
    sampling, nodes = paths[0].sampling, like.nodes
    t = Axis.covering(
        "t", like.t.origin, max(sampling.t.last, like.t.last), sampling.windows.origin
    )

    def on_grid(rows: list[Floats]) -> Floats:
        along = places.resampled(np.array(rows), nodes)
        return interpolate(along, sampling.windows.values, t.values, 1)

    wanted = on_grid([path.rms for path in paths])
    weight = on_grid([path.evidence**2 for path in paths])
    # Between reflections a path rounds off the sea floor's step, and is not to be followed there.
    weight += _UNSEEN if like.water is None else _UNSEEN / 10
    weight *= under_water(like.water, nodes, t, sampling.period) ** 2
    weight *= _MISFIT_WEIGHT / weight.sum()
    first = SplineModel.fit(nodes.field(wanted, t), nodes, like.t, like.parameter, like.water)
    bounds = wanted.min() / 2, 4 * wanted.max()
    first = first.with_coefficients(np.clip(first.coefficients, *bounds))
    penalty = IntervalPenalty(first, sampling, smoothness, anchored=False)

    def objective(coefficients: Floats) -> tuple[float, Floats]:
        model = first.with_coefficients(coefficients)
        rms, (value, gradient) = model.rms(nodes, t), penalty(model)
        error = np.log(rms / wanted)
        misfit = float(np.sum(weight * error**2))
        return value + misfit, gradient + model.gradient(2 * weight * error / rms, nodes, t)

    start = first.coefficients
    minimum = descend(
        objective,
        Search.starting(start, *objective(start)),
        precondition=penalty.preconditioner(start),
        first_change=start / 50,
        iterations=_ITERATIONS,
        memory=LBFGS_MEMORY,
        least_gain=1e-6,
        bounds=bounds,
    )
    return first.with_coefficients(minimum.point)
