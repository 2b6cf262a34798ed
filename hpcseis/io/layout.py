"""Telling from a file's content whether it is SU or SEG-Y, and in which byte order."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.headers import FIELDS, HEADER_BYTES, Fields, record_dtype

ByteOrder = Literal["little", "big"]
Format = Literal["su", "segy"]

_TEXT_BYTES, _FILE_HEADER_BYTES = 3200, 3600
_MOST_TEXT_HEADERS, _MOST_SAMPLES = 1000, 1 << 26
_SAMPLE_FORMATS = {
    1: "ibm32", 2: "int32", 3: "int16", 5: "float32", 6: "float64", 8: "int8",
    9: "int64", 10: "uint32", 11: "uint16", 12: "uint64", 16: "uint8",
}  # fmt: skip


@dataclass(frozen=True)
class Layout:
    """Where the traces of an SU or SEG-Y file lie, and how their numbers are stored."""

    path: Path
    format: Format
    byte_order: ByteOrder
    sample_format: str
    samples: int
    start: int  # the byte where the first trace begins
    size: int  # of the file
    interval: float = 0  # microseconds, from a SEG-Y file header
    feet: bool = False
    revision: int = 0
    header_bytes: int = HEADER_BYTES

    @property
    def record(self) -> np.dtype:
        """The type of one trace on disk, with the usual header fields."""
        return self.record_with(FIELDS)

    def record_with(self, fields: Fields) -> np.dtype:
        """The type of one trace on disk, with these header fields."""
        stored = np.dtype("uint32" if self.sample_format == "ibm32" else self.sample_format)
        order = "<" if self.byte_order == "little" else ">"
        return record_dtype(order, stored.str[1:], self.samples, fields, self.header_bytes)

    @property
    def traces(self) -> int:
        """The number of whole traces."""
        return (self.size - self.start) // self.record.itemsize

    @property
    def spare_bytes(self) -> int:
        """What is left after the last whole trace."""
        return (self.size - self.start) % self.record.itemsize


def detect_layout(path: Path, byte_order: ByteOrder | None = None) -> Layout:
    """The reading of the file that its own headers bear out best."""
    orders: tuple[ByteOrder, ...] = (byte_order,) if byte_order else ("big", "little")
    with open_input(path) as file:
        head, size = file.read(_FILE_HEADER_BYTES), file.seek(0, 2)
        readings = [one for order in orders for one in _readings(file, path, head, size, order)]
        ranked = [(_evidence(file, layout), layout) for layout in readings]
        if not ranked:
            raise InputError(
                f"{path} ({size} bytes) is neither SU nor SEG-Y, or ends within its first trace: "
                "check that it is the right file and was copied whole"
            )
        layout = max(ranked, key=lambda pair: pair[0])[1]
        if layout.spare_bytes:
            raise _damage(file, layout)
    return layout


def _damage(file: BinaryIO, layout: Layout) -> InputError:
    path, length = layout.path, layout.record.itemsize
    for trace in range(layout.traces + 1):
        file.seek(layout.start + trace * length)
        header = file.read(HEADER_BYTES)
        if (
            len(header) == HEADER_BYTES
            and _number(header, 115, layout.byte_order) != layout.samples
        ):
            if trace == 0:
                break  # these headers do not keep count
            doubt = "" if trace > 1 or layout.format == "segy" else "is neither SU nor SEG-Y, or "
            return InputError(
                f"{path} {doubt}is damaged from trace {trace + 1} on, whose header is out of "
                "place, or its traces differ in length: copy it again in binary mode, or give "
                "them one length"
            )
    return InputError(
        f"{path} breaks off in trace {layout.traces + 1}, after {layout.spare_bytes} of its "
        f"{length} bytes: copy the file again, or cut it to {layout.size - layout.spare_bytes} "
        "bytes"
    )


def _number(head: bytes, byte: int, order: ByteOrder, width: int = 2, signed: bool = False) -> int:
    return int.from_bytes(head[byte - 1 : byte - 1 + width], order, signed=signed)


def _readings(file: BinaryIO, path: Path, head: bytes, size: int, order: ByteOrder) -> list[Layout]:
    """Every way in which the headers could be meant, likeliest first."""
    readings = []
    sample_format = _SAMPLE_FORMATS.get(_number(head, 3225, order))
    if sample_format is not None and len(head) == _FILE_HEADER_BYTES:
        revision = max(head[3500:3502])
        plain = Layout(
            path, "segy", order, sample_format, _number(head, 3221, order), _FILE_HEADER_BYTES,
            size,
            _number(head, 3217, order), _number(head, 3255, order) == 2, revision,
        )  # fmt: skip
        # Before revision 2 the wider fields were unassigned, and may hold anything.
        for layout in (_revision_2(plain, head), plain) if revision == 2 else (plain,):
            for start in (_after_text_headers(file, head, order), _FILE_HEADER_BYTES):
                file.seek(start)
                counts = layout.samples, _number(file.read(HEADER_BYTES), 115, order)
                readings += [replace(layout, start=start, samples=count) for count in counts]
    readings.append(Layout(path, "su", order, "float32", _number(head, 115, order), 0, size))
    return [
        one for one in readings if 0 < one.samples < min(size, _MOST_SAMPLES) and one.traces > 0
    ]


def _revision_2(layout: Layout, head: bytes) -> Layout:
    order = layout.byte_order
    (interval,) = struct.unpack_from("<d" if order == "little" else ">d", head, 3272)
    return replace(
        layout,
        samples=_number(head, 3269, order, 4) or layout.samples,
        interval=interval if 1e-3 < interval < 1e9 else layout.interval,
        header_bytes=HEADER_BYTES * (1 + min(_number(head, 3507, order, 4), 1000)),
        size=layout.size - _TEXT_BYTES * _number(head, 3529, order, 4),
    )


def _after_text_headers(file: BinaryIO, head: bytes, order: ByteOrder) -> int:
    """A count of -1 means that they run to the one that says EndText."""
    count = _number(head, 3505, order, signed=True)
    if count == -1:
        file.seek(_FILE_HEADER_BYTES)
        texts = (file.read(_TEXT_BYTES) for _ in range(_MOST_TEXT_HEADERS))
        ends = (
            "endtext" in (text.decode("cp037") + text.decode("latin-1")).lower() for text in texts
        )
        count = next((number for number, is_end in enumerate(ends, 1) if is_end), 0)
    return _FILE_HEADER_BYTES + max(count, 0) * _TEXT_BYTES


def _evidence(file: BinaryIO, layout: Layout) -> tuple[bool | float, ...]:
    """Signs that a reading is right, strongest first."""
    file.seek(layout.start)
    first = np.frombuffer(file.read(min(layout.traces, 8) * layout.record.itemsize), layout.record)
    repeats = len(first) > 1 and bool((first["ns"] == first["ns"][0]).all())
    # A wrong reading divides a damaged file evenly now and then, but then its counts do not repeat.
    counted = repeats and first["ns"][0] == layout.samples
    # A wrong byte order makes huge numbers of small header values, and scatters exponents.
    disorder = float(np.mean([np.log1p(np.abs(first[name] / 1)) for name in ("tracl", "offset")]))
    if layout.sample_format == "float32":
        sizes = np.abs(first["samples"])
        disorder += 100 * float(np.mean(~((sizes > 1e-20) & (sizes < 1e20) | (sizes == 0))))
    whole = layout.spare_bytes == 0
    return whole and repeats, counted, whole, repeats, layout.format == "segy", -disorder
