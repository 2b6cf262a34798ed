"""Reading the headers and samples of one SU or SEG-Y file, a small piece at a time."""

import numpy as np
import segyio

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.headers import FIELDS, PACKED
from hpcseis.io.layout import Layout

_PIECE_BYTES = 1 << 20


def read_headers(layout: Layout) -> np.ndarray:
    """The header fields of every trace, as a structured array."""
    headers, record = np.empty(layout.traces, PACKED), layout.record
    count = max(_PIECE_BYTES // record.itemsize, 1)
    with open_input(layout.path) as file:
        file.seek(layout.start)
        for first in range(0, layout.traces, count):
            piece = np.frombuffer(file.read(count * record.itemsize), record)
            headers[first : first + count] = piece[list(FIELDS)]
    # In SEG-Y the file header rules, and trace headers are often stale.
    odd = np.flatnonzero(headers["ns"] != layout.samples)
    if layout.format == "su" and odd.size:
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
                raise InputError(
                    f"{layout.path} now ends before trace {trace + 1}: it changed while the job "
                    "was running. Run again when it is complete"
                )
    samples = buffer.view(record)["samples"][:, 0]
    if layout.sample_format == "ibm32":
        return segyio.tools.native(np.ascontiguousarray(samples, ">u4").view(np.float32))
    with np.errstate(over="ignore", invalid="ignore"):
        return samples.astype(np.float32)
