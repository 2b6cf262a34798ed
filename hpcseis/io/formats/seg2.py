"""SEG-2 (Pullan 1990), in which engineering seismographs write one file for each shot."""

import math
import re
import struct
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, ClassVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.machine.memory import check_fits
from hpcseis.core.units import FOOT
from hpcseis.io.files import open_input
from hpcseis.io.formats.headers import ByteOrder, wide_headers
from hpcseis.io.formats.recorder_file import RecorderFile, number_in_name

_ORDERS: dict[bytes, ByteOrder] = {b"\x55\x3a": "little", b"\x3a\x55": "big"}
_TRACE_MARK, _FIXED_BYTES, _LONGEST_BLOCK = 0x4422, 32, 1 << 16
_FORMATS = {1: "int16", 2: "int32", 3: "float20", 4: "float32", 5: "float64"}
_METRES = {"METER": 1.0, "METRE": 1.0, "FEET": FOOT, "FOOT": FOOT, "INCH": 0.0254, "CENTIM": 0.01}
# SEG-Y trace codes for each TRACE_TYPE, and for the words that name a sensor or its axis.
_TYPES = {"DEAD": 2, "TEST": 3, "UPHOLE": 5, "AUX": -1, "TIME_BREAK": 4}
_SENSORS = {"HYDROPHONE": 11, "VERTICAL": 12, "Z": 12, "V": 12, "X": 14, "Y": 13, "INLINE": 14,
            "CROSSLINE": 13, "RADIAL": 17, "TRANSVERSE": 16, "SV": 14, "SH": 13,
            "HORIZONTAL": 14}  # fmt: skip
_DELAY_BEFORE_SHOT = "SUMMIT X"  # this recorder's DELAY is how long before the shot it started


def is_seg2(path: Path) -> bool:
    """Whether a file begins as SEG-2 does: its mark, and room for its traces' pointers."""
    with open_input(path) as file:
        head = file.read(9)
    order = _ORDERS.get(head[:2])
    if order is None or len(head) < 9:
        return False
    room, count = (int.from_bytes(head[at : at + 2], order) for at in (4, 6))
    return room >= 4 * count > 0 and head[8] <= 2


@dataclass(frozen=True, eq=False)
class Seg2File(RecorderFile):
    """An opened SEG-2 file: the position, format and scale of each trace."""

    formats: tuple[str, ...]
    starts: Integers  # the byte at which each trace's samples begin
    factors: Floats  # descale each trace, and give it the usual polarity
    is_skewed: bool  # whether a trace's SKEW is over one sample

    format: ClassVar[str] = "seg2"

    def read(self, traces: Integers) -> Floats:
        """The descaled samples of the given traces, as float32 (trace, time)."""
        samples = np.empty((len(traces), self.samples), np.float32)
        order = _prefix(self.byte_order)
        with open_input(self.path) as file, np.errstate(over="ignore", invalid="ignore"):
            for row, trace in zip(samples, traces, strict=True):
                kind = self.formats[trace]
                content = _bytes_at(file, self.starts[trace], _size(kind, self.samples), self.path)
                row[:] = self.factors[trace] * _decoded(content, kind, order)[: self.samples]
        return samples


def open_seg2(path: Path, converts_units: bool = True) -> Seg2File:
    """Read a SEG-2 file's keywords. Lengths become metres if it `converts_units`."""
    with open_input(path) as file:
        size, head = file.seek(0, 2), _bytes_at(file, 0, _FIXED_BYTES, path)
        order = _prefix(byte_order := _ORDERS[head[:2]])
        room, count = struct.unpack_from(f"{order}HH", head, 4)
        terminator = head[9 : 9 + head[8]] or b"\0"
        pointers = np.frombuffer(_bytes_at(file, _FIXED_BYTES, 4 * count, path), f"{order}u4")
        if len(np.unique(pointers)) < count:
            raise _damaged(path, "two traces begin at one place")
        length = min(max(int(pointers.min()) - _FIXED_BYTES - room, 0), _LONGEST_BLOCK)
        shared = _keywords(_bytes_at(file, _FIXED_BYTES + room, length, path), order, terminator)
        ends = np.append(np.sort(pointers), size)
        ends = ends[np.searchsorted(ends[:-1], pointers, "right")]
        blocks = [
            _trace_block(file, *place, order, terminator, path)
            for place in zip(pointers.tolist(), ends.tolist(), strict=True)
        ]
    formats, lengths, starts, own = zip(*blocks, strict=True)
    keywords = [ChainMap(one, shared) for one in own]
    intervals = {_number(one, "SAMPLE_INTERVAL", 0, path) for one in keywords}
    if len(intervals) > 1 or len(set(lengths)) > 1 or not lengths[0] or min(intervals) < 0:
        raise InputError(
            f"the traces of {path} are empty, or differ in length or SAMPLE_INTERVAL: export them "
            "from the recorder with one sampling"
        )
    check_fits(12 * count * lengths[0], str(path), "split the record")
    factors = [
        (_number(one, "DESCALING_FACTOR", 1, path) or 1)
        * (-1 if _number(one, "POLARITY", 1, path) < 0 else 1)
        for one in keywords
    ]
    is_skewed = False
    with suppress(InputError):  # SKEW is not needed, so it may hold anything
        is_skewed = max(abs(_number(one, "SKEW", 0, path)) for one in keywords) > min(intervals) > 0
    unit = _unit(shared, path) if converts_units else 1.0
    headers = _headers(keywords, unit, path)
    opened = Seg2File(
        path, byte_order, formats[0], lengths[0], 1e6 * intervals.pop(), headers, formats,
        np.array(starts), np.array(factors), is_skewed,
    )  # fmt: skip
    headers["peak"] = np.abs(opened.read(np.arange(count))).max(axis=1)
    return opened


