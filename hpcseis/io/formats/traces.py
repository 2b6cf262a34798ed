"""Reading the headers and samples of one SU or SEG-Y file, a small piece at a time."""

import logging
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np
import segyio
import segyio._segyio  # tools.native uses it, but only opening a file would import it

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_unpacked
from hpcseis.io.formats.headers import FIELDS, Fields, packed
from hpcseis.io.formats.layout import Layout

log = logging.getLogger(__name__)

_PIECE_BYTES = 1 << 20
_MOST_BITS = 64  # a greater trace weighting factor means that its bytes have another use
_FEWEST_WORDS = 500  # distinct sample values needed to tell IBM floats from IEEE


def read_records(layout: Layout, fields: Fields = FIELDS) -> Iterator[np.ndarray]:
    """Yield the whole file's traces in batches, as they are stored on disk."""
    record = layout.record_with(fields)
    return (piece.view(record)[:, 0] for piece in _pieces(layout, range(layout.traces)))


def _pieces(layout: Layout, traces: range) -> Iterator[np.ndarray]:
    count = max(_PIECE_BYTES // layout.record.itemsize, 1)
    with open_unpacked(layout.path) as file:
        for first in traces[::count]:
            yield _read(file, layout, np.arange(first, min(first + count, traces.stop)))


def header_type(fields: Fields) -> np.dtype:
    """The dtype of a header in memory: `fields`, and "peak", the largest absolute sample."""
    return packed({**fields, "peak": (0, "f4")})


def scan_traces(layout: Layout, fields: Fields, traces: range) -> tuple[np.ndarray, int]:
    """The headers of a run of traces, and the CRC of all of their bytes."""
    headers, record = np.empty(len(traces), header_type(fields)), layout.record_with(fields)
    first = crc = 0
    for content in _pieces(layout, traces):
        piece, crc = content.view(record)[:, 0], zlib.crc32(content.data, crc)
        rows, first = headers[first : first + len(piece)], first + len(piece)
        rows[list(fields)] = piece[list(fields)]
        rows["peak"] = np.abs(decoded(layout, piece)).max(axis=1)
    return headers, crc


def read_headers(
    layout: Layout, fields: Fields = FIELDS, scanned: np.ndarray | None = None
) -> np.ndarray:
    """The checked headers of every trace, which are read unless they have been `scanned`."""
    headers = scan_traces(layout, fields, range(layout.traces))[0] if scanned is None else scanned
    # In SEG-Y the file header rules, and trace headers are often stale or empty.
    is_stated = (headers["ns"] > 0) | (layout.format == "su")
    odd = np.flatnonzero((headers["ns"] != layout.samples) & is_stated)
    if odd.size and headers["ns"][0] == layout.samples:
        raise InputError(
            f"{layout.path}: trace {odd[0] + 1} claims {headers['ns'][odd[0]]} samples where the "
            f"first has {layout.samples}. The file is damaged there, or its traces differ in "
            "length: copy it again, or bring them to one length"
        )
    return headers


def read_samples(layout: Layout, traces: Integers) -> Floats:
    """The samples of the given traces, as float32 (trace, time)."""
    with open_unpacked(layout.path) as file:
        return decoded(layout, _read(file, layout, traces).view(layout.record)[:, 0])


def _read(file: BinaryIO, layout: Layout, traces: Integers) -> np.ndarray:
    """The bytes of these traces, as (trace, byte). Neighbours on disk are read at once."""
    length, starts = layout.record.itemsize, layout.first_bytes(traces)
    buffer = np.empty((len(traces), length), np.uint8)
    ends = [0, *(np.flatnonzero(np.diff(starts) != length) + 1).tolist(), len(traces)]
    for first, end in pairwise(ends if len(traces) else ()):
        file.seek(starts[first])
        if (size := file.readinto(buffer[first:end].data)) < (end - first) * length:  # type: ignore[attr-defined]
            raise _truncation_error(layout, int(traces[first + size // length]))
    return buffer


def decoded(layout: Layout, records: np.ndarray) -> Floats:
    """Decode stored traces into float32 (trace, time), with any transduction constant applied."""
    samples = _as_floats(layout, records)
    if (is_scaled := has_transduction(layout, records)).any():
        rows = records[is_scaled]
        factors = rows["transduction"] * 10.0 ** rows["transduction_power"]
        with np.errstate(over="ignore", invalid="ignore"):
            samples[is_scaled] *= factors[:, None]
    return samples


def has_transduction(layout: Layout, headers: np.ndarray) -> np.ndarray:
    """Which traces have a transduction constant, which converts samples to a physical unit."""
    unit, power = headers["transduction_unit"], headers["transduction_power"]
    is_free = not any(name.startswith("transduction") for name in layout.displaced)
    is_stated = is_free & (layout.revision in (1, 2)) & (headers["transduction"] != 0)
    return np.asarray(is_stated & (unit >= 1) & (unit <= 9) & (power > -25) & (power < 10))


def _as_floats(layout: Layout, records: np.ndarray) -> Floats:
    stored = records["samples"]
    if layout.sample_format == "ibm32":
        return segyio.tools.native(np.ascontiguousarray(stored, ">u4").view(np.float32))
    if layout.sample_format.endswith("int24"):
        parts = np.ascontiguousarray(stored).view(np.uint8).reshape(*stored.shape, 3)
        stored = parts @ np.array([65536, 256, 1][:: 1 if layout.byte_order == "big" else -1])
        stored -= (stored >> 23 << 24) * (layout.sample_format == "int24")
    with np.errstate(over="ignore", invalid="ignore"):
        if is_weighted(layout):
            power = records["trwf"].astype(np.int32)[:, None]
            return np.ldexp(stored.astype(np.float32), -power * (np.abs(power) <= _MOST_BITS))
        return stored.astype(np.float32)


def is_weighted(layout: Layout) -> bool:
    """Whether the samples are integers, whose last bit is worth 2 to the power -`trwf`."""
    return "int" in layout.sample_format and "trwf" not in layout.displaced


def warn_of_wrong_floats(layout: Layout) -> None:
    """Warn if a SEG-Y file's floats look like IBM where it says IEEE, or the reverse.

    An IBM float's fraction never begins with four zeros. In IEEE floats, about one in ten does.
    """
    if layout.format != "segy" or layout.sample_format not in ("ibm32", "float32"):
        return
    words = np.unique(next(read_records(replace(layout, sample_format="uint32")))["samples"])
    if len(words) < _FEWEST_WORDS:
        return
    share, is_ibm = np.mean(words & 0xF00000 == 0), layout.sample_format == "ibm32"
    is_spread = len(np.unique(words >> 24 & 0x7F)) > 2  # or any share could be chance
    if is_spread and (0.03 < share < 0.2 if is_ibm else share < 0.002):
        log.warning(
            "%s says that it holds %s floats, but they look like %s ones: if amplitudes look "
            "wrong, set data.sample_format to %s", layout.path.name,
            *(("IBM", "IEEE", "float32") if is_ibm else ("IEEE", "IBM", "ibm32")),
        )  # fmt: skip


def _truncation_error(layout: Layout, trace: int) -> InputError:
    return InputError(
        f"{layout.path} now ends before trace {trace + 1}: it changed while it was being read. "
        "Run again when it is complete"
    )
