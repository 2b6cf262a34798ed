"""Writing traces as little-endian SU, or as SEG-Y revision 1 with IEEE floats."""

import math
import struct
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.survey import Survey, midpoints_of, receivers_of, sources_of
from hpcseis.core.version import VERSION
from hpcseis.io.atomic import replacing
from hpcseis.io.formats.headers import (
    COORDINATES,
    FIELDS,
    FINE_TIME,
    HEIGHTS,
    SEGY_FIELDS,
    SOURCE_MARKS,
    SU_FIELDS,
    UNUSED_FIELDS,
    packed,
    record_dtype,
)
from hpcseis.io.formats.layout import Format
from hpcseis.io.formats.trace_codes import component_codes

ORDERS = {"su": "<", "segy": ">"}

_LABORATORY = 10.0  # metres; shorter lengths are kept to a tenth of a millimetre
_LONGEST_DEPTH_STEP = 25_000  # millimetres: a round number that fits in 15 bits


def sampling(axis: Axis, kind: Format) -> tuple[int, int, int, int]:
    """The headers ns, dt, delrt and scalt of an axis. Metres are written as milliseconds."""
    per_unit = 1 if axis.name == "z" else 1000
    interval, start = 1000 * per_unit * axis.step, per_unit * axis.origin
    if kind == "su" and axis.name == "z" and axis.n < 2**16:  # d1 and f1 hold it exactly
        return axis.n, round(interval) if interval < 2**16 else 0, 0, 0
    most = 2**16 - 1 if kind == "su" else 2**15 - 1  # many SEG-Y readers take these as signed
    is_time = axis.name != "z"  # floats then hold the exact times that these headers round
    if axis.n < 2**16 and round(interval) <= most:
        if kind == "su" and is_time and abs(start) < 2**15 - 1:
            return axis.n, max(round(interval), 1), round(start), 0
        for scale in (1,) if kind == "su" else (1, 10, 100, 1000, 10_000):
            is_held = _is_whole(start * scale) and abs(start * scale) < 2**15
            if is_held and (is_time or (_is_whole(interval) and interval > 0.5)):
                return axis.n, max(round(interval), 1), round(start * scale), -scale * (scale > 1)
    fine, coarse = ("microseconds", "milliseconds") if is_time else ("whole millimetres", "metres")
    raise InputError(
        f"{'SU' if kind == 'su' else 'SEG-Y'} headers cannot hold the axis {axis}: use at most "
        f"65535 samples, a step of up to {most} {fine}, and an origin within 32767 whole "
        f"{coarse}"
    )


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 1e-6


def fine_time(time: Axis) -> dict[str, float]:
    """SU's d1 and f1 for a time axis that whole microseconds and milliseconds cannot state."""
    is_plain = _is_whole(1e6 * time.step) and time.step > 5e-7 and _is_whole(1e3 * time.origin)
    return {} if is_plain else {"d1": time.step, "f1": time.origin}


def can_hold(axis: Axis, kind: Format) -> bool:
    """Whether the headers of a format can state an axis."""
    try:
        return bool(sampling(axis, kind))
    except InputError:
        return False


def storable_depths(z: Axis) -> Axis:
    """A depth axis that SEG-Y can hold: no coarser, in whole millimetres from a whole metre."""
    step = min(max(math.floor(1000 * z.step), 1), _LONGEST_DEPTH_STEP) / 1000
    origin = math.floor(z.origin)
    return Axis("z", math.ceil((z.last - origin) / step) + 1, step, origin)


def survey_headers(survey: Survey, kind: Format = "su") -> np.ndarray:
    """The headers of a survey; an error if it has a value that they cannot hold."""
    fine = fine_time(survey.time) if kind == "su" else {}
    headers = np.zeros(len(survey), packed({**FIELDS, **FINE_TIME} if fine else FIELDS))
    for name, value in fine.items():
        headers[name] = value
    headers["ns"], headers["dt"], headers["delrt"], headers["scalt"] = sampling(survey.time, kind)
    headers["tracl"] = headers["tracr"] = np.arange(1, len(survey) + 1)
    headers["trid"], headers["source_type"] = component_codes(survey)
    headers["counit"] = 1
    headers["source_kind"] = SOURCE_MARKS[survey.source_kind] if survey.source_kind else 0
    for number, shot in enumerate(survey.shots, start=1):
        headers["fldr"][shot] = headers["ep"][shot] = number
        headers["tracf"][shot] = np.arange(1, len(shot) + 1)
    headers["offset"] = np.round(survey.offset)
    if survey.is_3d:
        headers["cdp"] = midpoint_bins(survey).nearest(midpoints_of(survey)) + 1
    else:
        along = (survey.midpoint - survey.midpoint.min()) / survey.midpoint_interval
        headers["cdp"] = np.round(along) + 1
    ends = sources_of(survey), receivers_of(survey)
    headers["scalco"], lengths = whole_lengths(*(x for end in ends for x in (end.real, end.imag)))
    headers["sx"], headers["sy"], headers["gx"], headers["gy"] = lengths
    headers["scalel"], heights = whole_lengths(survey.source_z, -survey.receiver_z)
    headers["sdepth"], headers["gelev"] = heights
    return headers


