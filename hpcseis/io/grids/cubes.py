"""Stacked cubes, whose traces each have one position, and lie in rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places

_AREA = 0.01  # the least width of a cube, as a share of its length
_REGULAR = 0.25  # the fraction of a step by which a trace may miss its grid node
_SQUARE = 0.02  # radians by which rows may miss a right angle


def with_both_ends(headers: np.ndarray) -> np.ndarray:
    """Copy a stacked cube's one position for each trace to both its source and its receiver.

    It comes from the source, receiver or CDP fields. Other data's headers are returned unchanged.
    """
    ends = [keys for keys in (("sx", "sy"), ("gx", "gy")) if any(headers[k].any() for k in keys)]
    if len(ends) == 2 or np.ptp(headers["offset"]):
        return headers
    if ends:
        east, north = (headers[key] for key in ends[0])
    else:  # SU's d1 and f1 lie in the same bytes
        east, north = (headers[key].astype("f4").view("i4") for key in ("d1", "f1"))
    places = east + 1j * north
    is_stack = len(np.unique(places)) == len(places) > 3
    if is_stack and np.linalg.det(spread := np.cov(east, north)) > (_AREA * spread.trace()) ** 2:
        headers = headers.copy()
        headers["sx"], headers["sy"], headers["gx"], headers["gy"] = east, north, east, north
        headers["offset"] = 0
    return headers


@dataclass(frozen=True, eq=False)
class Cube:
    """A cube's grid, the trace at each of its nodes, and in `beside` any map coordinates."""

    grid: LateralGrid
    traces: np.ndarray  # (x, y)
    beside: Mapping[str, Field]


def find_cube(places: Places, stated: LateralGrid | None) -> Cube | None:
    """The cube of traces at these places on the map, if they fill a grid row by row.

    Without a `stated` grid, x and y are the map's if the rows follow its axes. Otherwise x runs
    along the rows, from zero.
    """
    if stated is not None and stated.n == len(places):
        return _placed(stated, np.arange(stated.n).reshape(stated.shape), places)
    if len(places) < 4 or places[1] == places[0]:
        return None
    steps = np.diff(places)
    length = int(np.argmax(np.abs(steps - steps[0]) > abs(steps[0]))) + 1
    if length < 2 or len(places) % length:
        return None
    traces = np.arange(len(places)).reshape(-1, length).T
    along, across = (np.diff(places[traces], axis=k).mean() for k in (0, 1))
    regular = np.add.outer(along * np.arange(length), across * np.arange(traces.shape[1]))
    missed = places[traces] - regular
    if np.abs(missed - missed.mean()).max() > _REGULAR * min(abs(along), abs(across)):
        return None
    if abs(np.cos(np.angle(across / along))) > _SQUARE:
        return None
    turn = np.angle(along**4) / 4 * max(traces.shape)
    if abs(turn) > _REGULAR:
        axes = map(Axis, "xy", traces.shape, (float(f"{abs(one):.5g}") for one in (along, across)))
        return _placed(LateralGrid(*axes), traces, places)
    if abs(along.imag) > abs(along.real):
        traces, along, across = traces.T, across, along
    traces = traces[:: int(np.sign(along.real)), :: int(np.sign(across.imag))]
    corner, sizes = places[traces[0, 0]], [float(f"{abs(one):.6g}") for one in (along, across)]
    axes = map(Axis, "xy", traces.shape, sizes, (corner.real, corner.imag))
    return Cube(LateralGrid(*axes), traces, {})


def _placed(grid: LateralGrid, traces: np.ndarray, places: Places) -> Cube:
    if np.abs(places[traces].ravel() - grid.places).max() < _REGULAR * grid.x.step:
        return Cube(grid, traces, {})
    parts = {"map_x": places.real, "map_y": places.imag}
    return Cube(grid, traces, {k: Field(part[traces], grid.axes, "m") for k, part in parts.items()})
