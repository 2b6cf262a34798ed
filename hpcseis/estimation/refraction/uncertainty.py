"""How far the earth may differ from a refraction model, by recovery tests on random earths.

Each trial changes the model at random, adds picking noise, and inverts the change
in time. What the trials fail to recover is the uncertainty, so it holds both blur and noise.
"""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.estimation.refraction.inversion import (
    Fit,
    LogSlowness,
    RefractionInversion,
    TraveltimeSystem,
)
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.inverse.gauss_newton import Step

_TRIALS, _MOST_PICKS = 16, 8000
_VARIATION = 0.2  # the RMS of a random change in log velocity, within a layer
_BLUR = 0.35  # how far a boundary may be misplaced, as a share of its depth
_DIP = 0.1  # the slope that a boundary may have unseen, beyond the outermost shots
_COLUMNS, _LAYERS = 4.0, 1.0  # the correlation lengths of a random change, in nodes
_BIAS = 0.7  # the noise common to one shot, or to one offset, in units of a pick's error


def uncertainty(inversion: RefractionInversion, fit: Fit) -> Floats:
    """The RMS error of the log slowness at each node, on the root."""
    mesh, picks, rng = inversion.mesh, inversion.picks, np.random.default_rng(0)
    used = np.flatnonzero(picks.is_picked)
    used = np.sort(rng.permutation(used)[:_MOST_PICKS])
    rows, error = fit.rows[used], picks.error[used]
    residual = (picks.time - fit.times)[used]
    error = error * max(float(np.sqrt(np.mean((residual / error) ** 2))), 1)
    system = TraveltimeSystem(rows, -residual, error, fit.model.shape)
    last_penalties = inversion.regularizers(max(len(inversion.misfits) - 2, 0))
    step = Step(system, LogSlowness(inversion.settings.bounds), last_penalties)
    missed = []
    for _ in range(_TRIALS):
        change = _VARIATION * _smooth_noise(rng, fit.model.shape)
        noise = error * (rng.standard_normal(len(used)) + shared_errors(rng, picks)[used])
        missed.append(step.cancelling(-system.forward(change) - noise, error**-2) - change)
    reach = _BLUR * mesh.depths + _DIP * picks.beyond_the_shots(mesh.grid.places)[:, None]
    if picks.stations.is_in_boreholes:  # whose rays place a boundary to within the stations' gaps
        reach = np.full(reach.shape, picks.stations.interval)
    blur = _blur(mesh.grid.flattened(fit.model), mesh.depths, reach).reshape(mesh.shape)
    variance = np.mean(np.square(missed), axis=0) + blur**2
    return np.sqrt(ndimage.gaussian_filter(variance, (2,) * len(mesh.grid.axes) + (0.5,)))


def _blur(model: Floats, depths: Floats, reach: Floats) -> Floats:
    """How much the model changes within the `reach` by which it may have moved a boundary."""
    above, below = (
        np.array([np.interp(at, depths, column) for at, column in zip(moved, model, strict=True)])
        for moved in (depths - reach, depths + reach)
    )
    return np.abs(above - below) / 2


def _smooth_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Random bodies and level layers in equal parts, since the two are equally unknown."""
    widths = (_COLUMNS / 2,) * (len(shape) - 1) + (_LAYERS,)
    bodies = ndimage.gaussian_filter(rng.standard_normal(shape), widths)
    layers = ndimage.gaussian_filter1d(rng.standard_normal(shape[-1]), _LAYERS)
    return (bodies / bodies.std() + layers / layers.std()) / np.sqrt(2)


def shared_errors(rng: np.random.Generator, picks: FirstBreaks) -> Floats:
    """Random errors that picks share, in units of their own: by shot, and drifting with offset."""
    knots = np.linspace(0, 1, 5) ** 2 * picks.distance.max()
    found = np.interp(picks.distance, knots, rng.standard_normal(len(knots)))
    for shot in picks.survey.shots:
        found[shot] += rng.standard_normal()
    return _BIAS * found