def whole_lengths(*lengths: Floats) -> tuple[int, Floats]:
    """A SEG-Y scalar for these lengths, to a millimetre if possible, and the scaled integers."""
    metres = np.array(lengths)
    scales = (1, 10, 100, 1000, 10_000)[: 5 if np.abs(metres).max() < _LABORATORY else 4]
    fitting = [scale for scale in scales if np.abs(metres).max() * scale < 2**31 - 1]
    if not fitting:
        raise InputError("trace headers cannot hold positions beyond 2e9 m: move the origin")
    exact = (s for s in fitting if np.abs(metres * s - np.round(metres * s)).max() < 1e-6)
    scale = next(exact, fitting[-1])
    return (1 if scale == 1 else -scale), np.round(metres * scale)


def whole_headers(wide: np.ndarray) -> np.ndarray:
    """Convert unscaled wide headers to a file's integer fields, with their scalars."""
    headers = np.zeros(len(wide), packed({**FIELDS, **FINE_TIME}))
    headers["duse"], headers["sut"] = wide["duse"], np.clip(np.round(wide["sut"]), 0, 2**15 - 1)
    for name in ("fldr", "tracf", "ep", "cdp", "trid", "offset"):
        if np.abs(wide[name]).max() >= 2**31:
            raise InputError(f"header {name} is too large for its four bytes: number it from 1")
        headers[name] = np.round(wide[name])
    for names, scalar in ((COORDINATES, "scalco"), (HEIGHTS, "scalel")):
        headers[scalar], lengths = whole_lengths(*(wide[name] for name in names))
        for name, length in zip(names, lengths, strict=True):
            headers[name] = length
    return headers


def file_header(
    samples: int, interval: float, notes: Sequence[str], feet: bool = False, ensemble: int = 1
) -> bytes:
    """SEG-Y's text and binary headers: of revision 2 if `interval` is no whole microseconds.

    `ensemble` is the number of traces in a record or a gather.
    """
    revision = 1 if _is_whole(interval) else 2
    lines = [f"WRITTEN BY HPCSEIS {VERSION}", *notes][:38]
    lines += [""] * (38 - len(lines))
    lines += ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    cards = (
        f"C{n:2} {''.join(filter(str.isprintable, line)):76.76}" for n, line in enumerate(lines, 1)
    )
    binary = bytearray(400)
    # Ensemble, interval, samples, IEEE floats, length unit, revision, and traces of one length.
    facts = {13: min(ensemble, 2**15 - 1), 21: samples, 25: 5}
    facts[17] = math.ceil(interval) if interval < 1 else round(interval)
    for byte, value in (facts | {55: 1 + feet, 301: 256 * revision, 303: 1}).items():
        struct.pack_into(">H", binary, byte - 1, value)
    if revision == 2:
        struct.pack_into(">d", binary, 72, interval)
        struct.pack_into(">I", binary, 96, 0x01020304)  # which tells the byte order
    return "".join(cards).encode("cp037", errors="replace") + binary


def largest_record(headers: np.ndarray) -> int:
    """The number of traces in the largest record."""
    return int(np.unique(headers["fldr"], return_counts=True)[1].max())


def write_records(
    path: Path,
    kind: Format,
    headers: np.ndarray,
    pieces: Iterable[tuple[Integers, Floats]],
    notes: Sequence[str] = (),
    interval: float | None = None,
) -> None:
    """Write (trace numbers, samples) pieces as they come, each trace to its place in the file."""
    interval = interval or int(headers["dt"][0])
    head = file_header(int(headers["ns"][0]), interval, notes, ensemble=largest_record(headers))
    with replacing(path) as temporary, temporary.open("wb") as file:
        start = file.write(head if kind == "segy" else b"")
        for traces, samples in pieces:
            place_records(file, start, kind, headers, traces, samples)


def place_records(
    file: BinaryIO, start: int, kind: Format, headers: np.ndarray, traces: Integers, samples: Floats
) -> None:
    """Write some traces at their places in a file whose first trace begins at byte `start`."""
    fields = (SU_FIELDS if kind == "su" else SEGY_FIELDS) | UNUSED_FIELDS
    records = np.zeros(len(traces), record_dtype(ORDERS[kind], "f4", samples.shape[1], fields))
    records[list(headers.dtype.names or ())], records["samples"] = headers[traces], samples
    for run in np.split(np.arange(len(traces)), np.flatnonzero(np.diff(traces) != 1) + 1):
        file.seek(start + int(traces[run[0]]) * records.itemsize)
        file.write(records[run[0] : run[-1] + 1].view(np.uint8).data)
