"""Positions from tables in text or CSV: one row for each station, or for each trace."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.tables.columns import ELEVATION
from hpcseis.io.tables.headings import Column, TableForm
from hpcseis.io.tables.reading import Table, read_table

log = logging.getLogger(__name__)

_FARTHEST, _MOST_IN_RANGES = 1e9, 1_000_000
_GEOPHONE = "(geophone|receiver|phone|rec|geo|station|stn)"
_POSITIONS = (
    Column("x", "x|east|easting", "m", loosely="distance|dist|position|chainage|location"),
    Column("y", "y|north|northing", "m"),
    ELEVATION,
    Column("depth", "((hole|shot|source|receiver|charge)_)?depth", "m"),
)
_STATION = Column(
    "station",
    "station|stn|sta|point|peg|sp|shot(_?point)?|source|receiver|geophone|channel",
    loosely="id|no|nr|n|number|name|label",
    is_label=True,
)
_USUAL = {1: "x", 2: "station x", 4: "station x y elevation", 5: "station x y elevation depth"}
_RECEIVERS = TableForm((_STATION, *_POSITIONS), ("station x", "x"), _USUAL)
_FIRST_RECEIVER = Column("first_receiver", f"(first|1st|from)_{_GEOPHONE}(_x)?|{_GEOPHONE}_?1")
_ENDS = ("first_receiver", "last_receiver")
_SOURCE_COLUMNS = (
    replace(_STATION, is_range=True),
    *_POSITIONS,
    Column("files", "files?", is_range=True),
    Column("records", "records?|ffids?|fldr", is_range=True),
    Column("first_file", "(first|from|start)_file|file_(from|first|start)"),
    Column("last_file", "(last|to|end)_file|file_(to|last|end)"),
)
_TRACES = TableForm(
    (
        Column("record", "record|fldr|ffid|shot|file"),
        Column("channel", "channel|chan|tracf|trace"),
        Column("sx", "sx|(source|shot)_?x", "m"),
        Column("gx", "gx|rx|(receiver|geophone)_?x", "m"),
        Column("sy", "sy|(source|shot)_?y", "m"),
        Column("gy", "gy|ry|(receiver|geophone)_?y", "m"),
        Column("selev", "selev|sz|(source|shot)_?(z|elev|elevation)", "m"),
        Column("gelev", "gelev|gz|rz|(receiver|geophone)_?(z|elev|elevation)", "m"),
        Column("sdepth", "sdepth|(source|shot)_?depth", "m"),
    ),
    ("record channel sx gx",),
    {4: "record channel sx gx", 6: "record channel sx sy gx gy"},
)


@dataclass(frozen=True)
class StationTables:
    """Tables of sources and of receivers, whose lengths are `unit` metres unless they say.

    In place of a table of receivers there may be a `receiver_step`, from each shot's first.
    """

    sources: Path
    receivers: Path | None
    unit: float
    receiver_step: float | None = None

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, by its source's and its receiver's number; NaN if it has none."""
        table = self._sources()
        points = headers["ep"] if headers["ep"].any() else headers["fldr"]
        numbers = {"files": headers["file"], "records": headers["fldr"], "station": points}
        # The column of numbers that places the most traces is used. Ranges win a tie.
        keys = sorted(("station", "files", "records"), key=lambda key: not _has_ranges(table, key))
        found_by = (_rows_of(table, k, numbers[k], self.unit) for k in keys if k in table.columns)
        source = max(found_by, key=lambda rows: np.isfinite(rows["x"]).sum())
        receiver = self._receivers_of(source, headers)
        found = {"sx": source["x"], "sy": source["y"], "gx": receiver["x"], "gy": receiver["y"]}
        if "elevation" in source and "elevation" in receiver:
            found["selev"] = source["elevation"]
            found["gelev"] = receiver["elevation"] - receiver.get("depth", 0)
        elif "elevation" in source or "elevation" in receiver:
            raise InputError(
                "only one of data.tables has elevations: give them in both, or in neither but in "
                "data.topography"
            )
        elif "depth" in receiver:
            found["gelev"] = headers["gelev"] - receiver["depth"]
        return found | ({"sdepth": source["depth"]} if "depth" in source else {})

    def rows(self, shots: Floats, receivers: Floats) -> list[dict[str, Floats]] | None:
        """The two tables' columns in metres, for these stations; NaN for one that they lack.

        None if the shots or the receivers are not listed by their stations.
        """
        if self.receivers is None or "station" not in (table := self._sources()).columns:
            return None
        return [
            _rows_of(table, "station", shots, 1),
            _rows_of(_stations(self.receivers, _RECEIVERS, self.unit), "station", receivers, 1),
        ]

    def _sources(self) -> Table:
        # With no table of receivers, the first and the last of them are given by their x.
        first = replace(_FIRST_RECEIVER, unit="" if self.receivers else "m")
        last = Column("last_receiver", f"(last|to)_{_GEOPHONE}(_x)?", first.unit)
        form = TableForm((*_SOURCE_COLUMNS, first, last), ("station x", "x"), _USUAL)
        return _stations(self.sources, form, self.unit)

    def _receivers_of(self, source: Mapping[str, Floats], headers: np.ndarray) -> dict[str, Floats]:
        first, stations = source.get("first_receiver"), headers["station"]
        if first is not None:
            is_reversed = source.get("last_receiver", first) < first
            step = 1 if self.receiver_step is None else self.receiver_step
            stations = first + np.where(is_reversed, -abs(step), step) * (headers["tracf"] - 1)
            self._check_last(source, abs(step) * (headers["tracf"].max() - 1), abs(step))
        if self.receivers is not None:
            table = _stations(self.receivers, _RECEIVERS, self.unit)
            return _rows_of(table, "station", stations, self.unit)
        if first is None:
            raise InputError(
                f"data.tables.receiver_step needs the x of each shot's first geophone: give "
                f"{self.sources} a column headed first_receiver"
            )
        return {"x": stations, "y": source["y"]}

    def _check_last(self, source: Mapping[str, Floats], length: float, step: float) -> None:
        """Warn if the longest spread in the table is not the `length` that the channels give."""
        spans = np.abs(source.get("last_receiver", np.nan) - source["first_receiver"])
        longest = np.max(spans, where=np.isfinite(spans), initial=-1)
        if longest >= 0 and abs(longest - length) > step / 2:
            log.warning(
                "%s has its first and last geophones %g apart, and the channels at a step of %g "
                "span %g: check the step and the unit", self.sources.name, longest, step, length,
            )  # fmt: skip


