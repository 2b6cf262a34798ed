"""The start of a velocity analysis: the scan, and the choice of a first model and its bounds."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ROCK
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
from hpcseis.estimation.mva.picks import SplinePicks
from hpcseis.estimation.mva.settings import PLAIN_BOUNDS, MvaSettings
from hpcseis.estimation.mva.starting_model import fit_paths
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.parallel.context import Context
from hpcseis.picking import scan
from hpcseis.picking.competing_multiples import without_multiples
from hpcseis.picking.sampling import Sampling

log = logging.getLogger(__name__)

_TRIALS_AT_ONCE = 10  # so that the scan needs no more memory than an iteration
_LATERAL_GAIN = 1.05  # a laterally varying path fits noise too, so it must win by this factor
_INTERVAL_MARGINS = (0.6, 1.5)  # on the start's least and greatest interval velocity


@dataclass(frozen=True, eq=False)
class FirstModel:
    """The first model, its bounds and the scan's results. A checkpoint keeps it as a mapping."""

    coefficients: Floats  # the spline coefficients that the stages start from
    bounds: tuple[float, float]  # on the coefficients
    useful_times: tuple[float, float] | None = None
    is_scanned: bool = False  # False if the given velocity was kept
    velocities: Floats | None = None
    panels: Floats | None = None  # (place, trial, window)
    multiples_from: float | None = None  # the time from which the scan had to skip multiples


def semblance_panels(
    gathers: ImageGathers, velocities: Floats, like: SplineModel, context: Context
) -> Floats:
    """Coherence at each constant velocity, with any eta of `like`, as (place, trial, window)."""
    panels = []
    with context.progress("scanning", len(velocities)) as progress:
        for batch in np.array_split(velocities, -(-len(velocities) // _TRIALS_AT_ONCE)):
            panels.append(gathers.coherence(batch[:, None, None], like))
            progress.advance(len(batch))
    return np.concatenate(panels).swapaxes(0, 1)


def find_first_model(
    gathers: ImageGathers,
    settings: MvaSettings,
    sampling: Sampling,
    start: SplineModel,
    has_start: bool,
    context: Context,
) -> FirstModel:
    """The scan's model if there is a scan, or a `start` that was given if it stacks better."""
    if not settings.scan:
        return FirstModel(start.coefficients, settings.bounds or _bounds_of_start(start, settings))
    widest = settings.bounds or scan.widest_bounds(sampling)
    velocities = scan.trial_velocities(*widest, scan.COARSE_RATIO)
    grid = sampling.grid[sampling.scanned]
    places, anywhere = grid.places, grid.mapped(lambda axis: axis[:1])

    def scanned(velocities: Floats) -> tuple[Floats, Floats, float | None]:
        panels = semblance_panels(gathers, velocities, start, context)
        if not settings.safeguards:
            return panels, panels, None
        return panels, *without_multiples(panels, velocities, sampling, places, start.water)

    panels, primaries, multiples = scanned(velocities)
    path = scan.best_path(primaries.mean(axis=0), velocities, sampling)
    slowest, fastest = np.clip(scan.bounds_around(path.rms), *widest)
    if path.is_found and slowest < fastest:
        velocities = scan.trial_velocities(slowest, fastest, scan.FINE_RATIO)
        panels, primaries, multiples = scanned(velocities)
        path = scan.best_path(primaries.mean(axis=0), velocities, sampling)
    if not path.is_found:
        log.warning("the scan found no reflection between %.0f and %.0f m/s", *widest)
        level = start if has_start else fit_paths([path], anywhere, start, 1)
        bounds = settings.bounds or _bounds_around(level)
        return FirstModel(level.coefficients, bounds, None, not has_start, velocities, panels)

    local = scan.local_paths(primaries, velocities, sampling, places)
    local = [one if one.is_found else path for one in local]
    models = [
        fit_paths([path], anywhere, start, settings.smoothness),
        fit_paths(local, grid, start, settings.smoothness),
    ]
    models = [m.with_coefficients(np.clip(m.coefficients, *widest)) for m in models]
    if has_start:
        models.append(start)
    trials = np.array([model.rms(sampling.grid, sampling.t) for model in models])
    scores = gathers.coherence(trials, start).sum(axis=(1, 2))
    scores[1] /= _LATERAL_GAIN
    best = models[scores.argmax()]
    useful, bounds = path.useful_times(), settings.bounds or _bounds_around(best)
    ends = np.interp(useful, sampling.windows.values, path.rms)
    log.info("scan: reflections from %.2f to %.2f s, at %.0f to %.0f m/s", *useful, *ends)
    if best is start:
        log.info("scan: the starting velocity stacks better, and is kept")
    elif has_start:
        log.info("scan: its own velocity stacks better than the starting one, and replaces it")
    log.info("bounds: %.0f to %.0f m/s", *bounds)
    times = useful if settings.safeguards else None
    is_scanned = best is not start
    return FirstModel(best.coefficients, bounds, times, is_scanned, velocities, panels, multiples)


def first_through_picks(
    first: FirstModel, like: SplineModel, picks: SplinePicks, settings: MvaSettings
) -> FirstModel:
    """The first model moved to the user's picks, with bounds that are wide enough for it."""
    model = like.with_coefficients(first.coefficients)
    gaps = np.abs(picks.rms(model) / picks.picks.velocity - 1)
    log.info(
        "the model is held to %d picks, which lie up to %.1f%% from its start",
        len(gaps), 100 * gaps.max(),
    )  # fmt: skip
    model = picks.met(model, settings.bounds)
    least, greatest = _bounds_around(model)
    bounds = settings.bounds or (min(least, first.bounds[0]), max(greatest, first.bounds[1]))
    return replace(first, coefficients=model.coefficients, bounds=bounds)


def _bounds_around(model: SplineModel) -> tuple[float, float]:
    values = model.coefficients
    greatest = min(_INTERVAL_MARGINS[1] * values.max(), max(FASTEST_ROCK, values.max()))
    return float(_INTERVAL_MARGINS[0] * values.min()), float(greatest)


def _bounds_of_start(start: SplineModel, settings: MvaSettings) -> tuple[float, float]:
    """Velocity bounds around a start. With no scan it may be far off, so they are wide."""
    least, greatest = _bounds_around(start) if settings.safeguards else PLAIN_BOUNDS
    return min(least, PLAIN_BOUNDS[0]), max(greatest, PLAIN_BOUNDS[1])
