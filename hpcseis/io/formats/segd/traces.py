"""The traces of a SEG-D file: where they lie, what their headers say, and their samples."""

import logging
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, ClassVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.machine.memory import check_fits
from hpcseis.io.files import open_input
from hpcseis.io.formats.headers import wide_headers
from hpcseis.io.formats.recorder_file import RecorderFile
from hpcseis.io.formats.segd.record import (
    BLOCK,
    POSITION_BLOCK,
    Block,
    ChannelSet,
    Record,
    damaged,
    format_code,
    read_record,
)
from hpcseis.io.formats.segd.samples import FORMATS, decoded, trace_bytes

log = logging.getLogger(__name__)

_LABEL = re.compile(rb"[ \d]{4}SD\d\.\d")
_LABEL_BYTES, _HEADER_BYTES, _PIECE_BYTES = 128, 20, 1 << 22
_BYTES_PER_HEADER = 1000  # memory that a header takes while it is read and copied
_SEISMIC, _DEAD, _OTHER = 1, 2, -1
_ZEROED = (1, 2)  # the trace edit codes of a zeroed trace
# SEG-Y trace codes for each channel type, and for each sensor type.
_CHANNELS = {2: 4, 3: 5, 4: 8, 5: 7}
_SENSORS = np.array([1, 11, 12, 14, 13, 17, 12, 14, 13, 17] + [1] * 246)


@dataclass(frozen=True, eq=False)
class SegdFile(RecorderFile):
    """An opened SEG-D file: the position and scale of each trace."""

    code: int  # of the sample format
    starts: Integers = field(repr=False)  # the byte at which each trace's samples begin
    factors: Floats = field(repr=False)  # descale each trace to millivolts

    format: ClassVar[str] = "segd"

    def read(self, traces: Integers) -> Floats:
        """The descaled samples of the given traces, as float32 (trace, time)."""
        content = np.empty((len(traces), trace_bytes(self.code, self.samples)), np.uint8)
        with open_input(self.path) as file:
            for row, start in zip(content, self.starts[traces].tolist(), strict=True):
                file.seek(start)
                if file.readinto(row.data) < len(row):  # type: ignore[attr-defined]
                    raise damaged(self.path, f"it ends before byte {start + len(row)}")
        return _descaled(content, self.code, self.samples, self.factors[traces, None])