def _trace_block(
    file: BinaryIO, pointer: int, end: int, order: str, terminator: bytes, path: Path
) -> tuple[str, int, int, dict[str, str]]:
    """A trace's sample format, its length, where its samples begin, and its keywords."""
    head = _bytes_at(file, pointer, _FIXED_BYTES, path)
    mark, length, _, samples, code = struct.unpack_from(f"{order}HHIIB", head)
    if mark != _TRACE_MARK or length < _FIXED_BYTES or code not in _FORMATS:
        raise _damaged(path, f"no trace begins at byte {pointer}")
    if pointer + length + _size(_FORMATS[code], samples) > end:
        raise _damaged(path, f"the trace at byte {pointer} breaks off")
    keywords = _keywords(file.read(length - len(head)), order, terminator)
    return _FORMATS[code], samples, pointer + length, keywords


def _keywords(block: bytes, order: str, terminator: bytes) -> dict[str, str]:
    pairs = (text.split(None, 1) for text in _strings(block, order, terminator))
    return {pair[0].upper(): "".join(pair[1:]).strip() for pair in pairs if pair}


def _strings(block: bytes, order: str, terminator: bytes) -> Iterator[str]:
    """The strings of a block. Each follows a two-byte offset to the next."""
    at = 0
    while at + 2 <= len(block) and (length := struct.unpack_from(f"{order}H", block, at)[0]) >= 2:
        text = block[at + 2 : at + length].partition(terminator)[0]
        yield text.partition(b"\0")[0].decode("latin-1")
        at += length


def _headers(keywords: list[ChainMap[str, str]], unit: float, path: Path) -> np.ndarray:
    headers = wide_headers(len(keywords))
    in_name = number_in_name(path)
    for header, one, channel in zip(headers, keywords, range(1, len(keywords) + 1), strict=True):
        header["fldr"] = _number(one, "SHOT_SEQUENCE_NUMBER", in_name, path)
        header["tracf"] = _number(one, "CHANNEL_NUMBER", channel, path)
        header["ep"] = _number(one, "SOURCE_STATION_NUMBER", 0, path)
        header["station"] = _number(one, "RECEIVER_STATION_NUMBER", header["tracf"], path)
        for key, names in (("SOURCE", ("sx", "sy", "selev")), ("RECEIVER", ("gx", "gy", "gelev"))):
            for name, value in zip(names, _numbers(one, f"{key}_LOCATION", path), strict=False):
                header[name] = unit * value
        datum = unit * _number(one, "DATUM", 0, path)  # the elevation from which the heights count
        header["selev"] += datum
        header["gelev"] += datum
        header["delrt"] = 1000 * _number(one, "DELAY", 0, path)
        header["trid"] = _trace_code(one)
    if _DELAY_BEFORE_SHOT in keywords[0].get("INSTRUMENT", "").upper():
        headers["delrt"] = -np.abs(headers["delrt"])
    return headers


def _trace_code(keywords: Mapping[str, str]) -> int:
    kind = keywords.get("TRACE_TYPE", "").upper()
    sensor_keys = ("RECEIVER_COMPONENT", "REGISTRATION_DIRECTION", "RECEIVER")
    sensor = " ".join(keywords.get(key, "") for key in sensor_keys)
    named = (_SENSORS.get(word) for word in re.split(r"[\s_]+", sensor.upper()))
    typed = (code for name, code in _TYPES.items() if kind.startswith(name))
    return next(typed, None) or next(filter(None, named), 1)


def _unit(keywords: Mapping[str, str], path: Path) -> float:
    stated = keywords.get("UNITS", "").upper()
    metres = next((size for name, size in _METRES.items() if stated.startswith(name)), None)
    if metres is None and stated not in ("", "NONE", "M"):
        raise InputError(
            f"{path} has lengths in '{stated:.30}': name it in a job, and set data.units"
        )
    return metres or 1.0


def _numbers(keywords: Mapping[str, str], key: str, path: Path) -> list[float]:
    """A keyword's first three numbers. Some recorders write them with decimal commas."""
    words = keywords.get(key, "").split(None, 3)[:3]
    words = words[:1] + [word for word in words[1:] if not word.isalpha()]  # a unit may follow
    try:
        numbers = [float(word.rstrip(",;").replace(",", ".")) for word in words]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 2**31 for number in numbers):
        raise _damaged(path, f"its {key} is '{keywords[key]:.40}'")
    return numbers


def _number(keywords: Mapping[str, str], key: str, default: float, path: Path) -> float:
    first = {key: "".join(keywords.get(key, "").split(None, 1)[:1])}  # a unit may follow
    return [*_numbers(first, key, path), default][0]


def _size(kind: str, samples: int) -> int:
    return 10 * -(-samples // 4) if kind == "float20" else samples * np.dtype(kind).itemsize


def _decoded(content: bytes, kind: str, order: str) -> np.ndarray:
    if kind != "float20":
        return np.frombuffer(content, order + np.dtype(kind).str[1:])
    # Four exponents of four bits share a word, and four one's complement fractions follow it.
    words = np.frombuffer(content, f"{order}i2").reshape(-1, 5).astype(np.int64)
    exponents, fractions = words[:, :1] >> np.array([0, 4, 8, 12]) & 15, words[:, 1:]
    return ((fractions + (fractions < 0)) << exponents).ravel()


def _prefix(order: ByteOrder) -> str:
    return "<" if order == "little" else ">"


def _bytes_at(file: BinaryIO, start: int, size: int, path: Path) -> bytes:
    file.seek(start)
    if len(content := file.read(size)) < size:
        raise _damaged(path, f"it ends before byte {start + size}")
    return content


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} is SEG-2 but damaged, since {reason}: copy it again from the recorder"
    )
