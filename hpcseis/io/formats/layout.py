"""Telling from a file's content whether it is SU or SEG-Y, and in which byte order."""

import re
import struct
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import open_unpacked
from hpcseis.io.formats.headers import FIELDS, HEADER_BYTES, ByteOrder, Fields, record_dtype
from hpcseis.io.formats.segd.record import format_code, not_read
from hpcseis.io.formats.segd.samples import NOT_READ
from hpcseis.io.formats.trace_codes import is_auxiliary

Format = Literal["su", "segy"]

SampleFormat = Literal["ibm32", "float32", "int32"]

_TEXT_BYTES, _FILE_HEADER_BYTES, _LABEL_BYTES = 3200, 3600, 128
_MOST_TEXT_HEADERS, _MOST_SAMPLES = 1000, 1 << 26
_SAMPLE_FORMATS = {
    1: "ibm32", 2: "int32", 3: "int16", 5: "float32", 6: "float64", 7: "int24", 8: "int8",
    9: "int64", 10: "uint32", 11: "uint16", 12: "uint64", 15: "uint24", 16: "uint8",
}  # fmt: skip
_STORED_AS = {"ibm32": "u4", "int24": "V3", "uint24": "V3"}
_FIXED_POINT_WITH_GAIN = 4
_SWAPPED_IN_PAIRS = (b"\x02\x01\x04\x03", b"\x03\x04\x01\x02")


@dataclass(frozen=True)
class Layout:
    """Where the traces of an SU or SEG-Y file lie, and how their numbers are stored."""

    path: Path
    format: Format
    byte_order: ByteOrder
    sample_format: str
    samples: int
    start: int  # the byte where the first trace begins
    size: int  # of the file, in bytes
    interval: float = 0  # microseconds, from a SEG-Y file header
    feet: bool = False
    revision: int = 0
    header_bytes: int = HEADER_BYTES
    label_bytes: int = 0  # of a tape label, before the text header
    polarity: int = 0  # 1 if a rise in pressure is negative, 2 if positive, 0 if not stated
    is_stack: bool = False  # by the file header's sorting code
    uncorrelated_sweep: float = 0  # the sweep's length in seconds, if flagged as uncorrelated
    is_correlated: bool = False  # by the file header
    displaced: frozenset[str] = frozenset()  # usual fields whose bytes a job has given to others
    recovery: int = 0  # the code of the gain that has been applied
    has_own_layout: bool = False  # whether a text stanza rearranges the trace header
    metres: bool = False  # whether the file header says so
    # Where each trace begins, if auxiliary traces of other lengths lie between them.
    positions: Integers | None = field(default=None, compare=False)

    @cached_property
    def record(self) -> np.dtype:
        """The type of one trace on disk, with the usual header fields."""
        return self.record_with(FIELDS)

    def record_with(self, fields: Fields) -> np.dtype:
        """The type of one trace on disk, with these header fields."""
        stored = _STORED_AS.get(self.sample_format) or np.dtype(self.sample_format).str[1:]
        order = "<" if self.byte_order == "little" else ">"
        return record_dtype(order, stored, self.samples, fields, self.header_bytes)

    @property
    def traces(self) -> int:
        """The number of whole traces."""
        if self.positions is not None:
            return len(self.positions)
        return (self.size - self.start) // self.record.itemsize

    @property
    def spare_bytes(self) -> int:
        """The number of bytes after the last whole trace."""
        if self.positions is not None:
            return 0
        return (self.size - self.start) % self.record.itemsize

    def first_bytes(self, traces: Integers) -> Integers:
        """Where in the file these traces begin."""
        if self.positions is not None:
            return self.positions[traces]
        return self.start + np.asarray(traces, np.int64) * self.record.itemsize

    def first_traces(self, count: int) -> "Layout":
        """The layout of the file's first traces alone."""
        if self.positions is not None:
            return replace(self, positions=self.positions[:count])
        return replace(self, size=self.start + min(self.traces, count) * self.record.itemsize)


