"""From trace headers to a time axis and positions along the line."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.io.headers import scaled
from hpcseis.io.layout import ByteOrder, Layout

_FOOT = 0.3048
_LONGEST_OFFSET = 300_000.0  # metres
_WIDEST_LINE = 0.25  # spread of positions across the line over that along it


@dataclass(frozen=True)
class Overrides:
    """What the user knows better than the headers do."""

    units: Literal["metres", "feet"] | None = None
    coordinate_scalar: int | None = None
    byte_order: ByteOrder | None = None
    dt: float | None = None


def time_axis(layout: Layout, headers: np.ndarray, overrides: Overrides) -> Axis:
    stated = {int(interval) for interval in (layout.interval, *np.unique(headers["dt"]))} - {0}
    if layout.interval and layout.interval == headers["dt"][0]:
        stated = {layout.interval}  # two witnesses agree; later trace headers are often stale
    if overrides.dt is None and len(stated) != 1:
        found = f"sample intervals of {sorted(stated)} microseconds" if stated else "no interval"
        raise InputError(f"{layout.path}: the headers give {found}. Set data.dt, in seconds")
    # Bytes 215-216 scale times from SEG-Y revision 1 on; before, and in SU, they hold anything.
    delays = np.unique(scaled(headers["delrt"], headers["scalt"] * (layout.revision > 0))) / 1000
    if len(delays) > 1:
        raise InputError(
            f"{layout.path}: traces start at different times, {delays[0]:g} to {delays[-1]:g} s "
            "(header delrt). Shift them to a common start"
        )
    return Axis("t", layout.samples, overrides.dt or stated.pop() / 1e6, delays[0])


def survey_from_headers(
    headers: np.ndarray, time: Axis, feet: bool, overrides: Overrides, name: str
) -> Survey:
    unit = _FOOT if overrides.units == "feet" or (feet and overrides.units is None) else 1.0
    scalar = headers["scalco"]
    if overrides.coordinate_scalar is not None:
        scalar = np.full(len(headers), overrides.coordinate_scalar)
    source, receiver = (
        np.stack([scaled(headers[key], scalar) for key in keys], axis=1)
        for keys in (("sx", "sy"), ("gx", "gy"))
    )
    if not np.ptp(np.concatenate([source, receiver]), axis=0).any():
        raise InputError(
            f"{name} has no source and receiver coordinates (headers sx and gx are the same "
            "everywhere): write the geometry into the headers first"
        )
    distance = np.hypot(*(receiver - source).T)
    if overrides.coordinate_scalar is None:
        _check_offsets(distance, headers, name)
    if unit * distance.max() > _LONGEST_OFFSET:
        raise InputError(
            f"{name}: a source and its receiver lie {unit * distance.max() / 1000:.0f} km apart. "
            "Check that headers sx, sy, gx and gy are all filled in, and data.coordinate_scalar"
        )
    source_x, receiver_x = np.split(_along_line(np.concatenate([source, receiver]), name), 2)
    height = {key: scaled(headers[key], headers["scalel"]) for key in ("sdepth", "selev", "gelev")}
    source_z, receiver_z = height["sdepth"] - height["selev"], 0 - height["gelev"]
    return Survey(unit * source_x, unit * receiver_x, time, unit * source_z, unit * receiver_z)


def _check_offsets(distance: Floats, headers: np.ndarray, name: str) -> None:
    """A wrong scalar would give a plausible image with every velocity out by a power of ten."""
    stated = np.abs(headers["offset"].astype(float))
    both = (stated > 0) & (distance > 0)
    ratio = float(np.median(distance[both] / stated[both])) if both.any() else 1.0
    if not 0.7 < ratio < 1.4:
        now = float(np.median(scaled(np.ones(len(headers), int), headers["scalco"])))
        fitting = 10.0 ** round(np.log10(now / ratio))
        raise InputError(
            f"{name}: sources and receivers lie {ratio:.3g} times as far apart as the offset "
            "header says. Set data.coordinate_scalar: "
            f"{round(fitting) if fitting >= 1 else -round(1 / fitting)} fits the offsets best, "
            f"and {round(now) if now >= 1 else -round(1 / now)} keeps the coordinates as they are"
        )


def _along_line(points: Floats, name: str) -> Floats:
    """The x coordinate, if y is constant; else the distance along the best straight line."""
    if not np.ptp(points[:, 1]):
        return points[:, 0]
    centred = points - points.mean(axis=0)
    variances, directions = np.linalg.eigh(centred.T @ centred)
    if variances[0] > _WIDEST_LINE**2 * variances[1]:
        raise InputError(
            f"{name}: sources and receivers cover an area, as in a 3-D survey. Extract a 2-D line"
        )
    direction = directions[:, 1] * np.sign(directions[np.abs(directions[:, 1]).argmax(), 1])
    along = centred @ direction
    return along - along.min()
