"""Picked velocities: a table of x, in 3-D also y, time or depth, and velocity; or SU's vnmo."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places
from hpcseis.io.maps.frame import Frame
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.tables.columns import ALONG_LINE, DEPTH, ONE_WAY_TIME, TWO_WAY_TIME
from hpcseis.io.tables.headings import ANY_UNIT, Column, TableForm
from hpcseis.io.tables.reading import Table, read_table
from hpcseis.io.tables.su_picks import read_su_picks
from hpcseis.medium.in_time.picks import Picks

_KIND = "(rms|nmo|stack|stacking|p)"
_CDP = Column("cdp", "cdp|cmp")
_VELOCITY = Column("v", f"({_KIND}_?)?(v|vel|velocity|speed)(_?{_KIND})?|rms", "m/s")
_ON_AN_AREA = (
    replace(ALONG_LINE, spellings=f"{ALONG_LINE.spellings}|east|easting"),
    Column("y", "y|c[dm]p_?y|north|northing", "m", loosely="y_.*"),
)
_NEARER = 0.1
_LATEST = 60  # seconds


def _form(vertical: str | None, is_3d: bool, parameter: str | None) -> TableForm:
    values = replace(_VELOCITY, loosely="(v|rms|speed).*|.*_vel(ocity)?")
    if parameter:
        values = Column("v", f"{parameter}|rho|value", ANY_UNIT, f"({parameter[:3]}|rho|val).*")
    places = (*(_ON_AN_AREA if is_3d else [ALONG_LINE]), _CDP)
    down = vertical or "t"
    usual = {2: f"{down} v", 3: f"x {down} v"} | ({4: f"x y {down} v"} if is_3d else {})
    columns = (*places, TWO_WAY_TIME, ONE_WAY_TIME, DEPTH, values)
    return TableForm(columns, ("x t v", "t v", "z v", "owt v"), usual)


def read_picks(
    path: Path, vertical: str | None, frame: Frame, is_3d: bool, parameter: str | None = None
) -> tuple[Picks, str]:
    """The picks in a file, and the unit that it states for their values.

    `vertical` is "t" or "z", if that is known. The values may be those of another `parameter`, such
    as eta. Velocities with a stated unit are brought to m/s.
    """
    table = read_su_picks(path) or read_table(path, _form(vertical, is_3d, parameter))
    columns = table.columns | ({"t": 2 * table.columns["owt"]} if "owt" in table.columns else {})
    name = "t" if "z" not in columns or (vertical == "t" and "t" in columns) else "z"
    x, down, values = _places(table, frame), columns[name], columns["v"]
    order = np.lexsort((down, x))
    repeated = np.zeros(len(x), bool)
    repeated[order[1:]] = (
        ~(np.diff(x[order]) != 0) & (np.diff(down[order]) == 0) & (np.diff(values[order]) != 0)
    )
    table.refuse((values <= 0) & (parameter is None), "this pick's velocity is not positive")
    table.refuse(
        (name == "t") & ((down < 0) | (down > _LATEST)),
        "this pick has no time in seconds: head the column t(ms) for milliseconds, or z for depth",
    )
    table.refuse(repeated, "this pick repeats another's place with a different velocity: keep one")
    unit = table.names["v"].unit
    return Picks(x[order], down[order], values[order], name), unit if parameter else unit and "m/s"


def _places(table: Table, frame: Frame) -> Places:
    """The picks' places on the survey's axes.

    Picks with y count as map coordinates if they are headed as eastings and northings, or if that
    puts them far nearer to the survey.
    """
    columns = table.columns
    if "x" not in columns:
        if "cdp" in columns:
            return _cdp_positions(columns["cdp"], table.path, frame)
        if table.unused or "y" in columns:
            raise InputError(
                f"{table.path} has no column x, but others that may place its picks: head one of "
                "them x or cdp, or remove them"
            )
        return np.zeros(len(table.lines))
    if "y" not in columns:
        return columns["x"]
    as_given = columns["x"] + 1j * columns["y"]
    moved = (frame.placement or UNMOVED).from_map(as_given)
    is_headed = any(re.match("(?i)east|north", table.names[key].text) for key in "xy")
    is_nearer = np.abs(moved).mean() < _NEARER * np.abs(as_given).mean()
    return moved if is_headed or is_nearer else as_given


def _cdp_positions(numbers: Floats, path: Path, frame: Frame) -> Floats:
    if (cdps := frame.cdps) is None:
        raise InputError(
            f"{path} places its picks by CDP number, and the data are no line with such numbers "
            "in their headers: give x in metres along the line"
        )
    first, last = cdps.numbers[[0, -1]]
    if numbers.max() < first or numbers.min() > last:
        raise InputError(
            f"{path} has picks at CDP {numbers.min():.0f} to {numbers.max():.0f}, and the line's "
            f"are {first:.0f} to {last:.0f}: give the picks of this line"
        )
    return cdps.midpoints(numbers)
