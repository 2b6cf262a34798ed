"""Writing models, images and gathers as SU or SEG-Y, a trace for each column."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.axis_matching import names_of
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, slabs
from hpcseis.core.units import NO_UNIT
from hpcseis.io.atomic import replacing
from hpcseis.io.formats.headers import SEGY_FIELDS, SU_FIELDS, UNUSED_FIELDS, packed
from hpcseis.io.formats.layout import Format
from hpcseis.io.formats.trace_codes import SU_DEPTH
from hpcseis.io.formats.trace_writer import file_header, place_records, sampling, whole_lengths
from hpcseis.io.grids.labels import CARDS, Labels
from hpcseis.io.grids.trace_grids import VERTICAL

_LARGEST_SHORT = 2**15 - 1


def _column_headers(
    grid: LateralGrid, kind: Format, labels: Labels, down: Axis
) -> dict[str, np.ndarray]:
    """The headers that are the same for all traces of a column, as (column,) arrays.

    A cube's inlines run along x, so that their number counts y. Both numbers count from 1.
    """
    on_map, cdps = labels.on_map(grid), labels.cdps(grid)
    scalar, (east, north) = whole_lengths(on_map.real, on_map.imag)
    of_heights, (datum,) = whole_lengths(np.full(grid.n, round(labels.datum(down), 2)))
    speed = (labels.provenance.replacement_velocity or 0) / labels.metres
    found = {"cdp": cdps, "scalco": scalar, "sx": east, "sy": north, "gx": east, "gy": north}
    found |= dict.fromkeys(("gdel", "sdel", "gelev", "selev"), datum) | {"scalel": of_heights}
    found["nhs"] = np.minimum(labels.fold(grid), _LARGEST_SHORT)
    found["swevel"] = min(round(speed), _LARGEST_SHORT)
    if grid.y is not None:
        # SU has no place for these numbers, and takes them as its record and its channel.
        names = ("xline", "iline") if kind == "segy" else ("fldr", "tracf")
        lines = np.divmod(cdps - 1, labels.numbered(grid).shape[1])
        found |= {name: line + 1 for name, line in zip(names, lines, strict=True)}
    elif kind == "segy":  # programs that expect a cube then see one of a single inline
        found |= {"iline": 1, "xline": cdps if _are_even(cdps) else np.arange(grid.n) + 1}
    if kind == "segy":
        found |= {"cdpx": east, "cdpy": north}
    return {name: np.broadcast_to(values, grid.n) for name, values in found.items()}


def _are_even(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool(np.all(steps == steps[:1]) and steps.all())


def _trace_headers(
    axes: Sequence[Axis], kind: Format, traces: range, columns: dict[str, np.ndarray]
) -> np.ndarray:
    """The headers of some of a field's traces. `axes` are in the file's unit."""
    grid, down = LateralGrid.leading(axes), axes[-1]
    between, numbers = axes[len(grid.axes) : -1], np.arange(traces.start, traces.stop)
    column, place_in_gather = np.divmod(numbers, between[0].n if between else 1)
    fields = (SU_FIELDS if kind == "su" else SEGY_FIELDS) | UNUSED_FIELDS
    headers = np.zeros(len(traces), packed(fields))
    for name, values in columns.items():
        headers[name] = values[column]
    headers["ns"], headers["dt"], headers["delrt"], headers["scalt"] = sampling(down, kind)
    headers["tracl"] = headers["tracr"] = numbers + 1
    headers["trid"] = headers["counit"] = 1
    headers["cdpt"] = place_in_gather + 1
    if between:
        headers["offset"] = np.round(between[0].values)[place_in_gather]
    if kind == "segy":
        headers["laga"] = -headers["delrt"]  # where OpendTect looks for the first sample
        return headers
    headers["trid"] = SU_DEPTH if down.name == "z" else 1
    headers["d1"], headers["f1"] = down.step, down.origin
    if len(axes) == 2 and grid.x.name != "trace":
        headers["d2"], headers["f2"] = grid.x.step, grid.x.origin
    return headers


def _text(field: AnyField, labels: Labels, has_even_cdps: bool) -> list[str]:
    """The cards of the text header. The first ones, which state the axes, are read back."""
    grid, down = LateralGrid.leading(field.axes), field.axes[-1]
    lengths = "FEET" if labels.in_feet else "METRES"
    notes = [VERTICAL[down.name], *map(str, field.axes)]
    if labels.in_feet:  # the axes above place the grid in hpcseis, which works in metres
        step = f", WITH A SAMPLE EVERY {down.step / labels.metres:.6g} FT" * (down.name == "z")
        notes.append(f"ALL LENGTHS IN THE HEADERS ARE IN FEET{step}")
    notes.append(f"SAMPLES IN UNITS OF {labels.scaled(field.unit)[1]}")
    notes.append("CDP NUMBER IN BYTES 21-24, FOLD IN 33-34, OFFSET OR ANGLE IN 37-40")
    where = "ON THE MAP" if "map_x" in labels.beside else "IN THE SURVEY"
    notes.append(f"POSITION {where}, IN {lengths}, IN BYTES 181-188; ITS SCALAR IN 71-72")
    if grid.is_3d:
        notes.append("INLINE NUMBER, ALONG Y, IN BYTES 189-192; CROSSLINE, ALONG X, IN 193-196")
    elif has_even_cdps:
        notes.append("INLINE 1 IN BYTES 189-192, AND THE CDP NUMBER AS CROSSLINE IN 193-196")
    else:
        notes.append("TRACES LIE BETWEEN THE CDPS AND HAVE THE NEAREST; BYTES 193-196 COUNT THEM")
    return notes + labels.cards(down, field.unit == NO_UNIT, CARDS - len(notes))


def write_trace_grid(
    path: Path, kind: Format, field: AnyField, labels: Labels, kept: np.ndarray | None = None
) -> None:
    """Write a field as traces, with their `labels`.

    The headers that are `kept` from another file replace those that the axes give.
    """
    grid, down = LateralGrid.leading(field.axes), field.axes[-1]
    if len(field.axes) - len(grid.axes) not in (1, 2) or down.name not in VERTICAL:
        raise InputError(
            f"SU and SEG-Y hold traces along t or z, and this has the axes {names_of(field.axes)}: "
            "give --t or --z, or use RSF"
        )
    columns, factor = _column_headers(grid, kind, labels, down), labels.scaled(field.unit)[0]
    axes = [in_unit(axis, labels) for axis in field.axes]
    ensemble = math.prod(axis.n for axis in field.axes[len(grid.axes) : -1])
    stored_step = sampling(axes[-1], kind)[1]
    interval = 1e6 * down.step if down.name == "t" else stored_step
    with replacing(path) as temporary, temporary.open("wb") as file:
        if kind == "segy":
            notes = _text(field, labels, _are_even(columns["cdp"]))
            file.write(file_header(down.n, interval, notes, labels.in_feet, ensemble))
        traces = range(0)
        for _, slab in slabs(field):
            traces = range(traces.stop, traces.stop + slab.size // down.n)
            headers = _trace_headers(axes, kind, traces, columns)
            if kept is not None:
                _keep(headers, kept[traces.start : traces.stop])
            samples = factor * slab.reshape(-1, down.n)
            place_records(file, file.tell(), kind, headers, np.arange(len(traces)), samples)


def in_unit(axis: Axis, labels: Labels) -> Axis:
    """An axis with its lengths in the file's unit."""
    factor = labels.scaled(axis.unit)[0]
    return Axis(axis.name, axis.n, factor * axis.step, factor * axis.origin)


def _keep(headers: np.ndarray, kept: np.ndarray) -> None:
    headers[list(kept.dtype.names or ())] = kept
    if "cdpx" in (headers.dtype.names or ()):
        headers["xline"] = kept["cdp"]
        headers["cdpx"] = (kept["sx"].astype(np.int64) + kept["gx"]) // 2
        headers["cdpy"] = (kept["sy"].astype(np.int64) + kept["gy"]) // 2
