"""Telling from a file's content whether it is SU or SEG-Y, and in which byte order."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.io.files import open_input
from hpcseis.io.headers import record_dtype

ByteOrder = Literal["little", "big"]

_TEXT_BYTES, _FILE_HEADER_BYTES = 3200, 3600
_SAMPLE_FORMATS = {
    1: "ibm32", 2: "int32", 3: "int16", 5: "float32", 6: "float64", 8: "int8",
    9: "int64", 10: "uint32", 11: "uint16", 12: "uint64", 16: "uint8",
}  # fmt: skip


@dataclass(frozen=True)
class Layout:
    path: Path
    format: Literal["su", "segy"]
    byte_order: ByteOrder
    sample_format: str
    samples: int
    start: int  # the byte where the first trace begins
    size: int  # of the file
    interval: int = 0  # microseconds, from a SEG-Y file header
    feet: bool = False
    revision: int = 0

    @property
    def record(self) -> np.dtype:
        stored = np.dtype("uint32" if self.sample_format == "ibm32" else self.sample_format)
        return record_dtype(
            "<" if self.byte_order == "little" else ">", stored.str[1:], self.samples
        )

    @property
    def traces(self) -> int:
        return (self.size - self.start) // self.record.itemsize

    @property
    def spare_bytes(self) -> int:
        return (self.size - self.start) % self.record.itemsize


def detect_layout(path: Path, byte_order: ByteOrder | None = None) -> Layout:
    """The reading of the file that its own headers bear out best."""
    orders: tuple[ByteOrder, ...] = (byte_order,) if byte_order else ("big", "little")
    with open_input(path) as file:
        head, size = file.read(_FILE_HEADER_BYTES), file.seek(0, 2)
        readings = [guess(path, head, size, order) for guess in (_segy, _su) for order in orders]
        ranked = [(_evidence(file, layout), layout) for layout in readings if layout is not None]
    if not ranked:
        raise InputError(
            f"{path} ({size} bytes) is neither SU nor SEG-Y, or ends within its first trace: "
            "check that it is the right file and was copied whole"
        )
    evidence, layout = max(ranked, key=lambda pair: pair[0])
    if layout.spare_bytes:
        if layout.format == "su" and not evidence[1]:
            raise InputError(
                f"{path} is neither SU nor SEG-Y, or is damaged from trace 2 on: check that it "
                "is the right file and was copied in binary mode"
            )
        raise InputError(
            f"{path} breaks off in trace {layout.traces + 1}, after {layout.spare_bytes} of its "
            f"{layout.record.itemsize} bytes: copy the file again, or cut it to "
            f"{layout.size - layout.spare_bytes} bytes"
        )
    return layout


def _short(head: bytes, byte: int, order: ByteOrder, signed: bool = False) -> int:
    return int.from_bytes(head[byte - 1 : byte + 1], order, signed=signed)


def _su(path: Path, head: bytes, size: int, order: ByteOrder) -> Layout | None:
    layout = Layout(path, "su", order, "float32", _short(head, 115, order), 0, size)
    return layout if layout.samples and layout.traces else None


def _segy(path: Path, head: bytes, size: int, order: ByteOrder) -> Layout | None:
    sample_format = _SAMPLE_FORMATS.get(_short(head, 3225, order))
    if sample_format is None or len(head) < _FILE_HEADER_BYTES:
        return None
    extended = max(_short(head, 3505, order, signed=True), 0)
    layout = Layout(
        path,
        "segy",
        order,
        sample_format,
        samples=_short(head, 3221, order),
        start=_FILE_HEADER_BYTES + extended * _TEXT_BYTES,
        size=size,
        interval=_short(head, 3217, order),
        feet=_short(head, 3255, order) == 2,
        revision=max(head[3500:3502]),
    )
    return layout if layout.samples and layout.traces > 0 else None


def _evidence(file: BinaryIO, layout: Layout) -> tuple[bool, bool, bool, float]:
    """Signs that a reading is right, strongest first."""
    file.seek(layout.start)
    first = np.frombuffer(file.read(min(layout.traces, 8) * layout.record.itemsize), layout.record)
    repeats = len(first) > 1 and bool((first["ns"] == first["ns"][0]).all())
    # A wrong byte order makes huge numbers of small header values, and scatters exponents.
    disorder = float(np.mean([np.log1p(np.abs(first[name] / 1)) for name in ("tracl", "offset")]))
    if layout.sample_format == "float32":
        sizes = np.abs(first["samples"])
        disorder += 100 * float(np.mean(~((sizes > 1e-20) & (sizes < 1e20) | (sizes == 0))))
    whole = layout.spare_bytes == 0
    return whole, repeats, layout.format == "segy", -disorder
