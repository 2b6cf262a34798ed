"""The last part of a velocity analysis: the velocity's uncertainty, and the verdict."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, LazyField, held
from hpcseis.estimation.mva.eta import TOO_SHORT, eta_advice, velocity_error
from hpcseis.estimation.mva.first_model import semblance_panels
from hpcseis.estimation.mva.flattening import Flattening
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
from hpcseis.estimation.mva.gathers.residual_moveout import residual_moveout
from hpcseis.estimation.mva.multiples import multiple_generator
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.estimation.mva.uncertainty import relative_uncertainty, uncertainty_on, under_multiples
from hpcseis.estimation.mva.verdict import judge
from hpcseis.estimation.verdict.record import Advice, Verdict
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.parallel.context import Context
from hpcseis.picking import scan
from hpcseis.picking.sampling import Sampling

log = logging.getLogger(__name__)


def assess(
    gathers: ImageGathers,
    model: SplineModel,
    flattening: Flattening,
    settings: MvaSettings,
    sampling: Sampling,
    image: tuple[LateralGrid, Axis],
    context: Context,
) -> tuple[Verdict, dict[str, AnyField]]:
    """The verdict, and the fields `uncertainty`, on the `image`'s axes, and `semblance`."""
    grid, t, windows = sampling.grid, sampling.t, sampling.windows
    first = flattening.first
    has_estimated, scanned = flattening.eta_search is not None, flattening.scanned_eta
    rms = interpolate(model.rms(grid, t), t.values, windows.values, 1)
    interval = interpolate(model.interval(grid, t), t.values, windows.values, 1)
    velocities, panels = first.velocities, first.panels
    if velocities is None or panels is None or has_estimated:
        velocities = scan.trial_velocities(*scan.bounds_around(rms), scan.COARSE_RATIO)
        panels = semblance_panels(gathers, velocities, model, context)
    residual = residual_moveout(gathers.parabola_sums(model), rms, sampling)
    bias = velocity_error(residual, rms, sampling) if has_estimated else None
    relative = relative_uncertainty(residual, rms, interval, sampling, bias)
    scanned_rms = rms[grid.numbers(sampling.scanned)]
    generator = multiple_generator(panels, velocities, scanned_rms, sampling)
    if generator is not None:
        relative = under_multiples(relative, generator, sampling)
    if np.isclose(model.coefficients[..., None], first.bounds).any():
        log.warning("the model touches mva.bounds: widen them, or raise mva.smoothness")
    bounds = first.bounds
    if model.water:  # the bounds apply to the splines, and not to the water above them
        bounds = min(bounds[0], 0.9 * model.water.velocity), bounds[1]
    verdict = judge(relative, residual, rms, bounds, generator, first.multiples_from, sampling)
    speaks_of_eta = (verdict.status != "failed") if has_estimated else (settings.eta is True)
    if speaks_of_eta:
        advice = eta_advice(residual, rms, sampling) if has_estimated else TOO_SHORT
        verdict = replace(verdict, advice=(*verdict.advice, advice))
        if advice == TOO_SHORT:
            _warn(str(advice))
    elif scanned and scanned.is_anisotropic and verdict.status != "failed":
        advice = Advice("anisotropic", eta=scanned.eta)
        status = "partial" if verdict.status == "good" else verdict.status
        verdict = replace(verdict, status=status, advice=(advice, *verdict.advice))
        _warn(str(advice))
    if first.multiples_from is not None:
        log.warning(
            "multiples remain from %.3g s on, and the scan has passed them over",
            first.multiples_from,
        )
    if verdict.status != "good":
        _warn(verdict.headline)
    uncertainty = partial(uncertainty_on, relative, sampling, model.rms)
    return verdict, {
        "uncertainty": held(LazyField.computed(uncertainty, *image, "m/s")),
        "semblance": _on_regular_axes(panels, velocities, sampling, image[1]),
    }


def _warn(sentence: str) -> None:
    log.warning("%s", sentence[0].lower() + sentence[1:-1])


def _on_regular_axes(panels: Floats, velocities: Floats, sampling: Sampling, t: Axis) -> Field:
    count = 2 * len(velocities)
    velocity = Axis("trial_velocity", count, float(np.ptp(velocities)) / (count - 1), velocities[0])
    values = interpolate(np.maximum(panels, 0).astype(np.float32), velocities, velocity.values, 1)
    places = sampling.grid[sampling.scanned].prefixed("panel")
    return places.field(interpolate(values, sampling.windows.values, t.values, 2), velocity, t)