def detect_layout(
    path: Path, byte_order: ByteOrder | None = None, sample_format: SampleFormat | None = None
) -> Layout:
    """Detect a file's layout: the candidate that agrees best with its headers."""
    orders: tuple[ByteOrder, ...] = (byte_order,) if byte_order else ("big", "little")
    with open_unpacked(path) as file:
        head, size = file.read(_LABEL_BYTES + _FILE_HEADER_BYTES), file.seek(0, 2)
        if head[3296:3300] in _SWAPPED_IN_PAIRS:
            raise InputError(
                f"{path} is SEG-Y with its bytes swapped in pairs (byte 3297), which is not read: "
                "swap them back with dd conv=swab"
            )
        candidates = [one for order in orders for one in _candidates(file, path, head, size, order)]
        ranked = [(_evidence(file, one), one) for one in candidates if _is_possible(one)]
        layout = max(ranked, key=lambda pair: pair[0])[1] if ranked else None
        if layout is None or layout.spare_bytes:
            uneven = (_uneven_layout(file, one) for one in candidates if one.format == "segy")
            if (walked := next(filter(None, uneven), None)) is None:
                refuse_other_formats(path, head)
                if layout is not None:
                    raise _damage_error(file, layout)
                raise InputError(
                    f"{path} ({size} bytes) is neither SU nor SEG-Y, or ends within its first "
                    "trace: check that it is the right file and was copied whole"
                )
            layout = walked
        if layout.revision == 2:
            layout = replace(layout, has_own_layout=_has_layout_stanza(file, layout))
    if sample_format is None:
        return layout
    if layout.record["samples"].base.itemsize != 4:
        raise InputError(
            f"{path} holds {layout.sample_format} samples, which are not four bytes long: leave "
            "out data.sample_format"
        )
    return replace(layout, sample_format=sample_format)


def _is_possible(layout: Layout) -> bool:
    return 0 < layout.samples < min(layout.size, _MOST_SAMPLES) and layout.traces > 0


def _has_layout_stanza(file: BinaryIO, layout: Layout) -> bool:
    first = file.seek(layout.label_bytes + _FILE_HEADER_BYTES)
    texts = file.read(min(layout.start - first, _MOST_TEXT_HEADERS * _TEXT_BYTES))
    decodings = (texts.decode(code) for code in ("cp037", "latin-1"))
    return any("((seg:layout" in text.lower().replace(" ", "") for text in decodings)


def _uneven_layout(file: BinaryIO, layout: Layout) -> Layout | None:
    """The layout of a file whose auxiliary traces differ in length from the rest, if it is one."""
    if not _is_possible(layout):
        return None
    width = layout.record["samples"].base.itemsize
    position, positions = layout.start, []
    while position < layout.size:
        file.seek(position)
        header = file.read(HEADER_BYTES)
        samples = _number(header, 115, layout.byte_order)
        if samples == layout.samples:
            positions.append(position)
        elif not is_auxiliary(np.array(_number(header, 29, layout.byte_order, signed=True))):
            return None
        position += layout.header_bytes + samples * width
    is_whole = position == layout.size and positions
    return replace(layout, positions=np.array(positions)) if is_whole else None


def refuse_other_formats(path: Path, head: bytes) -> None:
    """Raise an error that names a known but unread format, so that it is not called damaged."""
    if (code := format_code(head)) in NOT_READ:
        raise not_read(path, code)
    if code or head[:2] in (b"\x55\x3a", b"\x3a\x55"):
        raise InputError(
            f"{path} begins as {'SEG-D' if code else 'SEG-2'}, which is read only as shots, and "
            "not from gzip: unpack it and name it in `data`, or convert it to .su or .sgy"
        )
    if re.search(rb"(?m)^(H00 SPS|H26 |[SRX].{45}[ \d.]{19})", head[:2000]) and head.isascii():
        raise InputError(f"{path} is SPS, which holds positions and no traces: name it in data.sps")
    if _number(head, 3225, "big") == _FIXED_POINT_WITH_GAIN:
        raise InputError(
            f"{path} is SEG-Y of sample format 4, fixed point with gain, which is not read: "
            "convert it to SEG-Y with floats, or SU"
        )


def _damage_error(file: BinaryIO, layout: Layout) -> InputError:
    path, length = layout.path, layout.record.itemsize
    for trace in range(layout.traces + 1):
        file.seek(layout.start + trace * length)
        header = file.read(HEADER_BYTES)
        samples = _number(header, 115, layout.byte_order)
        if len(header) == HEADER_BYTES and samples != layout.samples:
            if trace == 0:
                break  # these trace headers do not state the sample count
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


