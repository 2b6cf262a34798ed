"""The layout of stations over an area: their intervals, their lines, and interpolation."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.geometry.lateral import Places

_PROBES, _PROBED_PAIRS = (16, 400), 4e6  # bounds on the stations sampled; and on pairs compared
_STANDARD_ERRORS = 3.0  # an interval this close to a round number is taken to be that number
_NEW_LINE = 1 / 3  # a gap wider than this share of the line interval starts a new line


def station_intervals(groups: list[Places]) -> tuple[float | None, float | None]:
    """The usual step from a station to the next of its group, along x and along y."""
    groups = [np.unique(group) for group in groups]
    return _interval_along_x(groups), _interval_along_x([-1j * group for group in groups])


def _interval_along_x(groups: list[Places]) -> float | None:
    found, probes = [], 0
    for stations in groups:
        count = int(np.clip(_PROBED_PAIRS / len(stations), *_PROBES)) // len(groups) + 1
        for probe in stations[spread_indices(len(stations), count)]:
            ahead = stations[stations.real - probe.real > 1.01 * abs(stations.imag - probe.imag)]
            if ahead.size:
                found.append(ahead[np.abs(ahead - probe).argmin()].real - probe.real)
            probes += 1
    # Stations on a single line scatter a little across it, and that scatter is not an interval.
    if len(found) < probes / 3:
        return None
    gaps, median = np.array(found), np.quantile(found, 0.5, method="lower")
    gaps = gaps[np.abs(gaps - median) <= 0.4 * median]
    unit = 10 ** np.floor(np.log10(gaps.mean())) / 8
    rounded = unit * round(gaps.mean() / unit)
    is_round = abs(gaps.mean() - rounded) <= _STANDARD_ERRORS * gaps.std() / np.sqrt(len(gaps))
    return float(f"{rounded if is_round else gaps.mean():.5g}")


def along_lines(places: Places, intervals: tuple[float | None, float | None]) -> Integers:
    """The serpentine order, up one line and down the next, in which neighbours stay adjacent."""
    step_x, step_y = (interval or np.inf for interval in intervals)
    along, across = (places.real, places.imag)[:: 1 if step_x <= step_y else -1]
    order = np.argsort(across, kind="stable")
    line = np.empty(len(places), np.int64)
    gaps = np.diff(across[order], prepend=across[order[0]])
    line[order] = np.cumsum(gaps > _NEW_LINE * max(step_x, step_y))
    return np.lexsort((across, along * (1 - 2 * (line % 2)), line))


def nearest_station(stations: Places, wanted: Places) -> Integers:
    """The index of the station nearest to each place. On a line the stations must be sorted."""
    if not np.iscomplexobj(stations):
        return np.searchsorted((stations[1:] + stations[:-1]) / 2, wanted)
    from scipy.spatial import KDTree  # it is slow to import

    return KDTree(as_points(stations)).query(as_points(wanted))[1]


def between_stations(wanted: Places, stations: Places, values: Floats) -> Floats:
    """Interpolate linearly between stations, and take the nearest station's value beyond them.

    On a line the stations must be sorted. Over an area each may have a row of values.
    """
    if not np.iscomplexobj(stations):
        return np.interp(wanted, stations, values)
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    if not np.ptp(values, axis=0).any():
        return np.tile(values[:1].astype(float).T, len(wanted)).T
    nearest, corner = values[nearest_station(stations, wanted)], stations[0]
    try:
        found = LinearNDInterpolator(as_points(stations - corner), values)
    except QhullError:  # the stations are fewer than three, or collinear
        return nearest
    inside = found(as_points(wanted - corner))
    return np.where(np.isnan(inside), nearest, inside)


def as_points(places: Places) -> Floats:
    """Places as rows of x and y."""
    return np.stack([places.real, places.imag], axis=-1)
