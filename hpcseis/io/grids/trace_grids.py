"""Reading models, images and gathers from SU or SEG-Y, a trace for each column."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.core.units import FOOT
from hpcseis.io.files import open_unpacked
from hpcseis.io.formats.headers import SEGY_FIELDS, SU_FIELDS, scaled
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.stored_grid import StoredGrid
from hpcseis.io.formats.timing import as_decimal, start_times, time_scalars
from hpcseis.io.formats.trace_codes import SU_DEPTH
from hpcseis.io.formats.traces import read_headers, read_records, read_samples
from hpcseis.io.grids.cubes import Cube, find_cube
from hpcseis.io.maps.projection import Placement

_OWN_AXIS = re.compile(r"C [34] ([xy]) (-?\d+(?:\.\d+)?) to (-?\d+(?:\.\d+)?) m \((\d+) every")
_AXIS_CARDS, _UNIT_CARDS = 4, 8  # the first cards of our own header, which state those
_CDP, _ENDS = ("cdpx", "cdpy"), (("sx", "sy"), ("gx", "gy"))  # the headers that hold positions
VERTICAL = {"z": "VERTICAL AXIS: DEPTH", "t": "VERTICAL AXIS: TIME"}


class _Arrangement(NamedTuple):
    """How a file's traces map to a grid: their order, and the rest of its `StoredGrid`."""

    order: slice | np.ndarray
    axes: tuple[Axis, ...] | None
    depth: Axis | None
    beside: dict[str, Field]


def read_trace_grid(layout: Layout) -> StoredGrid:
    """Read SU or SEG-Y as a grid. Uneven columns, as in shots, are numbered on an axis "trace"."""
    check_grid_fits(Axis("x", layout.traces, 1), Axis("t", layout.samples, 1))
    found, values = _arrangement(layout), read_samples(layout, np.arange(layout.traces))
    if found.axes is None:
        return StoredGrid(values[found.order])
    return StoredGrid(values[found.order], found.axes, _unit(layout), found.depth, found.beside)


def _unit(layout: Layout) -> str | None:
    """The unit of a velocity that hpcseis has delivered in feet. No other file states one."""
    stated = re.search(r"SAMPLES IN UNITS OF (\S+)", _text_header(layout, _UNIT_CARDS))
    return "ft/s" if layout.feet and stated and stated[1] == "ft/s" else None


def trace_grid_axes(layout: Layout) -> tuple[Axis, ...] | None:
    """The axes that `read_trace_grid` gives, from the headers alone."""
    return _arrangement(layout).axes


def _arrangement(layout: Layout) -> _Arrangement:
    headers = read_headers(layout, SU_FIELDS if layout.format == "su" else SEGY_FIELDS)
    unit = FOOT if layout.feet else 1
    order: slice | np.ndarray
    if (cube := _cube(layout, headers)) is None:
        x, order, beside = _columns(layout, headers, unit)
        across: tuple[Axis, ...] = (x,)
    else:
        across, order, beside = cube.grid.axes, cube.traces, dict(cube.beside)
    interval, start = layout.interval or int(headers["dt"][0]), start_times(layout, headers)[0]
    if layout.format == "segy" and not start:  # OpendTect states it as a lag instead
        start = -float(scaled(headers["laga"], time_scalars(layout, headers))[0]) / 1000
    name = vertical_name(layout)
    if layout.format == "su" and 1e-9 < headers["d1"][0] < 1e6 and abs(headers["f1"][0]) < 1e9:
        time = depth = Axis(
            name, layout.samples, *(as_decimal(headers[k][0]) for k in ("d1", "f1"))
        )
        if name == "down" and interval and abs(time.step * 1e6 - interval) < 0.5:
            time = time.named("t")
    elif interval:
        # Depth steps are written as thousandths, or by some programs as whole units.
        step = interval / 1000 if interval >= 1000 or name == "z" else interval
        time = Axis(name, layout.samples, interval / 1e6, start)
        depth = Axis("z", layout.samples, unit * step, unit * 1000 * start)
    else:
        return _Arrangement(order, None, None, beside)
    axes = *across, depth if name == "z" else time
    return _Arrangement(order, axes, depth.named("z"), beside)


def vertical_name(layout: Layout) -> str:
    """The name of the vertical axis: "z" or "t" where the file says which, and else "down"."""
    if next(read_records(layout))["trid"][0] == SU_DEPTH:
        return "z"
    text = _text_header(layout)
    return next((name for name, mark in VERTICAL.items() if mark in text), "down")


