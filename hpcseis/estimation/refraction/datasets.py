"""An inverted near surface on regular axes, with its coverage and its statics."""

import numpy as np
from scipy import ndimage
from scipy.integrate import trapezoid

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.refraction.diving_rays import Mesh
from hpcseis.estimation.refraction.inversion import Fit

_LIT = 0.05  # a node is illuminated from this share of the median coverage
_WEATHERED = 1.04  # ground slower than this many times the refractor's slowness is weathered
_MOST_COLUMNS, _CAPS = 2000, 32
_SHORT = 7  # columns of nodes: what varies within so few is left to residual statics


def datasets(
    mesh: Mesh, fit: Fit, is_picked: np.ndarray, errors: Floats, pick_delay: float = 0.0
) -> dict[str, Field]:
    """The result's fields, for a fit whose log slowness has these `errors`. For the root only.

    `pick_delay`, the time by which the picks trail the true onsets, is kept out of the statics.
    """
    width = mesh.dx * (mesh.columns - 1)
    x = Axis.covering("x", mesh.x, mesh.x + width, max(mesh.dx / 2, width / _MOST_COLUMNS))
    surface = mesh.surface(x.values)
    step = max(round(mesh.cell / 2, 3), 0.001)  # SEG-Y holds millimetres, from a whole metre
    z = Axis.covering("z", np.floor(surface.min()), surface.max() + mesh.depth, min(step, 32.0))
    velocity = np.exp(-fit.model)
    lengths = fit.time_spent(is_picked) * velocity
    order = np.argsort(velocity, axis=None)
    middle = np.searchsorted(np.cumsum(lengths.ravel()[order]), lengths.sum() / 2)
    refractor = float(velocity.ravel()[order[middle]])  # most of a ray's path lies in it
    is_lit = lengths > _LIT * np.median(lengths[lengths > 0])
    reach = ndimage.uniform_filter1d((is_lit * mesh.depths).max(axis=1), 5)
    base = surface + np.interp(x.values, mesh.column_x, reach)

    def field(values: Floats, unit: str) -> Field:
        return Field(mesh.sampled(values, x.values, z.values).astype(np.float32), (x, z), unit)

    density = lengths / np.gradient(mesh.depths)
    coverage = field(density / density.max(), "1").values * (z.values > surface[:, None] - z.step)
    speeds = np.exp(-field(fit.model, "1").values)
    shares = np.where(z.values > base[:, None], 1, field(errors, "1").values)
    delay = weathering_delay(mesh.depths, 1 / velocity, 1 / refractor, pick_delay)
    return {
        "velocity": Field(speeds, (x, z), "m/s"),
        "uncertainty": Field(speeds * shares, (x, z), "m/s"),
        "coverage": Field(coverage, (x, z)),
        "surface": Field(surface, (x,), "m"),
        "base": Field(base, (x,), "m"),
        "refractor_velocity": Field(np.full(x.n, refractor), (x,), "m/s"),
        "weathering_delay": field(delay, "s"),
    }


def weathering_delay(
    depths: Floats, slowness: Floats, refractor: float, pick_delay: float = 0.0
) -> Floats:
    """The vertical time under each (column, depth), beyond that at the `refractor`'s slowness.

    First breaks fix a head wave's delay time, however the model blurs the layer's base. That is
    turned into a vertical time as for a sharp layer with the slowness of its top.
    """
    is_weathered = np.minimum.accumulate(slowness > _WEATHERED * refractor, axis=1)
    vertical = np.sqrt(np.maximum(slowness**2 - refractor**2, 0)) * is_weathered
    if pick_delay > 0:  # a model fits late picks with a slow skin, half at either end of each ray
        vertical = _shaved(vertical, depths, pick_delay / 2)
        slowness = np.where(is_weathered, np.hypot(vertical, refractor), slowness)
    parts = np.pad((vertical[:, 1:] + vertical[:, :-1]) / 2 * np.diff(depths), ((0, 0), (0, 1)))
    delay = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
    is_top = delay >= 0.6 * delay[:, :1]
    top = np.maximum(np.sum(slowness * is_top, axis=1) / is_top.sum(axis=1), refractor)
    delay = delay * np.sqrt((top - refractor) / (top + refractor))[:, None]
    return ndimage.uniform_filter1d(ndimage.median_filter(delay, (_SHORT, 1)), 3, axis=0)


def _shaved(slowness: Floats, depths: Floats, time: float) -> Floats:
    """Cap each column's slowness, so that its vertical traveltime falls by `time`."""
    caps = np.linspace(0, slowness.max(axis=1), _CAPS, axis=1)
    saved = trapezoid(np.maximum(slowness[:, None] - caps[..., None], 0), depths)
    cap = [np.interp(-time, -less, own) for less, own in zip(saved, caps, strict=True)]
    return np.minimum(slowness, np.array(cap)[:, None])