@dataclass(frozen=True)
class TraceTable:
    """A table with a row for each record and channel."""

    path: Path
    unit: float

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, by its record and channel; NaN if it has none."""
        table = _checked(read_table(self.path, _TRACES, self.unit))
        keys = table.columns["record"] + 1j * table.columns["channel"]
        lengths = {k: v / self.unit for k, v in table.columns.items() if _TRACES.column(k).unit}
        columns = dict.fromkeys(("sy", "gy"), 0 * lengths["sx"]) | lengths
        wanted = headers["fldr"] + 1j * headers["tracf"]
        return _joined(table, columns, keys, np.arange(len(keys)), wanted)


def _has_ranges(table: Table, key: str) -> bool:
    return bool(np.any(table.columns.get(f"{key}_last") != table.columns.get(key)))


def _checked(table: Table) -> Table:
    is_far = np.abs(list(table.columns.values())).max(axis=0) > _FARTHEST
    table.refuse(is_far, "a value is too large. Correct it")
    return table


def _stations(path: Path, form: TableForm, unit: float) -> Table:
    """A table of stations. Rows that nothing numbers are counted from 1."""
    table = _checked(read_table(path, form, unit))
    columns = table.columns
    if "first_file" in columns or "last_file" in columns:
        if not columns.keys() >= {"first_file", "last_file"}:
            raise InputError(
                f"{path} has only one end of its files: head two first_file, last_file"
            )
        columns["files"] = columns.pop("first_file")
        columns["files_last"] = columns.pop("last_file")
    if not columns.keys() & {"station", "files", "records"}:
        if table.unused:
            raise InputError(
                f"{path} has no column that numbers its rows, and '{table.unused[0]}' is not "
                "known: head that one station, or remove it to number the rows from 1"
            )
        columns["station"] = np.arange(1.0, len(table.lines) + 1)
    columns.setdefault("y", 0 * columns["x"])
    return table


def _rows_of(table: Table, key: str, wanted: Floats, unit: float) -> dict[str, Floats]:
    """The positions in the row whose `key` has each wanted number, in units of `unit` metres."""
    first = table.columns[key]
    counts = np.floor(table.columns.get(f"{key}_last", first) - first).astype(np.int64) + 1
    table.refuse(counts < 1, "this range ends before it begins. Give its first number first")
    table.refuse(np.cumsum(counts - 1) > _MOST_IN_RANGES, "this range is too long. Correct it")
    rows = np.repeat(np.arange(len(first)), counts)
    numbers = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    columns = {}
    for name in table.columns.keys() & {*(one.name for one in _POSITIONS), *_ENDS}:
        named = table.names.get(name)
        is_length = not (named and named.column and not named.column.unit)
        columns[name] = table.columns[name] / (unit if is_length else 1)
    return _joined(table, columns, numbers, rows, wanted)


def _joined(
    table: Table,
    columns: Mapping[str, Floats],
    keys: np.ndarray,
    rows: Integers,
    wanted: np.ndarray,
) -> dict[str, Floats]:
    """Look up the `columns` for each wanted key, or NaN. `rows` gives the row of each of `keys`.

    A key may be repeated, but not contradicted.
    """
    known, first, place = np.unique(keys, return_index=True, return_inverse=True)
    for column in columns.values():
        differs = column[rows] != column[rows[first]][place]
        table.refuse(
            np.isin(np.arange(len(column)), rows[differs]),
            "this row repeats an earlier row's number with another position. Keep one of them",
        )
    found = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    is_listed = known[found] == wanted
    return {name: np.where(is_listed, v[rows[first][found]], np.nan) for name, v in columns.items()}