def _text_header(layout: Layout, cards: int = _AXIS_CARDS) -> str:
    with open_unpacked(layout.path) as file:
        text = file.read(layout.start).decode("cp037")
    # Our own file states its axes on its first cards. The later ones may hold a user's text.
    return text[: cards * 80] if text.startswith("C 1 WRITTEN BY HPCSEIS") else text


def is_cube(layout: Layout) -> bool:
    """Whether a file's traces are the columns of a grid over an area."""
    first = next(read_records(layout))
    if np.ptp(first["offset"]):  # as in shots, whose headers need then not all be read
        return False
    fields = SU_FIELDS if layout.format == "su" else SEGY_FIELDS
    return _cube(layout, read_headers(layout, fields)) is not None


def stated_placement(layout: Layout) -> Placement | None:
    """Where x and y lie on the map, if the file is a cube that hpcseis wrote as SEG-Y."""
    if layout.format != "segy" or len(own := _own_axes(layout)) < 2 or own["x"].n < 2:
        return None
    if (cube := _cube(layout, read_headers(layout, SEGY_FIELDS))) is None or not cube.beside:
        return None
    places = cube.beside["map_x"].values + 1j * cube.beside["map_y"].values
    along = np.mean(places[-1] - places[0])
    along /= abs(along)
    origin = np.mean(places.ravel() - along * cube.grid.places)
    return Placement((origin.real, origin.imag), (along.real, along.imag))


def _cube(layout: Layout, headers: np.ndarray) -> Cube | None:
    own, unit = _own_axes(layout), FOOT if layout.feet else 1
    stated = LateralGrid(own["x"], own["y"]) if len(own) == 2 else None
    if np.ptp(headers["offset"]):
        return None
    for keys in _ENDS if layout.format == "su" else (_CDP, *_ENDS):
        east, north = (unit * scaled(headers[key], headers["scalco"]) for key in keys)
        if cube := find_cube(east + 1j * north, stated):
            return cube
    if layout.format == "su":
        return None
    # With no coordinates, its axes are the numbers of its lines.
    cube = find_cube(headers["xline"] + 1j * headers["iline"], None)
    names = iter(("crossline", "inline"))
    return cube and replace(cube, grid=cube.grid.mapped(lambda axis: axis.named(next(names))))


def _columns(
    layout: Layout, headers: np.ndarray, unit: float
) -> tuple[Axis, slice, dict[str, Field]]:
    """The axis of the traces, the order that makes it rise, and their places on the map if any."""
    count, scalar, stated = layout.traces, headers["scalco"], _stated_axis(layout, headers)
    for x, y in _ENDS if layout.format == "su" else (*_ENDS, _CDP):
        east, north = (unit * scaled(headers[key], scalar) for key in (x, y))
        along = np.hypot(east - east[0], north - north[0]) if np.ptp(north) else east
        step = (along[-1] - along[0]) / max(count - 1, 1)
        if step and np.abs(np.diff(along) - step).max() < 0.2 * abs(step):
            axis = stated or Axis("x", count, float(f"{abs(step):.6g}"), along.min())
            order = slice(None, None, 1 if stated else int(np.sign(step)))
            places = {"map_x": east, "map_y": north} if north.any() else {}
            return axis, order, {k: Field(one[order], (axis,), "m") for k, one in places.items()}
    return stated or Axis("trace", count, 1, 1), slice(None), {}


def _stated_axis(layout: Layout, headers: np.ndarray) -> Axis | None:
    """The x axis in SU's d2 and f2, or in a text header that hpcseis wrote."""
    if layout.format == "su" and 1e-9 < headers["d2"][0] < 1e6 and abs(headers["f2"][0]) < 1e9:
        return Axis("x", layout.traces, *(as_decimal(headers[k][0]) for k in ("d2", "f2")))
    x = _own_axes(layout).get("x")
    return x if x is not None and 1 < x.n == layout.traces else None


def _own_axes(layout: Layout) -> dict[str, Axis]:
    """The lateral axes in a text header that hpcseis wrote."""
    text, axes = _text_header(layout), {}
    for name, first, last, count in _OWN_AXIS.findall(text if "WRITTEN BY HPCSEIS" in text else ""):
        step = (float(last) - float(first)) / max(int(count) - 1, 1)
        axes[name] = Axis(name, int(count), float(f"{step:.9g}") or 1, float(first))
    return axes
