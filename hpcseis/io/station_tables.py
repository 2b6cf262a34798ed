"""Positions from tables in text or CSV: one row for each station, or for each trace."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.units import conversion_factor
from hpcseis.io.text import read_table

log = logging.getLogger(__name__)

_STATION_HEADINGS = {
    "station": "station|stn|sta|point|peg|id|no|nr|number|shot|source|receiver|geophone|channel",
    "x": "x|east|easting|distance|position|chainage",
    "y": "y|north|northing",
    "elevation": "z|elev|elevation|height|altitude|rl",
    "depth": "depth",
}
_TRACE_HEADINGS = {
    "record": "record|fldr|ffid|shot|file",
    "channel": "channel|chan|tracf|trace",
    "sx": "sx|source_?x", "sy": "sy|source_?y", "selev": "selev|sz|source_?(z|elevation)",
    "gx": "gx|rx|receiver_?x", "gy": "gy|ry|receiver_?y",
    "gelev": "gelev|gz|rz|receiver_?(z|elevation)", "sdepth": "sdepth|source_?depth",
}  # fmt: skip
# What the columns are where no heading says so, by their number.
_STATION_COLUMNS = {2: "station x", 4: "station x y elevation", 5: "station x y elevation depth"}
_TRACE_COLUMNS = {4: "record channel sx gx", 6: "record channel sx sy gx gy"}
_FARTHEST = 1e9


@dataclass(frozen=True)
class StationTables:
    """Tables of sources and of receivers, whose lengths are `unit` metres unless they say."""

    sources: Path
    receivers: Path
    unit: float

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, by its source's and its receiver's number; NaN if it has none."""
        shots = headers["ep"] if headers["ep"].any() else headers["fldr"]
        source, receiver = self.rows(shots, headers["station"])
        found = {"sx": source["x"], "sy": source["y"], "gx": receiver["x"], "gy": receiver["y"]}
        if "elevation" in source and "elevation" in receiver:
            found["selev"] = source["elevation"]
            found["gelev"] = receiver["elevation"] - receiver.get("depth", 0)
        elif "elevation" in source or "elevation" in receiver:
            raise InputError("only one of data.tables has elevations: give them in both")
        elif "depth" in receiver:
            found["gelev"] = headers["gelev"] - receiver["depth"]
        return found | ({"sdepth": source["depth"]} if "depth" in source else {})

    def rows(self, shots: Floats, receivers: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The tables' columns for these numbers; NaN for one that they lack."""
        return self._of_stations(self.sources, shots), self._of_stations(self.receivers, receivers)

    def _of_stations(self, path: Path, numbers: Floats) -> dict[str, Floats]:
        table = _columns(path, _STATION_HEADINGS, _STATION_COLUMNS, self.unit)
        table.setdefault("y", 0 * table["x"])
        return _joined(table, table.pop("station"), numbers, path)


@dataclass(frozen=True)
class TraceTable:
    """A table with a row for each record and channel."""

    path: Path
    unit: float

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, by its record and channel; NaN if it has none."""
        table = _columns(self.path, _TRACE_HEADINGS, _TRACE_COLUMNS, self.unit)
        table = dict.fromkeys(("sy", "gy"), 0 * table["sx"]) | table
        keys = table.pop("record") + 1j * table.pop("channel")
        return _joined(table, keys, headers["fldr"] + 1j * headers["tracf"], self.path)


def _columns(
    path: Path, headings: Mapping[str, str], usual: Mapping[int, str], unit: float
) -> dict[str, Floats]:
    """A table's columns under our names, with lengths in units of `unit` metres."""
    table, needed = read_table(path), usual[min(usual)].split()
    if table.values.ndim < 2:
        counts = np.unique(table.lines, return_counts=True)
        odd = counts[0][(counts[1] != counts[1][0]).argmax()]
        raise InputError(f"{path}, line {odd}: this row has another length. Fill in every column")
    if not (np.abs(table.values) < _FARTHEST).all():
        line = table.lines[(~(np.abs(table.values) < _FARTHEST)).any(axis=1).argmax()]
        raise InputError(f"{path}, line {line}: a value is missing or too large. Correct it")
    columns: dict[str, Floats] = {}
    unused = []
    for heading, column in zip(table.names, table.values.T, strict=False):
        word, _, stated = re.sub(r"[\[(]", "(", heading[:80]).rstrip(")]").partition("(")
        word = re.sub(r"[ _](no|nr|number|id|coord|coordinate)$", "", word.strip(" .#"))
        if suffix := re.fullmatch(r"(.+)[ _](m|km|cm|ft|feet)", word):
            word, stated = suffix.groups()
        word = word.replace(" ", "_")
        name = next((k for k, pattern in headings.items() if re.fullmatch(pattern, word)), None)
        if name is None or name in columns:
            unused.append(heading[:40])
        else:
            metres = conversion_factor(stated, "m") if stated else unit
            if metres is None:
                raise InputError(f"{path}: the column '{heading:.40}' is no length. Give metres")
            columns[name] = column * (metres / unit)
    if all(name in columns for name in needed):
        if unused:
            log.warning(
                "%s: the column %s is not used. Those that are have the headings %s",
                path.name, ", ".join(unused[:5]), ", ".join(headings),
            )  # fmt: skip
        return columns
    if columns or (width := table.values.shape[1]) not in usual:
        raise InputError(
            f"{path} does not say what its {table.values.shape[1]} columns are: head them with "
            f"{', '.join(needed)}, and any of {', '.join(k for k in headings if k not in needed)}"
        )
    return dict(zip(usual[width].split(), table.values.T, strict=True))


def _joined(
    table: Mapping[str, Floats], keys: np.ndarray, wanted: np.ndarray, path: Path
) -> dict[str, Floats]:
    """The row of each wanted key, or NaN. A row may be repeated, but not contradicted."""
    known, first, place = np.unique(keys, return_index=True, return_inverse=True)
    for column in table.values():
        if (differs := column != column[first][place]).any():
            raise InputError(
                f"{path}: row {differs.argmax() + 1} repeats an earlier row's number with another "
                "position. Keep one of them"
            )
    rows: Integers = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return {k: np.where(known[rows] == wanted, v[first][rows], np.nan) for k, v in table.items()}
