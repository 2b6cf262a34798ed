"""Models, images and gathers as SU or SEG-Y, a trace for each column."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import check_grid_fits
from hpcseis.core.units import FOOT
from hpcseis.io.files import open_unpacked
from hpcseis.io.headers import SEGY_FIELDS, SU_FIELDS, packed, scaled
from hpcseis.io.layout import Format, Layout
from hpcseis.io.stored_grid import StoredGrid
from hpcseis.io.timing import start_times
from hpcseis.io.trace_codes import SU_DEPTH
from hpcseis.io.trace_writer import sampling, whole_lengths, write_records
from hpcseis.io.traces import read_headers, read_records, read_samples

_OWN_X = re.compile(r"C 3 x (-?\d+(?:\.\d+)?) to (-?\d+(?:\.\d+)?) m \((\d+) every")
_VERTICAL = {"z": "VERTICAL AXIS: DEPTH", "t": "VERTICAL AXIS: TIME"}


def read_trace_grid(layout: Layout) -> StoredGrid:
    """Columns that are not evenly spaced, such as shots, are numbered on an axis "trace"."""
    check_grid_fits(Axis("x", layout.traces, 1), Axis("t", layout.samples, 1))
    headers = read_headers(layout, SU_FIELDS if layout.format == "su" else SEGY_FIELDS)
    values, unit = read_samples(layout, np.arange(layout.traces)), FOOT if layout.feet else 1
    across, order, beside = _columns(layout, headers, unit)
    interval, start = layout.interval or int(headers["dt"][0]), start_times(layout, headers)[0]
    name = vertical_name(layout)
    if layout.format == "su" and 1e-9 < headers["d1"][0] < 1e6 and abs(headers["f1"][0]) < 1e9:
        time = depth = Axis(
            name, layout.samples, *(float(f"{headers[k][0]:.7g}") for k in ("d1", "f1"))
        )
        time = (
            time.named("t")
            if name == "down" and interval and abs(time.step * 1e6 - interval) < 0.5
            else time
        )
    elif interval:
        # Depth steps are written as thousandths, or by some programs as whole units.
        step = interval / 1000 if interval >= 1000 or name == "z" else interval
        time = Axis(name, layout.samples, interval / 1e6, start)
        depth = Axis("z", layout.samples, unit * step, unit * 1000 * start)
    else:
        return StoredGrid(values[order])
    axes = across, depth if name == "z" else time
    return StoredGrid(values[order], axes, None, depth.named("z"), beside)


def vertical_name(layout: Layout) -> str:
    """The name of the vertical axis: "z" or "t" where the file says which, and else "down"."""
    if next(read_records(layout))["trid"][0] == SU_DEPTH:
        return "z"
    text = _text_header(layout)
    return next((name for name, mark in _VERTICAL.items() if mark in text), "down")


def _text_header(layout: Layout) -> str:
    with open_unpacked(layout.path) as file:
        return file.read(layout.start).decode("cp037")


def _columns(
    layout: Layout, headers: np.ndarray, unit: float
) -> tuple[Axis, slice, dict[str, Field]]:
    """The axis of the traces, the order that makes it rise, and their places on the map if any."""
    count, scalar, stated = layout.traces, headers["scalco"], _stated_axis(layout, headers)
    for x, y in (("sx", "sy"), ("gx", "gy"), ("cdpx", "cdpy"))[: 2 + (layout.format == "segy")]:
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
        return Axis("x", layout.traces, *(float(f"{headers[k][0]:.7g}") for k in ("d2", "f2")))
    text = _text_header(layout)
    found = _OWN_X.search(text) if "WRITTEN BY HPCSEIS" in text else None
    if found is None or not 1 < int(found[3]) == layout.traces:
        return None
    first, last = float(found[1]), float(found[2])
    return Axis("x", layout.traces, float(f"{(last - first) / (layout.traces - 1):.9g}"), first)


def grid_headers(axes: Sequence[Axis], kind: Format, beside: Mapping[str, Field]) -> np.ndarray:
    """Trace headers for (x, vertical) or (x, offset or angle, vertical), if they can hold it."""
    x, down = axes[0], axes[-1]
    if len(axes) not in (2, 3) or down.name not in _VERTICAL:
        names = ", ".join(axis.name for axis in axes)
        raise InputError(
            f"SU and SEG-Y hold traces along t or z, and this has the axes {names}: give --t or "
            "--z, or use RSF"
        )
    fold = axes[1].n if len(axes) == 3 else 1
    headers = np.zeros(x.n * fold, packed(SU_FIELDS if kind == "su" else SEGY_FIELDS))
    headers["ns"], headers["dt"], headers["delrt"], headers["scalt"] = sampling(down, kind)
    headers["tracl"] = headers["tracr"] = np.arange(1, len(headers) + 1)
    headers["cdp"] = np.repeat(np.arange(1, x.n + 1), fold)
    headers["trid"] = 1
    headers["counit"] = 1
    if len(axes) == 3:
        headers["offset"] = np.tile(np.round(axes[1].values), x.n)
    places: list[Floats] = [x.values, 0 * x.values]
    if "map_x" in beside:
        places = [
            np.interp(x.values, beside[k].axes[0].values, beside[k].to("m").values)
            for k in ("map_x", "map_y")
        ]
    headers["scalco"], (east, north) = whole_lengths(*(np.repeat(part, fold) for part in places))
    headers["sx"], headers["sy"], headers["gx"], headers["gy"] = east, north, east, north
    if kind == "segy":
        headers["cdpx"], headers["cdpy"] = east, north
        return headers
    headers["trid"] = SU_DEPTH if down.name == "z" else 1
    headers["d1"] = down.step
    headers["f1"] = down.origin
    if len(axes) == 2 and x.name != "trace":
        headers["d2"], headers["f2"] = x.step, x.origin
    return headers


def write_trace_grid(
    path: Path,
    kind: Format,
    field: Field,
    beside: Mapping[str, Field],
    kept: np.ndarray | None = None,
) -> None:
    """Write a field as traces, which are placed on the map if `beside` has "map_x".

    The headers that are `kept` from another file replace those that the axes give.
    """
    headers, down = grid_headers(field.axes, kind, beside), field.axes[-1]
    if kept is not None:
        headers[list(kept.dtype.names or ())] = kept
        if kind == "segy":
            headers["cdpx"], headers["cdpy"] = (
                (kept[f"s{k}"].astype(np.int64) + kept[f"g{k}"]) // 2 for k in "xy"
            )
    notes = [_VERTICAL[down.name], *map(str, field.axes), f"SAMPLES IN UNITS OF {field.unit}"]
    notes.append(
        "CDP NUMBER IN BYTES 21-24, OFFSET OR ANGLE 37-40, POSITION 181-188 WITH SCALAR 71-72"
    )
    if "map_x" in beside:
        notes.append("POSITIONS ARE ON THE MAP, IN METRES")
    pieces = [(np.arange(len(headers)), field.values.reshape(len(headers), -1))]
    write_records(path, kind, headers, pieces, notes, 1e6 * down.step * (down.name == "t"))
