"""Picked velocities: a table of x, in 3-D also y, time or depth, and velocity; or SU's vnmo."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.constraints import HeldPicks
from hpcseis.io.maps.frame import Frame
from hpcseis.io.tables.columns import DEPTH, ONE_WAY_TIME, TWO_WAY_TIME
from hpcseis.io.tables.headings import ANY_UNIT, Column, TableForm, unit_factor
from hpcseis.io.tables.places import place_columns, placed_sheet, places_of, places_on
from hpcseis.io.tables.reading import Table, given_table, read_table
from hpcseis.io.tables.su_picks import read_su_picks
from hpcseis.io.tables.writing import Sheet
from hpcseis.medium.in_time.picks import Picks
from hpcseis.settings.tables import Rows

_KIND = "(rms|nmo|stack|stacking|p)"
_VELOCITY = Column("v", f"({_KIND}_?)?(v|vel|velocity|speed)(_?{_KIND})?|rms", "m/s")
_ERROR = Column("error", "(v_)?(error|err|uncertainty|sigma|tolerance)", ANY_UNIT, may_be_nan=True)
_USUAL_ERROR, _LARGEST_ERROR = 0.005, 0.25  # as shares of the velocity
_LATEST = 60  # seconds


def _form(vertical: str | None, is_3d: bool, parameter: str | None) -> TableForm:
    values = replace(_VELOCITY, loosely="(v|rms|speed).*|.*_vel(ocity)?")
    if parameter:
        values = Column("v", f"{parameter}|rho|value", ANY_UNIT, f"({parameter[:3]}|rho|val).*")
    down = vertical or "t"
    usual = {2: f"{down} v", 3: f"x {down} v"} | ({4: f"x y {down} v"} if is_3d else {})
    columns = (*place_columns(is_3d), TWO_WAY_TIME, ONE_WAY_TIME, DEPTH, values)
    return TableForm(columns, ("x t v", "t v", "z v", "owt v"), usual)


def read_picks(
    path: Path, vertical: str | None, frame: Frame, is_3d: bool, parameter: str | None = None
) -> tuple[Picks, str]:
    """The picks in a file, and the unit that it states for their values.

    `vertical` is "t" or "z", if that is known. The values may be those of another `parameter`, such
    as eta. Velocities with a stated unit are brought to m/s.
    """
    table = read_su_picks(path) or read_table(path, _form(vertical, is_3d, parameter))
    columns = _in_two_way_time(table)
    name = "t" if "z" not in columns or (vertical == "t" and "t" in columns) else "z"
    x, down, values = places_of(table, frame), columns[name], columns["v"]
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


def _in_two_way_time(table: Table) -> dict[str, Floats]:
    return table.columns | ({"t": 2 * table.columns["owt"]} if "owt" in table.columns else {})


def read_held_picks(
    given: Path | Rows, key: str, survey: Survey, frame: Frame, bounds: tuple[float, float] | None
) -> HeldPicks:
    """The RMS velocities that a job's `key` holds a result to, checked against any `bounds`."""
    plain, place = _form("t", survey.is_3d, None), "x y" if survey.is_3d else "x"
    usual = [f"{place} t v", f"{place} t v error"]
    form = TableForm(
        (*plain.columns, _ERROR), ("x t v", "t v", "owt v"), {len(u.split()): u for u in usual}
    )
    table = (isinstance(given, Path) and read_su_picks(given)) or given_table(given, form, key)
    columns = _in_two_way_time(table)
    if not {"x", "cdp"} & columns.keys():
        raise InputError(f"{table.path} does not say where its picks lie: add a column x or cdp")
    t, velocity = columns["t"], columns["v"]
    table.refuse(
        (t < 0) | (t > survey.time.last),
        f"this pick lies outside the record, which ends at {survey.time.last:g} s: give seconds, "
        "or head the column t(ms)",
    )
    table.refuse(velocity <= 0, "this pick's velocity is not positive")
    t = np.maximum(t, survey.time.step)  # an RMS velocity needs some time to average over
    names = np.array([table.row_name(row) for row in range(len(t))])
    picks = HeldPicks(places_on(survey, table, frame), t, velocity, _errors(table), names)
    picks.check(bounds)
    return picks


def _errors(table: Table) -> Floats:
    """Each pick's error as a share of its velocity. With no unit it is in that of the velocity."""
    if "error" not in table.columns:
        return np.full(len(table.lines), _USUAL_ERROR)
    unit = table.names["error"].unit or table.names["v"].unit or "m/s"
    if unit in ("%", "percent"):
        share = table.columns["error"] / 100
    elif factor := unit_factor(unit, "m/s"):
        share = table.columns["error"] * factor / table.columns["v"]
    else:
        raise InputError(f"{table.path} has its errors in '{unit:.30}': give them in m/s or %")
    table.refuse(
        (share < _USUAL_ERROR / 50) | (share > _LARGEST_ERROR),
        f"this pick's error is not between {2 * _USUAL_ERROR:g}% and {_LARGEST_ERROR:.0%} of its "
        "velocity: give it in m/s, or head the column error(%)",
    )
    return np.where(np.isnan(share), _USUAL_ERROR, share)


def velocity_sheet(velocity: Field, frame: Frame) -> Sheet:
    """A coarse velocity in time or in depth as picks, which `read_picks` reads back."""
    grid, down = LateralGrid.leading(velocity.axes), velocity.axes[-1]
    values, is_time = grid.flattened(velocity.values), down.name == "t"
    kept = down.values > (0 if is_time else -np.inf)
    columns = {
        f"{down.name}({down.unit})": np.tile(down.values[kept], grid.n),
        "v(m/s)": values[:, kept].round(1).ravel(),
    }
    remark = f"The {'RMS' if is_time else 'interval'} velocity that was found."
    return placed_sheet(remark, np.repeat(grid.places, kept.sum()), columns, frame)
