"""An inverted near surface on regular axes, with its coverage and its statics."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.refraction.inversion import Fit
from hpcseis.estimation.refraction.mesh import Mesh

_LIT = 0.05  # a node is illuminated from this share of the median coverage
_WEATHERED = 1.04  # ground slower than this many times the refractor's slowness is weathered
_MOST_DEPTHS_IN_3D = 150
_SHORT = 7  # columns of nodes: what varies within so few is left to residual statics


def datasets(mesh: Mesh, fit: Fit, is_picked: np.ndarray, errors: Floats) -> dict[str, Field]:
    """The result's fields, for a fit whose log slowness has these `errors`. For the root only."""
    nodes = mesh.grid
    grid = nodes if nodes.is_3d else nodes.mapped(_halved)
    places, surface = grid.places, mesh.surface(grid.places)
    top, bottom = np.floor(surface.min()), surface.max() + mesh.depth
    step = max(mesh.cell / 2, (bottom - top) / _MOST_DEPTHS_IN_3D * grid.is_3d)
    step = max(round(step, 3), 0.001)  # SEG-Y holds millimetres, from a whole metre
    z = Axis.covering("z", top, bottom, min(step, 32.0))
    velocity = np.exp(-fit.model)
    lengths = fit.time_spent(is_picked) * velocity
    order = np.argsort(velocity, axis=None)
    middle = np.searchsorted(np.cumsum(lengths.ravel()[order]), lengths.sum() / 2)
    refractor = float(velocity.ravel()[order[middle]])  # most of a ray's path lies in it
    is_lit = lengths > _LIT * np.median(lengths[lengths > 0])
    reach = (is_lit * mesh.depths).max(axis=-1)
    reach = ndimage.uniform_filter(reach, 3 if grid.is_3d else 5) * (lengths > 0).any(axis=-1)
    base = surface + nodes.resampled(reach.ravel(), grid)

    def sampled(values: Floats) -> Floats:
        return mesh.sampled(values, places, z.values).astype(np.float32)

    density = lengths / np.gradient(mesh.depths)
    is_inside = (z.values > surface[:, None] - z.step) & (z.values <= surface[:, None] + mesh.depth)
    speeds = np.exp(-sampled(fit.model))
    shares = np.where(z.values > base[:, None], 1, sampled(errors))
    delay = weathering_delay(mesh.depths, 1 / velocity, 1 / refractor)
    return {
        "velocity": grid.field(speeds, z, unit="m/s"),
        "uncertainty": grid.field(speeds * shares, z, unit="m/s"),
        "coverage": grid.field(sampled(density / density.max()) * is_inside, z),
        "surface": grid.field(surface, unit="m"),
        "base": grid.field(base, unit="m"),
        "refractor_velocity": grid.field(np.full(grid.n, refractor), unit="m/s"),
        "weathering_delay": grid.field(sampled(delay), z, unit="s"),
    }


def _halved(x: Axis) -> Axis:
    return Axis("x", 2 * x.n - 1, x.step / 2, x.origin)


def weathering_delay(depths: Floats, slowness: Floats, refractor: float) -> Floats:
    """The vertical time under each node, beyond that at the `refractor`'s slowness.

    First breaks fix a head wave's delay time, however the model blurs the layer's base. That is
    turned into a vertical time as for a sharp layer with the slowness of its top.
    """
    shape, slowness = slowness.shape, slowness.reshape(-1, len(depths))
    is_weathered = np.minimum.accumulate(slowness > _WEATHERED * refractor, axis=1)
    vertical = np.sqrt(np.maximum(slowness**2 - refractor**2, 0)) * is_weathered
    parts = np.pad((vertical[:, 1:] + vertical[:, :-1]) / 2 * np.diff(depths), ((0, 0), (0, 1)))
    delay = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
    is_top = delay >= 0.6 * delay[:, :1]
    top = np.maximum(np.sum(slowness * is_top, axis=1) / is_top.sum(axis=1), refractor)
    delay = delay * np.sqrt((top - refractor) / (top + refractor))[:, None]
    delay, sideways = delay.reshape(shape), tuple(range(len(shape) - 1))
    return ndimage.uniform_filter(
        ndimage.median_filter(delay, _SHORT, axes=sideways), 3, axes=sideways
    )
