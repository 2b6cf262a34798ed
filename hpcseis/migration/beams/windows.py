"""The windows of an offset class: their centres, their traces, and the ground under them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import Survey
from hpcseis.migration.beams.widths import BeamWidth
from hpcseis.rays.vectors import Vector

_NEAREST = 0.6  # of a window's reach; a centre that is further from every trace adds nothing
_TIE = 1e-6  # of the spacing: traces are moved by up to this, so that no two are equally near
_LEVELLING = 0.03  # of a window's variance; it keeps the plane through a few stations level


def stations_of(survey: Survey, swaps: bool) -> Floats:
    """Each trace's stations, as (trace, source or receiver, x, y or z).

    If it `swaps`, the one with the lesser x is the source, as reciprocity allows.
    """
    ends = (
        (survey.source_x, survey.source_y, survey.source_z),
        (survey.receiver_x, survey.receiver_y, survey.receiver_z),
    )
    stations = np.array([[x, 0 * x if y is None else y, z] for x, y, z in ends]).transpose(2, 0, 1)
    if swaps:
        is_behind = survey.receiver_x < survey.source_x
        stations[is_behind] = stations[is_behind, ::-1]
    return stations


@dataclass(frozen=True, eq=False)
class Window:
    """The traces around a centre that have one offset vector, to within their class."""

    centre: Floats  # x and y
    traces: Integers  # their numbers in the survey


def windows_of(
    members: Integers, midpoints: Floats, tiles: Integers, width: BeamWidth, wanted: np.ndarray
) -> list[Window]:
    """The windows of a class's `members` that belong to the `wanted` ones among them.

    A window belongs to the trace that is nearest to its centre, so that each is migrated once,
    however the traces are shared. Traces of different `tiles` never share a window.
    """
    windows, spacing = [], width.spacing
    for tile in np.unique(tiles[wanted]):
        (own,) = np.nonzero(tiles == tile)
        places, mine = midpoints[own], midpoints[own[wanted[own]]]
        places[:, 0] += _TIE * spacing * np.sin(members[own])
        low = np.ceil((mine.min(axis=0) - _NEAREST * width.reach) / spacing)
        high = np.floor((mine.max(axis=0) + _NEAREST * width.reach) / spacing)
        along_x, along_y = (np.arange(a, b + 1) for a, b in zip(low, high, strict=True))
        sites = np.meshgrid(along_x, along_y if width.is_3d else [0], indexing="ij")
        centres = spacing * np.stack(sites, -1).reshape(-1, 2)
        distance, nearest = KDTree(places).query(centres)
        centres = centres[(distance < _NEAREST * width.reach) & wanted[own[nearest]]]
        found = KDTree(midpoints[own]).query_ball_point(centres, width.reach)
        windows += [Window(c, members[own[near]]) for c, near in zip(centres, found, strict=True)]
    return windows


@dataclass(frozen=True, eq=False)
class Ground:
    """The source and the receiver that stand for a window, and the planes that they stand on."""

    places: tuple[Vector, Vector]
    tilts: tuple[tuple[float, float], tuple[float, float]]
    offset: Floats  # x and y, from the source to the receiver
    taper: Floats  # (trace,) the window's Gaussian
    midpoints: Floats  # (trace, x or y), from the centre
    offsets: Floats  # (trace, x or y), less the window's
    depths: Floats  # (trace, source or receiver), under the planes

    @classmethod
    def under(cls, centre: Floats, stations: Floats, deviation: float) -> "Ground":
        """Fit planes to a window's stations, under a Gaussian with this standard `deviation`."""
        midpoints = stations[:, :, :2].mean(axis=1) - centre
        offsets = stations[:, 1, :2] - stations[:, 0, :2]
        taper = np.exp(-0.5 * np.sum((midpoints / deviation) ** 2, axis=1))
        weights = taper**2 / np.sum(taper**2)
        offset = weights @ offsets
        lateral = centre + np.outer([-0.5, 0.5], offset)
        design = np.ones((2, len(stations), 3))
        design[..., 1:] = (stations[:, :, :2] - lateral).swapaxes(0, 1)
        weighted = design.swapaxes(1, 2) * weights
        normal = weighted @ design + _LEVELLING * deviation**2 * np.diag([0, 1, 1])
        heights = stations[:, :, 2].T[..., None]
        planes = np.linalg.solve(normal, weighted @ heights)
        depths = (heights - design @ planes)[..., 0].T
        (source, receiver), ((zs, *tilt_s), (zr, *tilt_r)) = (
            lateral.tolist(),
            planes[..., 0].tolist(),
        )
        places = (source[0], source[1], zs), (receiver[0], receiver[1], zr)
        tilts = (tilt_s[0], tilt_s[1]), (tilt_r[0], tilt_r[1])
        return cls(places, tilts, offset, taper, midpoints, offsets - offset, depths)
