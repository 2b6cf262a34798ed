"""The columns that place a table's rows: x along the line, x and y, or CDP numbers."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places, coordinates
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.io.maps.frame import Frame
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.tables.columns import ALONG_LINE
from hpcseis.io.tables.headings import Column
from hpcseis.io.tables.reading import Table
from hpcseis.io.tables.writing import Sheet

_CDP = Column("cdp", "cdp|cmp")
_ON_AN_AREA = (
    replace(ALONG_LINE, spellings=f"{ALONG_LINE.spellings}|east|easting"),
    Column("y", "y|c[dm]p_?y|north|northing", "m", loosely="y_.*"),
)
_NEARER = 0.1


def place_columns(is_3d: bool) -> tuple[Column, ...]:
    """The columns that can place the rows of a table for a line, or for a 3-D survey."""
    return *(_ON_AN_AREA if is_3d else [ALONG_LINE]), _CDP


def places_of(table: Table, frame: Frame) -> Places:
    """The rows' places on the survey's axes.

    Rows with y count as map coordinates if they are headed as eastings and northings, or if that
    puts them far nearer to the survey.
    """
    columns = table.columns
    if "x" not in columns:
        if "cdp" in columns:
            return _cdp_positions(columns["cdp"], table.path, frame)
        if table.unused or "y" in columns:
            raise InputError(
                f"{table.path} has no column x, but others that may place its rows: head one of "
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


def _cdp_positions(numbers: Floats, path: object, frame: Frame) -> Floats:
    if (cdps := frame.cdps) is None:
        raise InputError(
            f"{path} places its rows by CDP number, and the data are no line with such numbers "
            "in their headers: give x in metres along the line"
        )
    first, last = cdps.numbers[[0, -1]]
    if numbers.max() < first or numbers.min() > last:
        raise InputError(
            f"{path} has rows at CDP {numbers.min():.0f} to {numbers.max():.0f}, and the line's "
            f"are {first:.0f} to {last:.0f}: give the table of this line"
        )
    return cdps.midpoints(numbers)


def places_on(survey: Survey, table: Table, frame: Frame) -> Places:
    """The rows' places, which must lie among a survey's stations. With none, all are its middle."""
    stations = np.append(sources_of(survey), receivers_of(survey))
    if not {"x", "y", "cdp"} & table.columns.keys() and not table.unused:
        return np.full(len(table.lines), stations.mean())
    if survey.is_3d and "y" not in table.columns:
        raise InputError(f"{table.path} has no column y, and the survey is 3-D: give x and y")
    places, margin = places_of(table, frame), 2 * survey.midpoint_interval
    for name, own, known in zip("xy", coordinates(places), coordinates(stations), strict=False):
        table.refuse(
            (own < known.min() - margin) | (own > known.max() + margin),
            f"this row lies outside the survey, whose stations have {name} = {known.min():.10g} "
            f"to {known.max():.10g} m: check its place, and head the column {name}(ft) or cdp if "
            "that is meant",
        )
    return places


def placed_sheet(
    remark: str, places: Places, columns: Mapping[str, Floats], frame: Frame | None = None
) -> Sheet:
    """A table whose rows begin with their places: as CDP numbers if the `frame` has those."""
    if frame and frame.cdps:
        return Sheet(remark, {"cdp": frame.cdps.numbers_at(places).round(2), **columns})
    headings = zip(("x(m)", "y(m)"), coordinates(places), strict=False)
    return Sheet(remark, {**{name: along.round(3) for name, along in headings}, **columns})
