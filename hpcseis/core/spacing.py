"""How stations lie over an area: their intervals, their lines, and values between them."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.lateral import Places

_PROBES, _PROBED_PAIRS = (16, 400), 4e6  # stations whose next neighbour is looked for
_SURE = 3.0  # standard errors, within which an interval is taken for a round number
_NEW_LINE = 1 / 3  # of the interval between lines: a wider gap parts two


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
            found += [ahead[np.abs(ahead - probe).argmin()].real - probe.real] if ahead.size else []
            probes += 1
    # The stations of a single line lie a little to either side of it, which is no interval.
    if len(found) < probes / 3:
        return None
    gaps, median = np.array(found), np.quantile(found, 0.5, method="lower")
    gaps = gaps[np.abs(gaps - median) <= 0.4 * median]
    unit = 10 ** np.floor(np.log10(gaps.mean())) / 8
    rounded = unit * round(gaps.mean() / unit)
    is_round = abs(gaps.mean() - rounded) <= _SURE * gaps.std() / np.sqrt(len(gaps))
    return float(f"{rounded if is_round else gaps.mean():.5g}")


def along_lines(places: Places, intervals: tuple[float | None, float | None]) -> Integers:
    """The order that runs up one line of stations and down the next, so that neighbours meet."""
    step_x, step_y = (interval or np.inf for interval in intervals)
    along, across = (places.real, places.imag)[:: 1 if step_x <= step_y else -1]
    order = np.argsort(across, kind="stable")
    line = np.empty(len(places), np.int64)
    gaps = np.diff(across[order], prepend=across[order[0]])
    line[order] = np.cumsum(gaps > _NEW_LINE * max(step_x, step_y))
    return np.lexsort((across, along * (1 - 2 * (line % 2)), line))


def nearest_station(stations: Places, wanted: Places) -> Integers:
    """The number of the station that is nearest to each place. On a line they must rise."""
    if not np.iscomplexobj(stations):
        return np.searchsorted((stations[1:] + stations[:-1]) / 2, wanted)
    from scipy.spatial import KDTree  # it is slow to import

    return KDTree(as_points(stations)).query(as_points(wanted))[1]


def between_stations(wanted: Places, stations: Places, values: Floats) -> Floats:
    """Values that are linear between stations, and beyond them those of the nearest.

    On a line the stations must rise. Over an area each may have a row of values.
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
    except QhullError:  # they are fewer than three, or all in one row
        return nearest
    inside = found(as_points(wanted - corner))
    return np.where(np.isnan(inside), nearest, inside)


def as_points(places: Places) -> Floats:
    """Places as rows of x and y."""
    return np.stack([places.real, places.imag], axis=-1)
