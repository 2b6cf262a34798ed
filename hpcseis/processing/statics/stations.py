"""The stations of a survey: the distinct places of its sources, or of its receivers."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import Places, coordinates
from hpcseis.core.geometry.spacing import along_lines, as_points
from hpcseis.core.geometry.survey import SAME_PLACE

_SAME_STATION = 0.25  # positions within this share of the interval are one station
_MOST_PLACES = 200_000  # over an area; more are those of a moving spread, and are binned
_CELLS_IN_SIGMA = 3


@dataclass(frozen=True, eq=False)
class Stations:
    """The positions of the sources or of the receivers, and the one that each trace has.

    They are in order along the line. In 3-D `x` holds their places, line by line.
    """

    x: Places
    index: Integers  # (trace,)

    @classmethod
    def of(cls, x: Floats, interval: float) -> "Stations":
        """Group positions into stations: near ones merge, and scattered ones are binned."""
        places, place = np.unique(x, return_inverse=True)
        starts = np.diff(places, prepend=-np.inf) > max(_SAME_STATION * interval, SAME_PLACE)
        number = np.cumsum(starts) - 1
        if (places - places[starts][number]).max() > interval:
            number = np.unique(np.rint((places - places[0]) / interval), return_inverse=True)[1]
        index = number[place]
        return cls(np.bincount(index, x) / np.bincount(index), index)

    @classmethod
    def over_area(
        cls, places: Places, interval: float, intervals: tuple[float | None, float | None]
    ) -> "Stations":
        """Group a 3-D survey's places into stations, which have `intervals` along x and y."""
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree  # it is slow to import

        distinct, place = np.unique(places, return_inverse=True)
        number = np.unique(np.round((distinct - distinct[0]) / interval), return_inverse=True)[1]
        if len(distinct) < min(_MOST_PLACES, 20 * number.max() + 20):
            tree = KDTree(as_points(distinct))
            near = tree.query_pairs(_SAME_STATION * interval, output_type="ndarray")
            links = sparse.coo_array((np.ones(len(near)), tuple(near.T)), (len(distinct),) * 2)
            joined = connected_components(links, directed=False)[1]
            first = distinct[np.unique(joined, return_index=True)[1]]
            number = joined if np.abs(distinct - first[joined]).max() <= interval else number
        index, fold = number[place], np.bincount(number[place])
        found = (np.bincount(index, places.real) + 1j * np.bincount(index, places.imag)) / fold
        order = along_lines(found, intervals)
        return cls(found[order], np.argsort(order)[index])

    def __len__(self) -> int:
        return len(self.x)

    def mean(self, values: Floats) -> Floats:
        """The mean over each station's traces."""
        return np.bincount(self.index, values, len(self)) / np.bincount(self.index)

    def smoothed(self, values: Floats, sigma: float) -> Floats:
        """Smooth the stations' values with a Gaussian of `sigma` metres."""
        if not np.iscomplexobj(self.x):
            step = np.median(np.diff(self.x)) if len(self) > 1 else 1.0
            return ndimage.gaussian_filter1d(values, sigma / step + 1, mode="nearest")
        axes = coordinates(self.x)
        cells = np.array([(one - one.min()) * _CELLS_IN_SIGMA / sigma for one in axes])
        sums = np.zeros((2, *(np.rint(cells.max(axis=1)).astype(int) + 1)))
        for part, weights in zip(sums, (values, np.ones(len(self))), strict=True):
            np.add.at(part, tuple(np.rint(cells).astype(int)), weights)
        total, count = (
            ndimage.map_coordinates(part, cells, order=1, mode="nearest")
            for part in ndimage.gaussian_filter(sums, _CELLS_IN_SIGMA, mode="constant", axes=(1, 2))
        )
        return total / count