def _descaled(content: np.ndarray, code: int, samples: int, factors: Floats | float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return (decoded(content, code, samples).astype(float) * factors).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Run:
    """The traces of one channel set."""

    sampling: tuple[int, int, float]  # the format's code, the samples, and their interval
    is_seismic: bool
    headers: np.ndarray
    starts: Integers
    factor: float


def is_segd(path: Path) -> bool:
    """Whether a file begins as SEG-D does: with a storage unit's label, or a record's header."""
    with open_input(path) as file:
        head = file.read(BLOCK)
    # SU can look like a multiplexed record, so that is reported only once SU is ruled out.
    return bool(_LABEL.match(head)) or (format_code(head) or 0) > 8000


def open_segd(path: Path) -> SegdFile:
    """Read the headers of all the records in a SEG-D file."""
    runs: list[_Run] = []
    with open_input(path) as file:
        start, size = _LABEL_BYTES if _LABEL.match(file.read(BLOCK)) else 0, file.seek(0, 2)
        while start < size and not (runs and _is_padding(file, start, size)):
            file.seek(start)
            record, channel = read_record(file, path), 0
            for channel_set in record.sets:
                runs.append(run := _read_set(file, record, channel_set, size, path))
                if run.is_seismic:  # as in SPS, the seismic channels count on through their sets
                    run.headers["tracf"] += channel
                    channel += len(run.headers)
            start = file.tell() + record.trailer_bytes
            if record.is_uncorrelated:
                log.warning(
                    "%s says that it is vibroseis and is not correlated: correlate it with its "
                    "sweep before imaging", path.name,
                )  # fmt: skip
    return _joined(runs, path)


def _is_padding(file: BinaryIO, start: int, size: int) -> bool:
    """Whether only zeros follow, with which a copy of a tape may fill its last block."""
    file.seek(start)
    return size - start < _PIECE_BYTES and not any(file.read(BLOCK)) and not any(file.read())


def _joined(runs: list[_Run], path: Path) -> SegdFile:
    """Join the channel sets that have the seismic channels' sampling into one `SegdFile`."""
    samplings = Counter(run.sampling for run in runs if run.is_seismic)
    if not samplings:
        raise InputError(f"{path} is SEG-D with no seismic channel: leave it out")
    if len(samplings) > 1:
        raise InputError(
            f"the seismic channels of {path} differ in format, length or sample interval: export "
            "each kind to a file of its own"
        )
    (code, samples, interval), *_ = samplings
    kept = [run for run in runs if run.sampling in samplings]
    if len(kept) < len(runs):
        log.info("%s: left out auxiliary traces of another length", path.name)
    return SegdFile(
        path, "little" if code > 9000 else "big", FORMATS[code], samples, interval,
        np.concatenate([run.headers for run in kept]), code,
        np.concatenate([run.starts for run in kept]),
        np.concatenate([np.full(len(run.starts), run.factor) for run in kept]),
    )  # fmt: skip


def _read_set(
    file: BinaryIO, record: Record, channel_set: ChannelSet, size: int, path: Path
) -> _Run:
    """Read a channel set's traces, a piece at a time. They are all as long as its first."""
    start, code, count = file.tell(), record.format_code, channel_set.channels
    head, samples = _first_trace(file, record, channel_set, size, path)
    length = len(head) + trace_bytes(code, samples)
    if start + count * length > size:
        raise damaged(path, f"it ends within the channels that begin at byte {start}")
    check_fits(_BYTES_PER_HEADER * count + 10 * length, f"the traces of {path}", "split the record")
    headers, step = wide_headers(count), max(_PIECE_BYTES // length, 1)
    # The record, the scan, the set and the count of extensions are the same in every trace.
    same = [0, 1, 2, 3, 9]
    file.seek(start)
    for first in range(0, count, step):
        rows = headers[first : first + step]
        piece = np.frombuffer(file.read(len(rows) * length), np.uint8).reshape(len(rows), length)
        if (odd := (piece[:, same] != np.frombuffer(head, np.uint8)[same]).any(axis=1)).any():
            byte = start + (first + odd.argmax()) * length
            raise damaged(path, f"no trace begins at byte {byte}")
        _fill_receivers(rows, piece[:, : len(head)], record)
        values = _descaled(piece[:, len(head) :], code, samples, channel_set.descaling)
        rows["peak"] = np.abs(values).max(axis=1, initial=0)
    headers["tracf"], headers["delrt"] = np.arange(1, count + 1), channel_set.start
    for name, value in record.source.items():
        headers[name] = value
    if not (is_seismic := channel_set.kind == _SEISMIC and samples > 0):
        headers["trid"] = _CHANNELS.get(channel_set.kind, _OTHER)
    starts = start + len(head) + length * np.arange(count)
    sampling = code, samples, channel_set.interval
    return _Run(sampling, is_seismic, headers, starts, channel_set.descaling)


def _first_trace(
    file: BinaryIO, record: Record, channel_set: ChannelSet, size: int, path: Path
) -> tuple[bytes, int]:
    """The header of a set's first trace with its extensions, and its number of samples."""
    start, header = file.tell(), Block.next_in(file, _HEADER_BYTES, path)
    if header.decimal(1, 2, extended=header.binary(18, 20)) != record.source["fldr"]:
        raise damaged(path, f"no trace of its record begins at byte {start}")
    extensions = Block.next_in(file, BLOCK * header.binary(10), path)
    head = header.content + extensions.content
    stated = extensions.binary(25, 28) if record.revision == 3 else extensions.binary(8, 10)
    if stated or record.revision == 3:
        return head, stated or channel_set.samples
    # Only the bytes that follow show whether there is one more sample, at the set's end time.
    end = file.tell() + trace_bytes(record.format_code, channel_set.samples)
    file.seek(end + record.trailer_bytes)
    is_last = file.tell() == size or format_code(file.read(BLOCK)) is not None
    file.seek(end)
    is_whole = is_last or file.read(3) == head[:3]
    return head, channel_set.samples + (not is_whole)


def _fill_receivers(rows: np.ndarray, heads: np.ndarray, record: Record) -> None:
    """Put what (trace, byte) headers say of their receivers into the `rows` of wide headers."""
    rows["trid"] = _SEISMIC
    blocks = heads[:, _HEADER_BYTES:].reshape(len(heads), -1, BLOCK).swapaxes(0, 1)
    if len(blocks):
        first = blocks[0]
        for name, short, extended in (("receiver_line", 0, 10), ("station", 3, 15)):
            whole = _signed(first[:, short : short + 3])
            is_extended = (whole == -1) & first[:, extended : extended + 5].any(axis=1)
            fine = _signed(first[:, extended : extended + 5]) / 65536
            rows[name] = np.where(is_extended, fine, whole)
        rows["receiver_index"] = first[:, 6]
        rows["trid"] = _SENSORS[first[:, 20]] if record.revision else _SEISMIC
    if record.is_sercel and len(blocks) > 1:
        _fill_position(rows, blocks[1], ">f8,>f8,>f4")
    for block in blocks[:0:-1] if record.revision == 3 else ():  # so that the first one counts
        if (is_valid := (block[:, -1] == POSITION_BLOCK) & (block[:, 26] > 0)).any():
            _fill_position(rows, block, ">f8,>f8,>f8", is_valid)
    rows["trid"][np.isin(heads[:, 11], _ZEROED)] = _DEAD


def _fill_position(
    rows: np.ndarray, block: np.ndarray, kinds: str, is_valid: np.ndarray | bool = True
) -> None:
    kind = np.dtype(kinds)
    stated = np.ascontiguousarray(block[:, : kind.itemsize]).view(kind)[:, 0]
    for name, key in zip(("gx", "gy", "gelev"), kind.names or (), strict=True):
        with np.errstate(invalid="ignore"):
            rows[name] = np.where(is_valid & np.isfinite(stated[key]), stated[key], rows[name])


def _signed(content: np.ndarray) -> Integers:
    """The big-endian signed number in each row of bytes."""
    width = content.shape[1]
    unsigned = content @ (256 ** np.arange(width - 1, -1, -1))
    return np.asarray(unsigned - (unsigned >> 8 * width - 1 << 8 * width))
