"""Reading the headers and samples of one SU or SEG-Y file, a small piece at a time."""

from collections.abc import Iterator

import numpy as np
import segyio
import segyio._segyio  # tools.native uses it, but only opening a file would import it

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.headers import FIELDS, Fields, packed
from hpcseis.io.layout import Layout

_PIECE_BYTES = 1 << 20


def read_records(layout: Layout, fields: Fields = FIELDS) -> Iterator[np.ndarray]:
    """The whole file, in runs of traces as they lie on disk."""
    record = layout.record_with(fields)
    count = max(_PIECE_BYTES // record.itemsize, 1)
    with open_input(layout.path) as file:
        file.seek(layout.start)
        for first in range(0, layout.traces, count):
            size = min(count, layout.traces - first) * record.itemsize
            content = file.read(size)
            if len(content) < size:
                raise _shrunk(layout, first + len(content) // record.itemsize)
            yield np.frombuffer(content, record)


def read_headers(layout: Layout, fields: Fields = FIELDS) -> np.ndarray:
    """The fields of every trace, as a structured array; and "peak", its largest absolute sample."""
    headers, first = np.empty(layout.traces, packed({**fields, "peak": (0, "f4")})), 0
    for piece in read_records(layout, fields):
        rows, first = headers[first : first + len(piece)], first + len(piece)
        rows[list(fields)] = piece[list(fields)]
        rows["peak"] = np.abs(decoded(layout, piece)).max(axis=1)
    # In SEG-Y the file header rules, and trace headers are often stale or empty.
    odd = np.flatnonzero(
        (headers["ns"] != layout.samples) & ((headers["ns"] > 0) | (layout.format == "su"))
    )
    if odd.size and headers["ns"][0] == layout.samples:
        raise InputError(
            f"{layout.path}: trace {odd[0] + 1} claims {headers['ns'][odd[0]]} samples where the "
            f"first has {layout.samples}. The file is damaged there, or its traces differ in "
            "length: copy it again, or bring them to one length"
        )
    return headers


def read_samples(layout: Layout, traces: Integers) -> Floats:
    """The samples of the given traces, as float32 (trace, time)."""
    record = layout.record
    buffer = np.empty((len(traces), record.itemsize), np.uint8)
    with open_input(layout.path) as file:
        for row, trace in zip(buffer, traces.tolist(), strict=True):
            file.seek(layout.start + trace * record.itemsize)
            if file.readinto(row.data) != record.itemsize:  # type: ignore[attr-defined]
                raise _shrunk(layout, trace)
    return decoded(layout, buffer.view(record)[:, 0])


def decoded(layout: Layout, records: np.ndarray) -> Floats:
    """The samples of traces as they lie on disk, as float32 (trace, time)."""
    if layout.sample_format == "ibm32":
        return segyio.tools.native(np.ascontiguousarray(records["samples"], ">u4").view(np.float32))
    with np.errstate(over="ignore", invalid="ignore"):
        return records["samples"].astype(np.float32)


def _shrunk(layout: Layout, trace: int) -> InputError:
    return InputError(
        f"{layout.path} now ends before trace {trace + 1}: it changed while it was being read. "
        "Run again when it is complete"
    )
