"""Where one shot's image can be trusted, as weights on its part of the model."""

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.imaging.shot_preparation import spread_weights
from hpcseis.wave.engine import ShotSolver

_RECEIVER_CELLS = 3  # blanked either side of the receivers, and as many again faded
_BLUR = 0.7  # sigma, as a share of the Fresnel radius halfway down
_CONE = (55, 75)  # degrees from the vertical, between which true amplitudes fade
_EDGE_TAPER = 0.3  # of the aperture


def image_taper(shot: ShotSolver, radius: float) -> Floats:
    """Fades around the source, and at each side where the model was cut to the aperture."""
    engine, x, z = shot.engine, shot.domain.x, shot.domain.z
    taper = np.ones((x.n, z.n))
    if radius > 0:
        across, down = x.values - shot.survey.source_x[0], z.values - shot.survey.source_z[0]
        taper *= smooth_step(np.hypot(across[:, None], down) / radius)
    columns, fade = shot.domain.columns, _EDGE_TAPER * (engine.options.aperture or 0)
    for is_cut, inside in (
        (columns.start > 0, x.values - x.origin),
        (columns.stop < engine.x.n, x.last - x.values),
    ):
        if is_cut and fade > 0:
            taper *= smooth_step(inside / fade)[:, None]
    return taper


def midpoint_coverage(shot: ShotSolver, spread_taper: float) -> Floats:
    """How fully the spread records a flat reflector under each column, from 0 to 1."""
    engine, x, receivers = shot.engine, shot.domain.x, shot.survey.receiver_x
    lengths = spread_weights(receivers, x.step, spread_taper) / 2
    fresnel = np.sqrt(
        engine.model.median_velocity / engine.wavelet.frequency * engine.z.n * engine.z.step / 8
    )
    sigma = max(_BLUR * fresnel, x.step, float(lengths.max()))
    distance = (x.values[:, None] - shot.survey.midpoint) / sigma
    return np.exp(-(distance**2) / 2) @ lengths / (sigma * np.sqrt(2 * np.pi))


def below_source(shot: ShotSolver) -> Floats:
    """Leaves out grazing waves, whose reflections are no longer linear in the contrast."""
    across = np.abs(shot.domain.x.values - shot.survey.source_x[0])[:, None]
    angle = np.degrees(np.arctan2(across, np.abs(shot.domain.z.values - shot.survey.source_z[0])))
    return smooth_step((_CONE[1] - angle) / (_CONE[1] - _CONE[0]))


def clear_of_receivers(shot: ShotSolver) -> Floats:
    """The receiver field jumps across the line of receivers, which would image as a reflector."""
    survey, x, z = shot.survey, shot.domain.x, shot.domain.z
    order = np.argsort(survey.receiver_x)
    level = np.interp(x.values, survey.receiver_x[order], survey.receiver_z[order])
    return smooth_step(np.abs(z.values - level[:, None]) / (_RECEIVER_CELLS * z.step) - 1)
