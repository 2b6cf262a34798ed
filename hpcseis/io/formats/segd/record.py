"""The headers with which a SEG-D record begins. Bytes count from 1, as the standard has them."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from hpcseis.core.errors import InputError
from hpcseis.io.formats.segd.samples import FORMATS, NOT_READ

BLOCK = 32  # bytes
POSITION_BLOCK = 0x51  # the type of revision 3's block that holds three coordinates

_SERCEL, _TEST_RECORD = 0x13, 2
_SOURCE_BLOCKS = range(0x15, 0x20)  # the types of revision 3's blocks that describe a source
_SERCEL_HEADER_BYTES = 592  # bytes of Sercel's extended header, up to the source's elevation
_VIBRATOR, _UNCORRELATED = 2, (1, 2)  # Sercel's codes of the source, and of the processing


def damaged(path: Path, reason: str) -> InputError:
    """The error for a damaged SEG-D file."""
    return InputError(
        f"{path} is SEG-D but damaged, since {reason}: copy it again from the recorder, in binary"
    )


def not_read(path: Path, code: int) -> InputError:
    """The error for a file whose format is one of those that are `NOT_READ`."""
    return InputError(
        f"{path} is SEG-D {NOT_READ[code]} (format {code:04d}), which is not read: convert it to "
        "SEG-Y, or to SEG-D of format 8058"
    )


@dataclass(frozen=True)
class Block:
    """Some bytes of a header."""

    content: bytes
    path: Path

    @classmethod
    def next_in(cls, file: BinaryIO, size: int, path: Path) -> "Block":
        """The next `size` bytes of a file."""
        start = file.tell()
        if file.seek(0, 2) < start + size:
            raise damaged(path, f"it ends before byte {start + size}")
        file.seek(start)
        return cls(file.read(size), path)

    def binary(self, first: int, last: int | None = None, signed: bool = False) -> int:
        """The whole number in a run of bytes."""
        return int.from_bytes(self.content[first - 1 : last or first], "big", signed=signed)

    def decimal(self, first: int, last: int | None = None, extended: int | None = None) -> int:
        """The binary-coded decimal in a run of bytes, or `extended` if its digits are all F."""
        digits = self.content[first - 1 : last or first].hex()
        if extended is not None and set(digits) == {"f"}:
            return extended
        if not digits.isdigit():
            raise damaged(self.path, f"a header has the digits {digits} where a number belongs")
        return int(digits)

    def fixed_point(self, first: int) -> float:
        """A line or point number: three bytes for its whole part, and two for its fraction."""
        return self.binary(first, first + 4, signed=True) / 65536

    def floats(self, kinds: str, first: int) -> tuple[float, ...]:
        """Unpack big-endian floats from byte `first` on. Any that is not finite becomes 0."""
        found = struct.unpack_from(f">{kinds}", self.content, first - 1)
        return tuple(number if math.isfinite(number) else 0.0 for number in found)


@dataclass(frozen=True)
class ChannelSet:
    """A channel set: consecutive traces with the same recording parameters."""

    channels: int
    kind: int  # 1 if they are seismic
    interval: float  # microseconds
    start: float  # milliseconds
    samples: int  # from its start and end times, or 0 without them; some recorders write one more
    descaling: float


@dataclass(frozen=True)
class Record:
    """A record's headers. `source` holds the header values that all its traces share."""

    format_code: int
    revision: int
    sets: list[ChannelSet]
    source: dict[str, float]
    trailer_bytes: int
    is_sercel: bool
    is_uncorrelated: bool


def format_code(head: bytes) -> int | None:
    """The code of a record's sample format, if these bytes begin a record."""
    number, code, date = head[:2].hex(), head[2:4].hex(), head[10:16].hex()
    is_numbered = number.isdigit() or number == "ffff"
    # The third digit of the date is the count of further headers, which may be F.
    if len(head) < BLOCK or not (is_numbered and (code + date[:2] + date[3:]).isdigit()):
        return None
    is_dated = int(date[3:6]) <= 366 and int(date[6:8]) <= 24
    return int(code) if is_dated and (int(code) in FORMATS or int(code) in NOT_READ) else None


