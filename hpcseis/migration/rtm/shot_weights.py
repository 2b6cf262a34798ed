"""Where one shot's image can be trusted, as weights on its grid of computation."""

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.geometry.lateral import coordinates
from hpcseis.core.geometry.spacing import between_stations
from hpcseis.core.geometry.survey import intervals_of, midpoints_of, receivers_of, sources_of
from hpcseis.migration.rtm.shot_preparation import spread_weights
from hpcseis.wave.shot_solver import ShotSolver

_RECEIVER_CELLS = 3  # cells blanked on each side of the receivers; as many again are tapered
_FEWEST_CELLS = 2  # the fewest blanked, on a grid of computation coarser than the image's
_BLUR = 0.7  # sigma, as a share of the Fresnel radius halfway down
_CONE = (55, 75)  # degrees from the vertical, between which true amplitudes fade
_EDGE_TAPER = 0.3  # share of the aperture


def _from_source(shot: ShotSolver) -> tuple[Floats, Floats]:
    """The distance of the cells from the source, sideways and in depth, which broadcast."""
    model = shot.domain.model
    sideways = np.abs(model.lateral.places - sources_of(shot.survey)[0])
    down = np.abs(model.z.values - shot.survey.source_z[0])
    return model.lateral.unflattened(sideways)[..., None], down


def image_taper(shot: ShotSolver, radius: float) -> Floats:
    """A taper around the source, and at each side where the model was cut to the aperture."""
    model, fade = shot.domain.model, _EDGE_TAPER * (shot.engine.settings.aperture or 0)
    taper = np.ones(model.shape)
    if radius > 0:
        taper *= smooth_step(np.hypot(*_from_source(shot)) / radius)
    for index, run in enumerate(shot.computed_columns):
        axis = model.axes[index]
        for is_cut, inside in (
            (run.start > 0, axis.values - axis.origin),
            (run.stop < shot.engine.computed.shape[index], axis.last - axis.values),
        ):
            if is_cut and fade > 0:
                np.moveaxis(taper, index, -1)[:] *= smooth_step(inside / fade)
    return taper


def midpoint_coverage(shot: ShotSolver, spread_taper: float) -> Floats:
    """How fully the spread records a flat reflector under each column, from 0 to 1."""
    engine, axes, survey = shot.engine, shot.domain.model.lateral.axes, shot.survey
    shares = spread_weights(receivers_of(survey), engine.x.step, spread_taper) / 2 ** len(axes)
    wavelength = engine.model.median_velocity / engine.wavelet.frequency
    blur = _BLUR * np.sqrt(wavelength * engine.z.n * engine.z.step / 8)
    gaps = [float(shares.max())]
    if survey.is_3d:
        gaps = [(interval or 0) / 2 for interval in intervals_of(engine.survey)[1]]
    bells = []
    for axis, along, gap in zip(axes, coordinates(midpoints_of(survey)), gaps, strict=True):
        sigma = max(blur, axis.step, gap)
        distance = (axis.values[:, None] - along) / sigma
        bells.append(np.exp(-(distance**2) / 2) / (sigma * np.sqrt(2 * np.pi)))
    return (bells[0] * shares) @ bells[1].T if survey.is_3d else bells[0] @ shares


def below_source(shot: ShotSolver) -> Floats:
    """A taper that mutes grazing waves, whose reflections are not linear in the contrast."""
    angle = np.degrees(np.arctan2(*_from_source(shot)))
    return smooth_step((_CONE[1] - angle) / (_CONE[1] - _CONE[0]))


def clear_of_receivers(shot: ShotSolver) -> Floats:
    """A mute at the receivers' level, where their field jumps and would image as a reflector."""
    survey, columns, z = shot.survey, shot.domain.model.lateral, shot.domain.model.z
    order = np.argsort(survey.receiver_x)
    level = between_stations(columns.places, receivers_of(survey, order), survey.receiver_z[order])
    depth = np.abs(z.values - columns.unflattened(level)[..., None])
    wanted = _RECEIVER_CELLS * shot.engine.z.step
    blank = np.clip(wanted, _FEWEST_CELLS * z.step, _RECEIVER_CELLS * z.step)
    return smooth_step(depth / blank - 1)