def _candidates(
    file: BinaryIO, path: Path, head: bytes, size: int, order: ByteOrder
) -> list[Layout]:
    """Every layout that the headers could describe in this byte order, likeliest first."""
    candidates = []
    label = _LABEL_BYTES if re.match(rb"[ \d]{4}SY\d\.\d", head) else 0
    header = head[label : label + _FILE_HEADER_BYTES]
    sample_format = _SAMPLE_FORMATS.get(_number(header, 3225, order))
    if sample_format is not None and len(header) == _FILE_HEADER_BYTES:
        # Bytes 3501 and 3502 are the major and the minor revision, or one little-endian number.
        revision, first = max(header[3500:3502]), label + _FILE_HEADER_BYTES
        plain = Layout(
            path, "segy", order, sample_format, _number(header, 3221, order), first, size,
            _number(header, 3217, order), _number(header, 3255, order) == 2, revision,
            metres=_number(header, 3255, order) == 1,
            label_bytes=label, polarity=_number(header, 3257, order),
            is_stack=_number(header, 3229, order) == 4, recovery=_number(header, 3253, order),
            is_correlated=_number(header, 3249, order) == 2,
            uncorrelated_sweep=_number(header, 3237, order) / 1000
            * (_number(header, 3249, order) == 1),
        )  # fmt: skip
        starts = [_after_text_headers(file, header, order, first), first]
        stated = label + _number(header, 3521, order, 8)
        starts = [stated, *starts] if revision == 2 and first <= stated < size else starts
        # Before revision 2 the wider fields were unassigned, and may hold anything.
        for layout in (_revision_2(plain, header), plain) if revision == 2 else (plain,):
            for start in dict.fromkeys(starts):
                file.seek(start)
                counts = layout.samples, _number(file.read(HEADER_BYTES), 115, order)
                for samples in dict.fromkeys(counts):
                    candidates.append(replace(layout, start=start, samples=samples))
        if revision == 2 and _number(header, 3529, order, 4, signed=True) == -1:
            count = _number(header, 3513, order, 8)
            candidates = [_before_trailer(one, count) for one in candidates if _is_possible(one)]
    return [*candidates, Layout(path, "su", order, "float32", _number(head, 115, order), 0, size)]


def _revision_2(layout: Layout, head: bytes) -> Layout:
    order = layout.byte_order
    (interval,) = struct.unpack_from("<d" if order == "little" else ">d", head, 3272)
    # Revision 2.1 gave the upper half of this count's bytes to the survey's type.
    more_headers = _number(head, 3507, order, 2 if min(head[3500:3502]) else 4)
    return replace(
        layout,
        samples=_number(head, 3269, order, 4) or layout.samples,
        interval=interval if 1e-3 < interval < 1e9 else layout.interval,
        header_bytes=HEADER_BYTES * (1 + min(more_headers, 1000)),
        size=layout.size - _TEXT_BYTES * max(_number(head, 3529, order, 4, signed=True), 0),
    )


def _before_trailer(layout: Layout, count: int) -> Layout:
    """Cut off trailer records of unknown number: after `count` traces, else the fewest that fit."""
    if count:
        return layout.first_traces(count)
    length, room = layout.record.itemsize, layout.size - layout.start
    fitting = (n for n in range(_MOST_TEXT_HEADERS) if (room - n * _TEXT_BYTES) % length == 0)
    return replace(layout, size=layout.size - next(fitting, 0) * _TEXT_BYTES)


def _after_text_headers(file: BinaryIO, head: bytes, order: ByteOrder, first: int) -> int:
    """Where the extended text headers end. A count of -1 means at the one that says EndText."""
    count = _number(head, 3505, order, signed=True)
    if count == -1:
        file.seek(first)
        texts = (file.read(_TEXT_BYTES) for _ in range(_MOST_TEXT_HEADERS))
        decoded = ((text.decode("cp037") + text.decode("latin-1")).lower() for text in texts)
        count = next((number for number, text in enumerate(decoded, 1) if "endtext" in text), 0)
    return first + max(count, 0) * _TEXT_BYTES


def _evidence(file: BinaryIO, layout: Layout) -> tuple[bool | float, ...]:
    """A sort key for candidate layouts: the signs that one is right, strongest first."""
    file.seek(layout.start)
    first = np.frombuffer(file.read(min(layout.traces, 8) * layout.record.itemsize), layout.record)
    repeats = len(first) > 1 and bool((first["ns"] == first["ns"][0]).all())
    # A wrong layout may divide a damaged file evenly, but then its sample counts do not repeat.
    counts_match = repeats and first["ns"][0] == layout.samples
    # A wrong byte order makes huge numbers of small header values, and scatters exponents.
    disorder = float(np.mean([np.log1p(np.abs(first[name] / 1)) for name in ("tracl", "offset")]))
    if layout.sample_format == "float32":
        sizes = np.abs(first["samples"])
        disorder += 100 * float(np.mean(~((sizes > 1e-20) & (sizes < 1e20) | (sizes == 0))))
    whole = layout.spare_bytes == 0
    return whole and repeats, counts_match, whole, repeats, layout.format == "segy", -disorder
