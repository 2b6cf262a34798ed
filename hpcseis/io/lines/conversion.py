"""Writing traces or a grid in the format that a file name's ending asks for."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.atomic import replacing
from hpcseis.io.files import open_unpacked
from hpcseis.io.formats.header_extension import read_extended_headers
from hpcseis.io.formats.headers import (
    COORDINATES,
    FIELDS,
    FINE_TIME,
    HEADER_BYTES,
    HEIGHTS,
    SU_FIELDS,
    WIDTHS,
    record_dtype,
    scaled,
)
from hpcseis.io.formats.layout import Format, Layout
from hpcseis.io.formats.numbering import number_traces
from hpcseis.io.formats.recorder_file import RecorderFile
from hpcseis.io.formats.timing import sample_interval, start_times, time_scalars
from hpcseis.io.formats.trace_codes import is_auxiliary
from hpcseis.io.formats.trace_writer import (
    ORDERS,
    file_header,
    fine_time,
    largest_record,
    sampling,
    whole_headers,
    write_records,
)
from hpcseis.io.formats.traces import (
    decoded,
    has_transduction,
    is_weighted,
    read_headers,
    read_records,
)
from hpcseis.io.grids.labels import Labels
from hpcseis.io.grids.rsf import write_rsf
from hpcseis.io.grids.trace_grids import read_trace_grid
from hpcseis.io.grids.trace_writing import write_trace_grid
from hpcseis.io.lines.recording_flags import uncorrelated_sweep
from hpcseis.io.store.result_file import write_fields

log = logging.getLogger(__name__)

TRACE_ENDINGS: dict[str, Format] = {".su": "su", ".sgy": "segy", ".segy": "segy"}
RAW_ENDINGS = (".bin", ".raw", ".f32", ".dat")
ENDINGS = (*TRACE_ENDINGS, ".rsf", ".npy", ".h5", *RAW_ENDINGS)
_KEPT_IN_DEPTH = ["fldr", "tracf", "ep", "cdp", "offset", "scalco", "sx", "sy", "gx", "gy"]
_EXTENDED = ["fldr", "cdp", "offset", "scalco", "scalel", *COORDINATES, *HEIGHTS]
# (offset, width) of each number in bytes 3201-3260 that does not say how the samples are stored.
_SURVEY_FACTS = [(3200, 4), (3204, 4), (3208, 4)] + [
    (start, 2) for start in range(3212, 3260, 2) if start not in (3216, 3220, 3224)
]


def write_grid(path: Path, field: Field, name: str, labels: Labels) -> None:
    """Write a field. Formats that can hold them also get its `name` and its `labels`."""
    ending = path.suffix.lower()
    if ending in TRACE_ENDINGS:
        write_trace_grid(path, TRACE_ENDINGS[ending], field, labels)
    elif ending == ".rsf":
        write_rsf(path, field)
    elif ending == ".h5":
        beside = {key: one for key, one in labels.beside.items() if "/" not in key}
        write_fields(path, {name: field, **beside}, "", labels.provenance)
    else:
        with replacing(path) as temporary, temporary.open("wb") as file:
            values = field.values.astype("<f4")
            np.save(file, values) if ending == ".npy" else values.tofile(file)


def copy_traces(
    layout: Layout, path: Path, kind: Format, step: float | None = None, notes: Sequence[str] = ()
) -> None:
    """Copy every trace with its whole header to SU or SEG-Y, a piece at a time."""
    headers = read_extended_headers(layout, {**FIELDS, **FINE_TIME})
    extended = whole_headers(headers)[_EXTENDED] if headers.dtype["sx"].kind == "f" else None
    if step is None and (layout.interval or headers["dt"].any() or kind == "segy"):
        step = sample_interval(layout, headers)
    starts, of_trace = np.unique(start_times(layout, headers), return_inverse=True)
    timing = np.array(
        [sampling(Axis("t", layout.samples, step or 1e-3, start), kind) for start in starts]
    )
    timing[:, 1] *= step is not None
    scalars = time_scalars(layout, headers)
    if kind == "segy" and len(np.unique(scalars)) == 1 and scalars[0]:
        timing[:, 2], timing[:, 3] = np.round(scaled(1000 * starts, -scalars[:1])), scalars[0]
    if kind == "su" and (scalars < 0).any():
        log.warning("SU has no scalar for times: statics and mutes are rounded to milliseconds")
    if layout.positions is not None:
        log.warning("the auxiliary traces of another length are left out of %s", path)
    if extended is not None and np.isin(headers["counit"], (2, 3, 4)).any():
        raise InputError(
            f"{layout.path} has angles in its header extension, which the usual header would "
            "round: use the file as it is"
        )
    loses_flag = kind == "su" and layout.uncorrelated_sweep
    if loses_flag and uncorrelated_sweep(layout, headers, step or 0):
        log.warning("SU has no file header to say that these traces are not yet correlated")
    if layout.feet and kind == "su":
        log.warning("SU cannot say that lengths are in feet: jobs on %s need data.units", path)
    # Past byte 180 the widths are those of whichever side is SEG-Y.
    widths = WIDTHS["su" if layout.format == kind == "su" else "segy"]
    order = np.arange(HEADER_BYTES)
    if (layout.byte_order == "little") != (kind == "su"):  # reverse the bytes of each number
        order = np.concatenate([part[::-1] for part in np.split(order, np.cumsum(widths)[:-1])])
    record, first = record_dtype(ORDERS[kind], "f4", layout.samples, SU_FIELDS), 0
    fine = fine_time(Axis("t", 1, step, starts[0])) if step else {}
    with replacing(path) as temporary, temporary.open("wb") as file:
        if kind == "segy":
            file.write(_file_header(layout, 1e6 * (step or 0), largest_record(headers), notes))
        for piece in read_records(layout):
            records = np.zeros(len(piece), record)
            ours = records.view(np.uint8).reshape(len(piece), -1)
            theirs = piece.view(np.uint8).reshape(len(piece), -1)
            ours[:, :HEADER_BYTES], records["samples"] = theirs[:, order], decoded(layout, piece)
            rows = slice(first, first + len(piece))
            own_timing = timing[of_trace[rows]]
            _rescale_times(ours, kind, scalars[rows], own_timing[:, 3])
            records["ns"], records["dt"], records["delrt"], records["scalt"] = own_timing.T
            if kind == "su" or layout.format == "su":  # in SEG-Y these bytes are a position
                for name, value in fine.items():
                    records[name] = value * (kind == "su")
            if is_weighted(layout):
                records["trwf"] = 0  # the weighting has been applied to the samples
            records["transduction"][has_transduction(layout, piece)] = 0
            if extended is not None:
                records[_EXTENDED] = extended[rows]
            file.write(ours.data)
            first += len(piece)


def copy_recorded(shots: Sequence[RecorderFile], path: Path, kind: Format) -> None:
    """Write recorders' files as one SU or SEG-Y file, descaled and with converted headers."""
    number_traces([shot.path for shot in shots], [shot.headers for shot in shots], None, True)
    first, wide = shots[0], np.concatenate([shot.headers for shot in shots])
    for shot in shots:
        if not shot.interval:
            raise InputError(f"{shot.path} states no sample interval: give it with --dt")
        if (shot.samples, shot.interval) != (first.samples, first.interval):
            raise InputError(
                f"{shot.path} differs from {first.path} in its sampling: convert them one by one"
            )
    if (wide["station"] != wide["tracf"])[~is_auxiliary(wide["trid"])].any():
        log.warning(
            "trace headers cannot keep the receivers' station numbers, which differ from the "
            "channels: use data.tables with the recorder's own files, and not with %s", path,
        )  # fmt: skip
    headers = whole_headers(wide)
    for delay in np.unique(wide["delrt"]):
        rows = wide["delrt"] == delay
        time = Axis("t", first.samples, first.interval / 1e6, delay / 1e3)
        timing = dict(zip(("ns", "dt", "delrt", "scalt"), sampling(time, kind), strict=True))
        for name, value in (timing | fine_time(time)).items():
            headers[name][rows] = value
    headers["tracl"] = headers["tracr"] = np.arange(1, len(headers) + 1)
    headers["offset"] = np.round(np.hypot(wide["gx"] - wide["sx"], wide["gy"] - wide["sy"]))
    headers["offset"] *= np.where(wide["gx"] < wide["sx"], -1, 1)
    ends = np.cumsum([shot.traces for shot in shots])
    pieces = (
        (np.arange(end - shot.traces, end), shot.read(np.arange(shot.traces)))
        for shot, end in zip(shots, ends, strict=True)
    )
    kept = headers if kind == "su" else headers[list(FIELDS)]
    write_records(path, kind, kept, pieces, interval=first.interval)


