"""Preparing a recorded shot for back-propagation."""

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import as_points
from hpcseis.core.geometry.survey import Survey, line_cells
from hpcseis.signal.filters import filter_traces
from hpcseis.signal.wavelets import Wavelet

_LOWEST = 0.05  # share of the peak frequency, below which the half integral stops growing
_LONGEST_TAPER = 0.2  # share of the spread's length
_LARGEST_CELL = 5  # times the usual area of a receiver


def as_line_source(traces: Floats, time: Axis, velocity: float, wavelet: Wavelet) -> Floats:
    """Turn 3-D spreading into 2-D, by the far-field ratio v sqrt(2 pi t / (i omega))."""
    elapsed = np.maximum(time.values - sum(wavelet.span) / 2, 0)
    gained = traces * (velocity * np.sqrt(2 * np.pi * elapsed)).astype(traces.dtype)
    floor = _LOWEST * wavelet.frequency
    return filter_traces(gained, time.step, lambda f: (2 * np.pi * (1j * f + floor)) ** -0.5)


def direct_window(shot: Survey, velocity: float, wavelet: Wavelet) -> Floats:
    """A window that is 1 until the direct wave has passed, and then fades to 0 over a period."""
    distance = np.hypot(shot.offset, shot.receiver_z - shot.source_z)
    after = shot.time.values - distance[:, None] / velocity - wavelet.span[1]
    return smooth_step(0.5 - after * wavelet.frequency).astype(np.float32)


def without_modelled(traces: Floats, modelled: Floats, window: Floats) -> Floats:
    """Subtract, within the window, the multiple of the modelled traces that fits best there."""
    direct = (window * modelled).astype(float)
    energy = np.vdot(direct, modelled)
    return traces - np.vdot(direct, traces) / energy * direct if energy > 0 else traces


def spread_weights(receivers: Places, lone_width: float, taper: float) -> Floats:
    """The length or the area that each receiver stands for, fading over `taper` m at the edges."""
    if np.iscomplexobj(receivers):
        return _area_weights(receivers - receivers[0], lone_width, taper)
    cell = line_cells(receivers, lone_width)[0]
    taper = min(taper, _LONGEST_TAPER * float(np.ptp(receivers)))
    inside = np.minimum(receivers - receivers.min(), receivers.max() - receivers) + cell / 2
    return cell * smooth_step(inside / taper) if taper > 0 else cell


def _area_weights(receivers: Places, lone_width: float, taper: float) -> Floats:
    """The receivers' Voronoi areas. Those at the edge of the spread or a hole get a typical one."""
    from scipy.spatial import ConvexHull, Voronoi  # they are slow to import

    places, place, count = np.unique(receivers.round(3), return_inverse=True, return_counts=True)
    points = as_points(places)
    centred = points - points.mean(axis=0)
    variances, directions = np.linalg.eigh(centred.T @ centred / len(points))
    if len(places) < 4 or variances[0] < (lone_width / 4) ** 2:  # they lie in one row
        along_row = as_points(receivers) @ directions[:, 1]
        return lone_width * spread_weights(along_row, lone_width, taper)
    cells, hull = Voronoi(points), ConvexHull(points)
    beyond = (cells.vertices @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1) > 0
    pairs, ends = cells.ridge_points, np.array(cells.ridge_vertices)
    sides = np.hypot(*(cells.vertices[ends[:, 0]] - cells.vertices[ends[:, 1]]).T)
    is_open = ((ends < 0) | beyond[ends]).any(axis=1)
    triangles = np.where(is_open, np.inf, sides * np.abs(np.diff(places[pairs])[:, 0]) / 4)
    area = np.bincount(pairs.ravel(), triangles.repeat(2), len(places))
    usual = 2 * hull.volume / len(places)  # if all lie on the outline, which halves their cells
    if (closed := area[np.isfinite(area)]).size:
        usual = min(float(np.median(closed)), usual)
    area = np.where(area < _LARGEST_CELL * usual, area, usual)
    if taper > 0:
        inside = -(points @ hull.equations[:, :2].T + hull.equations[:, 2])
        fade = np.minimum(taper, _LONGEST_TAPER * inside.max(axis=0))
        area *= smooth_step((inside + np.sqrt(usual) / 2) / fade).min(axis=1)
    return (area / count)[place]
