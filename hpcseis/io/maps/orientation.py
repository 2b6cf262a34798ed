"""The direction of a 3-D survey's lines, estimated from its station positions."""

import numpy as np

from hpcseis.core.arrays import spread_indices
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import as_points

_SHOTS, _MOST_STEPS = 16, 50_000
_ALONG = np.radians(20)  # a step to a neighbour that turns less follows a line
_CLEAR = 0.5  # the least mean resultant of the steps' directions that counts as lines
_ALIGNED = 0.2  # station intervals by which a line may leave the map's axis over its length
_FIXED = 0.5  # a fixed spread has at most this many distinct receivers per trace


def grid_direction(sources: Places, receivers: Places) -> complex:
    """The unit vector of x on the map. It is 1 if the lines follow the map's axes.

    Otherwise x runs along the receiver lines, and towards the east rather than the west.
    """
    spreads = _some_spreads(sources, receivers)
    steps = np.concatenate([_steps_to_neighbours(spread) for spread in spreads])
    if (direction := _lattice_direction(steps)) is None:
        return 1
    # Currents turn streamers aside, whereas the vessel keeps its course.
    if len(spreads) > 1 and len(np.unique(receivers)) > _FIXED * len(receivers):
        shots = _in_order_of_appearance(sources)
        course = _lattice_direction(shots[2:] - shots[:-2])  # two sources may fire in turn
        if course and abs(np.angle((course / direction) ** 4)) < 2 * _ALONG:
            direction = course
    stations = np.append(sources, receivers)
    length = max(np.ptp(stations.real), np.ptp(stations.imag))
    if abs(np.angle(direction**4)) / 4 * length < _ALIGNED * np.median(np.abs(steps)):
        return 1
    # On a square grid the nearest neighbours lie both ways, and the order of the channels tells.
    if abs(alignment := _alignment(steps, direction)) < _CLEAR:
        alignment = _alignment(np.concatenate([np.diff(spread) for spread in spreads]), direction)
    direction *= 1j if alignment < 0 else 1
    return direction if direction.real > 0 else -direction


def _some_spreads(sources: Places, receivers: Places) -> list[Places]:
    """The receivers of a few shots. A stack, with a source for each trace, is one spread."""
    shots = np.unique(sources)
    if len(shots) > len(sources) / 3:
        return [_in_order_of_appearance(receivers)]
    chosen = shots[spread_indices(len(shots), _SHOTS)]
    return [_in_order_of_appearance(receivers[sources == shot]) for shot in chosen]


def _in_order_of_appearance(places: Places) -> Places:
    return places[np.sort(np.unique(places, return_index=True)[1])]


def _steps_to_neighbours(stations: Places) -> Places:
    """The vectors from stations to their nearest neighbours, and to others that are as near."""
    from scipy.spatial import KDTree  # it is slow to import

    if len(stations) < 2:
        return stations[:0]
    some = stations[:_MOST_STEPS]
    ranks = range(2, min(len(stations), 5) + 1)
    steps = stations[KDTree(as_points(stations)).query(as_points(some), ranks)[1]] - some[:, None]
    return steps[np.abs(steps) < 1.2 * np.median(np.abs(steps[:, 0]))]


def _lattice_direction(steps: Places) -> complex | None:
    """The direction that most steps follow or cross at a right angle, if there is one."""
    steps = steps[steps != 0]
    if not len(steps) or abs(mean := np.mean((steps / np.abs(steps)) ** 4)) < _CLEAR:
        return None
    rough = complex(np.exp(1j * np.angle(mean) / 4))
    turned = steps / rough
    turned *= np.exp(-0.5j * np.pi * np.rint(np.angle(turned) / (np.pi / 2)))
    # Along a line the errors of the positions cancel in the sum of the steps.
    lengths = np.abs(turned)
    is_usual = (np.abs(np.angle(turned)) < _ALONG) & (lengths < 2 * np.median(lengths))
    return rough * complex(np.exp(1j * np.angle(turned[is_usual].sum())))


def _alignment(steps: Places, direction: complex) -> float:
    """The steps' alignment with a direction: 1 if all follow it, and -1 if all cross it."""
    return float(np.mean(np.cos(2 * np.angle(steps / direction))))