def read_record(file: BinaryIO, path: Path) -> Record:
    """Read a record's headers, which leaves the file at its first trace."""
    start, first = file.tell(), Block.next_in(file, BLOCK, path)
    if (code := format_code(first.content)) is None:
        raise damaged(path, f"no record begins at byte {start}")
    if code in NOT_READ:
        raise not_read(path, code)
    further = first.binary(12) >> 4
    second = Block.next_in(file, BLOCK, path) if further else Block(bytes(BLOCK), path)
    if (revision := second.binary(11)) > 3:
        raise InputError(
            f"{path} is SEG-D of revision {revision}, or has a maker's own second header, which is "
            "not read: convert it to SEG-Y, or to SEG-D of revision 1 to 3"
        )
    is_third = revision == 3
    further = second.binary(23, 24) if is_third and further == 15 else further
    general = Block.next_in(file, BLOCK * max(further - 1, 0), path)
    sets = []
    for _ in range(first.decimal(28)):
        for _ in range(first.decimal(29, extended=second.binary(4, 5))):
            block = Block.next_in(file, BLOCK * (3 if is_third else 1), path)
            sets.append(
                _set_of_revision_3(block) if is_third else _channel_set(block, first.binary(23))
            )
        skews = first.decimal(30, extended=second.binary(9, 10) if is_third else None)
        Block.next_in(file, BLOCK * skews, path)
    counts = [(6, 8), (28, 30), (13, 16)] if is_third else [(6, 7), (8, 9), (13, 14)]
    extended, external, trailers = (second.binary(*place) for place in counts)
    extended_header = Block.next_in(file, BLOCK * first.decimal(31, extended=extended), path)
    Block.next_in(file, BLOCK * first.decimal(32, extended=external), path)

    source = _source_of_revision_3(general) if is_third else _source_numbers(general, 0)
    source["fldr"] = first.decimal(1, 2, extended=second.binary(1, 3))
    source["duse"] = 2 if first.binary(26) >> 4 == _TEST_RECORD else 1
    is_sercel, is_uncorrelated = first.binary(17) == _SERCEL and not is_third, False
    if is_sercel and len(extended_header.content) >= _SERCEL_HEADER_BYTES:
        source |= zip(("sx", "sy", "selev"), extended_header.floats("ddf", 573), strict=True)
        source["sut"] = extended_header.binary(69, 72, signed=True) / 1000
        is_vibrator = extended_header.binary(29, 32) == _VIBRATOR
        is_uncorrelated = is_vibrator and extended_header.binary(141, 144) in _UNCORRELATED
    sets = [one for one in sets if one.channels]
    return Record(code, revision, sets, source, BLOCK * trailers, is_sercel, is_uncorrelated)


def _channel_set(block: Block, sixteenths: int) -> ChannelSet:
    """Parse a channel set of revision 2 or earlier. The base interval is `sixteenths` / 16 ms."""
    if not sixteenths:
        raise damaged(block.path, "it states no sample interval")
    interval = 1000 * sixteenths / 16 / 2 ** (block.binary(12) >> 4)
    start, end = 2 * block.binary(3, 4), 2 * block.binary(5, 6)
    # The power of two is a sign and a magnitude, in 1/1024, with its low byte first.
    power = ((block.binary(8) & 0x7F) << 8 | block.binary(7)) / 1024
    power = -power if block.binary(8) & 0x80 else power
    samples = max(round(1000 * (end - start) / interval), 0)
    kind = block.binary(11) >> 4
    return ChannelSet(block.decimal(9, 10), kind, interval, start, samples, 2.0**power)


def _set_of_revision_3(block: Block) -> ChannelSet:
    kind = block.binary(4)
    return ChannelSet(
        block.binary(21, 23),
        0 if kind == 0x11 else kind >> 4,  # 0x11 is electromagnetic
        block.binary(24, 26),
        block.binary(5, 8, signed=True) / 1000,
        block.binary(13, 16),
        block.floats("f", 17)[0] or 1.0,
    )


def _source_numbers(general: Block, start: int) -> dict[str, float]:
    """The source's line, point and index, from the block of the general header at `start`."""
    return {
        "source_line": general.fixed_point(start + 4),
        "ep": general.fixed_point(start + 9),
        "source_index": general.binary(start + 14),
    }


def _source_of_revision_3(general: Block) -> dict[str, float]:
    """The numbers of the first source that the general header describes, and its position."""
    source: dict[str, float] = {}
    for start in range(0, len(general.content), BLOCK):
        kind = general.binary(start + BLOCK)
        if kind in _SOURCE_BLOCKS and not source:
            source = _source_numbers(general, start)
        elif (
            kind == POSITION_BLOCK and source and "sx" not in source and general.binary(start + 27)
        ):
            source |= zip(("sx", "sy", "selev"), general.floats("ddd", start + 1), strict=True)
    return source
