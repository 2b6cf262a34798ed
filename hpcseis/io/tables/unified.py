"""First breaks in the unified data format of pyGIMLi and BERT (.sgt), which Refrapy also uses.

A file has two blocks: the stations, and then the picks, which name their stations by number from 1.
Each block has a count, a comment that names its columns, and that many rows.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.io.atomic import write_text
from hpcseis.io.text import read_text

log = logging.getLogger(__name__)

_AN_AREA = "stations over an area"  # without this remark, a level survey would pass for a section
_HIGHEST = 9000.0  # metres of elevation
_MOST_HOLES = 3  # more rows of stations along y are the lines of a 3-D survey
_SCALES = {"": 1.0, "s": 1.0, "ms": 1e-3, "m": 1.0}
_ALIASES = {"error": "err", "time": "t", "tt": "t", "shot": "s", "geophone": "g"}

_Line = tuple[int, str]


class UnifiedPicks(NamedTuple):
    """The (pick, xyz) ends of some picks, whose z is an elevation; their times and their errors."""

    sources: Floats
    receivers: Floats
    time: Floats
    error: Floats


def write_unified(path: Path, picks: FirstBreaks, datum: float) -> None:
    """Write the picks whose ends differ, less any delay. `datum` is the elevation of z = 0."""
    own, is_3d = picks.onsets(), picks.survey.is_3d
    ends = np.array([own.stations.sources, own.stations.receivers])
    ends = (ends * [1, 1, -1] + [0, 0, datum]).round(3) + 0.0
    kept = (own.time > 0) & (ends[0] != ends[1]).any(axis=1)
    stations, numbers = np.unique(ends[:, kept].reshape(-1, 3), axis=0, return_inverse=True)
    lines = [
        f"{len(stations)} # {_AN_AREA if is_3d else 'stations'}",
        "#x y z" if is_3d else "#x y",
    ]
    lines += [" ".join(map("{:.3f}".format, row)) for row in stations[:, :: 1 if is_3d else 2]]
    rows = zip(*numbers.reshape(2, -1) + 1, own.time[kept], own.error[kept], strict=True)
    lines += [f"{kept.sum()} # picks", "#s g t err"]
    lines += ["{} {} {:.6g} {:.3g}".format(*row) for row in rows]
    write_text(path, "\n".join(lines) + "\n")


def read_unified(path: Path, is_3d: bool | None = None) -> UnifiedPicks:
    """Read a .sgt file. Rows that it marks as not valid have no time.

    A section's elevation may be in y or in z. `is_3d` says whether y is a place, if that is known.
    """
    text = read_text(path)
    lines = ((n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip())
    stations, _ = _block(path, lines, "stations", "x y z", "x")
    picks, numbers = _block(path, lines, "picks", "s g t err", "s g t")
    points = np.transpose([stations.get(name, 0 * stations["x"]) for name in "xyz"])
    if not np.isfinite(points).all():
        raise InputError(f"{path} has a station whose position is not finite: correct it")
    is_3d = is_3d if is_3d is not None else (_AN_AREA in text or None)
    if not points[:, 2].any() and not (_is_level_area(path, stations) if is_3d is None else is_3d):
        points = points[:, [0, 2, 1]]
    ends = np.array([picks["s"], picks["g"]])
    if (is_wrong := ~np.isin(ends, np.arange(len(points)) + 1).all(axis=0)).any():
        raise InputError(
            f"{path}, line {numbers[is_wrong.argmax()]}: s and g must be the numbers of stations, "
            f"from 1 to {len(points)}"
        )
    time = np.where(picks.get("valid", 1) != 0, picks["t"], np.nan)
    sources, receivers = points[ends.astype(int) - 1]
    return UnifiedPicks(sources, receivers, time, picks.get("err", np.zeros(len(time))))


def _is_level_area(path: Path, stations: dict[str, Floats]) -> bool:
    """Whether stations whose z are all zero have y as a place on the map, and not as a height."""
    if "y" not in stations or not stations["y"].any():
        return False
    x, y = np.unique(np.c_[stations["x"], stations["y"]], axis=0).T
    is_beyond = bool(np.abs(y).max() > _HIGHEST)
    if "z" not in stations:
        if is_beyond:
            raise InputError(
                f"{path} has y = {y[np.abs(y).argmax()]:.7g} m, which is no elevation: if x and "
                "y are on the map, add a column z"
            )
        return False
    rise = np.abs(np.diff(y))
    is_stacked = (rise > 2 * np.diff(x)) & (rise <= 2 * np.median(np.append(rise[rise > 0], 0)))
    holes = np.sum(np.diff(is_stacked, prepend=False) & is_stacked)
    is_in_holes = holes <= _MOST_HOLES and (y.max() <= 0 or is_stacked.mean() > 0.8)
    is_area = is_beyond or bool(is_stacked.mean() > 0.1 and not is_in_holes)
    said = "%s has z = 0 throughout, so y is read as %s"
    if is_area:
        log.warning(said, path, "a place. If it is the elevation, remove the column z")
    else:
        log.info(said, path, "the elevation, as pyGIMLi saves a section")
    return is_area


def _block(
    path: Path, lines: Iterator[_Line], what: str, usual: str, needed: str
) -> tuple[dict[str, Floats], list[int]]:
    """The columns of the next block by name, and the line number of each of its rows."""
    count, names = 0, usual.split()
    rows: list[list[float]] = []
    numbers: list[int] = []
    for number, line in lines:
        content, _, comment = line.partition("#")
        if not (cells := content.split()):
            words = [_ALIASES.get(word, word) for word in comment.lower().split()]
            if count and not rows and {word.split("/")[0] for word in words} >= {*needed.split()}:
                names = words
        elif not count:
            if len(cells) > 1 or not re.fullmatch("[0-9]{1,9}", cells[0]) or not int(cells[0]):
                raise InputError(f"{path}, line {number}: the count of the {what} belongs here")
            count = int(cells[0])
        else:
            rows.append(_row(f"{path}, line {number}", cells, len(rows[0]) if rows else None))
            numbers.append(number)
            if len(rows) == count:
                return _columns(path, names, np.array(rows), needed), numbers
    wanted = f", of {count}" if count else ""
    raise InputError(f"{path} ends after {len(rows)} {what}{wanted}: give the whole file")


def _row(where: str, cells: list[str], width: int | None) -> list[float]:
    try:
        if len(cells) == (width or len(cells)):
            return list(map(float, cells))
    except ValueError:
        pass
    raise InputError(
        f"{where}: a row of {f'{width} ' if width else ''}numbers belongs here. Correct it, or the "
        "count at the head of its block"
    )


def _columns(path: Path, names: list[str], rows: Floats, needed: str) -> dict[str, Floats]:
    found = {}
    for heading, column in zip(names, rows.T, strict=False):
        name, _, unit = heading.partition("/")
        if name in ("x", "y", "z", "t", "err") and unit not in _SCALES:
            raise InputError(f"{path} gives {name} in '{unit:.20}': use metres, and s or ms")
        found[name] = column * _SCALES.get(unit, 1.0)
    if missing := [name for name in needed.split() if name not in found]:
        raise InputError(f"{path} has no column {missing[0]}: its picks need s, g and t")
    return found
