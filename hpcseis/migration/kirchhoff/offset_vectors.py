"""Sorting a 3-D survey into offset-vector tiles, and those into classes of offset.

A tile holds the traces whose offsets along x and along y lie in one rectangle. That is as wide as
the step between the offsets that meet in one bin, so a tile covers its area once, evenly, and can
be migrated as a volume of its own. A class is the sum of the tiles with a similar mean offset.
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, smooth_step, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.binning import midpoint_bins, nearest_on_lattice
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.survey import Survey, midpoints_of, receivers_of, sources_of
from hpcseis.migration.kirchhoff.offsets import OffsetClasses, check_offset_step

log = logging.getLogger(__name__)

_MEASURED_BINS = 60  # bins whose offsets are sampled to find the tiles' size
_DISTINCT = 3.0  # bins by which two offsets must differ
_WIDEST, _CUTS = 0.7, 6  # tiles over 0.7 of the longest offset become 1/6 of it, to allow a mute
_PATCH = 4  # bins on each side of a full-fold bin, in which the tiles' size is tested
_LEAST_FILLED, _GROWTH = 0.6, 1.25  # the share of that patch a tile must fill; its growth per try
_HOLE = 2  # bins: the reach of the traces beside a hole, which stand in for it
_DENSITY_SIGMA, _FOLD_SIGMA = 1.0, 2.5  # bins
_COVERAGE_SHARE, _COVERAGE_SIGMAS = 0.1, (4.0, 7.0)  # sigma over survey width; its limits in bins
_MARGIN, _MOST_MAP_POINTS = 21, 250_000  # the fold maps' margin in bins, and their largest size
_LEAST_FOLD = 0.25  # share of the full fold; dividing by less would raise the noise at the edges
_MOST_CLASSES, _FILLED_CLASSES = 48, 0.7
_SPARSE = 0.35  # the least share of a survey's bins that have traces, and that lie off its edge


@dataclass(frozen=True, eq=False)
class VectorClasses(OffsetClasses):
    """The offset classes of a 3-D survey. A `cell` is an area, and a `gap` has x and y parts."""

    maps: LateralGrid
    folds: Floats  # (column of the maps, filled class)
    wider_folds: Floats  # the same, smoothed over about half a Fresnel zone

    @property
    def least_fold(self) -> Floats:
        """The least fold that each class's image is divided by: a share of its full fold."""
        return _LEAST_FOLD * self.folds.max(axis=0)

    def fold(self, grid: LateralGrid) -> Floats:
        """The number of each class's tiles that cover a column."""
        return self.maps.resampled(self.folds, grid)

    def coverage(self, grid: LateralGrid) -> Floats:
        """Weights on (column, filled class): 1 well within the class's midpoints, fading past."""
        share = self.maps.resampled(self.wider_folds, grid) / np.maximum(self.least_fold, 1)
        return smooth_step(2 * share - 1).astype(float)


def classify_offset_vectors(survey: Survey, step: float | None = None) -> VectorClasses:
    """Find the tiles, and join them into classes `step` metres wide."""
    bins, midpoints = midpoint_bins(survey), midpoints_of(survey)
    vectors, column = receivers_of(survey) - sources_of(survey), bins.nearest(midpoints)
    sizes = tile_sizes(vectors, column, bins)
    tile = np.unique(_tiles(vectors, sizes, bins), return_inverse=True)[1]
    counts = np.bincount(tile)
    distance = np.bincount(tile, np.abs(vectors)) / counts
    if step is None:
        step = _class_width(distance, min(sizes))
    check_offset_step(step, np.abs(vectors))
    index = np.rint((distance - distance.min()) / step).astype(np.int64)[tile]
    axis = Axis("offset", index.max() + 1, step, round(distance.min(), 3))
    if vectors.any():
        log.info("offset-vector tiles: %d of %.4g by %.4g m", len(counts), *sizes)
    _warn_if_sparse(bins, column)

    share = np.empty(len(survey))
    for members in np.split(np.argsort(tile, kind="stable"), np.cumsum(counts)[:-1]):
        share[members] = _bins_for_each(midpoints[members], bins)
    extent = np.full((axis.n, 2), np.nan)
    np.fmin.at(extent[:, 0], index, midpoints.real)
    np.fmax.at(extent[:, 1], index, midpoints.real)
    size = complex(*(one.step for one in bins.axes))
    gap = size * np.sqrt(np.maximum(share, 1))
    maps = _fold_maps(bins, column, index, share)
    cell = share * size.real * size.imag
    return VectorClasses(axis, index, cell, gap, extent, tile.astype(np.int32), *maps)