def copy_depth_traces(layout: Layout, path: Path, kind: Format) -> None:
    """Write traces in depth that form no grid, such as gathers, with numbers and positions."""
    grid, original = read_trace_grid(layout), read_headers(layout)
    assert grid.axes is not None
    field = Field(grid.values, (grid.axes[0], grid.depth_axis or grid.axes[1]))
    write_trace_grid(path, kind, field, Labels(), original[_KEPT_IN_DEPTH])


def _rescale_times(records: np.ndarray, kind: Format, old: Integers, new: Integers) -> None:
    """Bring the ten times in bytes 95-114 of (trace, byte) records from one scalar to another."""
    times = records[:, 94:114].view(f"{ORDERS[kind]}i2")
    exact = scaled(times, old[:, None]) / scaled(np.ones((len(new), 1), int), new[:, None])
    times[:] = np.clip(np.round(exact), -(2**15), 2**15 - 1)


def _file_header(layout: Layout, interval: float, ensemble: int, notes: Sequence[str]) -> bytes:
    """A SEG-Y file header, with the original's text and its facts of the survey if it has those."""
    header = bytearray(file_header(layout.samples, interval, notes, layout.feet, ensemble))
    if layout.format != "segy":
        return bytes(header)
    with open_unpacked(layout.path) as file:
        file.seek(layout.label_bytes)
        original = file.read(layout.start - layout.label_bytes)
    header[:3200] = original[:3200]
    for start, width in _SURVEY_FACTS:
        number = int.from_bytes(original[start : start + width], layout.byte_order)
        header[start : start + width] = number.to_bytes(width, "big")
    extended = (len(original) - len(header)) // 3200
    header[3504:3506] = extended.to_bytes(2, "big")
    return bytes(header) + original[len(header) : len(header) + 3200 * extended]