def tile_sizes(vectors: Places, column: Integers, bins: LateralGrid) -> list[float]:
    """The width of a tile along x and along y, from the traces' offsets and their bins."""
    fold = np.bincount(column)
    full = np.flatnonzero(fold >= np.quantile(fold[fold > 0], 0.9))
    chosen = full[spread_indices(len(full), _MEASURED_BINS)]
    some, longest, sizes = np.flatnonzero(np.isin(column, chosen)), np.abs(vectors).max(), []
    for along, axis in zip(coordinates(vectors), bins.axes, strict=True):
        order = some[np.lexsort((along[some], column[some]))]
        gaps = np.diff(along[order])[np.diff(column[order]) == 0]
        gaps = gaps[gaps > _DISTINCT * axis.step]
        size = np.median(gaps) if len(gaps) >= len(chosen) / 2 else np.ptp(along) + 2 * axis.step
        size = longest / _CUTS if size > _WIDEST * longest else size
        sizes.append(2 * axis.step * max(round(size / (2 * axis.step)), 1))
    # Where the stations follow no pattern, those steps are small and leave a tile full of holes.
    places, middle = bins.places, chosen[len(chosen) // 2]
    reach = coordinates(places - places[middle])
    is_near = np.all(
        [abs(d) < (_PATCH + 0.5) * a.step for d, a in zip(reach, bins.axes, strict=True)], 0
    )
    near, occupied = is_near[column], np.count_nonzero(is_near[: len(fold)] & (fold > 0))
    while max(sizes) < longest / 2:
        _, tile, counts = np.unique(_tiles(vectors, sizes, bins)[near], False, True, True)
        if np.median(counts[tile]) >= _LEAST_FILLED * occupied:
            break
        sizes = [_GROWTH * size for size in sizes]
    return sizes


def _tiles(vectors: Places, sizes: list[float], bins: LateralGrid) -> Integers:
    """A number for each trace's tile."""
    number = np.zeros(len(vectors), np.int64)
    for along, size, axis in zip(coordinates(vectors), sizes, bins.axes, strict=True):
        # Edges fall halfway between regular offsets, so that rounding cannot split one in two.
        edge = nearest_on_lattice(along, 2 * axis.step, float(along.min())) - axis.step
        index = np.maximum((along - edge) // size, 0).astype(np.int64)
        number = number * (index.max() + 1) + index
    return number


def _class_width(distance: Floats, tile_size: float) -> float:
    """The narrowest class width, doubling from a quarter tile, that leaves few classes empty."""
    step = tile_size / 4
    while True:
        index = np.rint((distance - distance.min()) / step)
        last = index.max()
        if len(np.unique(index)) >= _FILLED_CLASSES * (last + 1) and last < _MOST_CLASSES:
            return float(f"{step:.6g}")
        step *= 2


def _bins_for_each(midpoints: Places, bins: LateralGrid) -> Floats:
    """The number of bins that each of a tile's traces stands for: 1, unless they crowd or thin."""
    pad = 2 * _HOLE + 1
    cells = [
        (along - a.origin) / a.step
        for along, a in zip(coordinates(midpoints), bins.axes, strict=True)
    ]
    cells = [along - np.rint(along.min()) + pad for along in cells]
    shape = [round(along.max()) + pad + 1 for along in cells]
    (row, down), (column, aside) = ((along.astype(np.int64), along % 1) for along in cells)
    count = np.zeros(shape)
    for i, j in np.ndindex(2, 2):  # each trace is shared among the four bins around it
        shares = (down if i else 1 - down) * (aside if j else 1 - aside)
        count += np.bincount((row + i) * shape[1] + column + j, shares, count.size).reshape(shape)
    own = tuple(np.rint(cells).astype(np.int64))
    inside = np.zeros(shape)
    inside[own] = 1
    inside = ndimage.grey_closing(inside, 2 * _HOLE + 1, mode="constant")
    area, traces = (ndimage.gaussian_filter(one, _DENSITY_SIGMA)[own] for one in (inside, count))
    return area / traces


def _fold_maps(
    bins: LateralGrid, column: Integers, index: Integers, share: Floats
) -> tuple[LateralGrid, Floats, Floats]:
    """A grid that reaches past the bins, and each class's fold on it at two smoothing lengths."""
    wider = bins.mapped(
        lambda a: Axis(a.name, a.n + 2 * _MARGIN, a.step, a.origin - _MARGIN * a.step)
    )
    kept = tuple(slice(None, None, stride) for stride in wider.strides_for(_MOST_MAP_POINTS))
    filled, widest = np.unique(index), np.clip(_COVERAGE_SHARE * min(bins.shape), *_COVERAGE_SIGMAS)
    maps = np.empty((2, wider[kept].n, len(filled)), np.float32)
    for row, number in enumerate(filled):
        members = index == number
        fold = bins.unflattened(np.bincount(column[members], share[members], bins.n))
        fold = np.pad(fold, _MARGIN)
        for smoothed, sigma in zip(maps, (_FOLD_SIGMA, widest), strict=True):
            smoothed[:, row] = ndimage.gaussian_filter(fold, sigma, mode="constant")[kept].ravel()
    return wider[kept], maps[0], maps[1]


def _warn_if_sparse(bins: LateralGrid, column: Integers) -> None:
    """Warn of sparse midpoints, as when a crooked line or a few lines pass for a 3-D survey."""
    is_filled = bins.unflattened(np.bincount(column, minlength=bins.n) > 0)
    within = [
        np.maximum.accumulate(is_filled, k)
        & np.flip(np.maximum.accumulate(np.flip(is_filled, k), k), k)
        for k in (0, 1)
    ]
    share = is_filled.sum() / max((within[0] | within[1]).sum(), 1)
    inside = ndimage.binary_closing(np.pad(is_filled, _HOLE), np.ones((2 * _HOLE + 1,) * 2))
    from_edge = ndimage.distance_transform_edt(inside)[_HOLE:-_HOLE, _HOLE:-_HOLE]
    if share < _SPARSE or np.mean(from_edge[is_filled] > 1) < _SPARSE:
        log.warning(
            "the midpoints cover their area too thinly for 3-D migration, and the image will have "
            "wrong amplitudes and false events: if these are 2-D lines, take each on its own, and "
            "cut a crooked one at its bends with data.shots"
        )
