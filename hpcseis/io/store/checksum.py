"""A file's size and CRC, which tell a checkpoint whether an input has changed."""

import zlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from hpcseis.io.files import Version, open_input, version_of

_POLYNOMIAL, _ONE = 0xEDB88320, 1 << 31  # as zlib has them, with the lowest power in the top bit

_found: dict[Path, tuple[Version, int]] = {}


def note_crc(path: Path, version: Version, crc: int) -> None:
    """Record a file's known CRC, so that the next `checksum` need not read it."""
    _found[path] = version, crc


def checksum(path: Path) -> str:
    """A file's size and CRC."""
    with open_input(path) as file:
        version, crc = _found.pop(path, (None, 0))
        if version == version_of(path):
            return f"{version[0]} bytes, CRC {crc:08x}"
        crc = 0
        while piece := file.read(1 << 20):
            crc = zlib.crc32(piece, crc)
        return f"{file.tell()} bytes, CRC {crc:08x}"


def joined_crc(parts: Iterable[tuple[int, int]]) -> int:
    """The CRC of consecutive parts, from the CRC and the length in bytes of each."""
    whole = 0
    for crc, length in parts:
        whole = _product(whole, _power_of_x(8 * length)) ^ crc
    return whole


def _product(first: int, second: int) -> int:
    """The product of two polynomials over GF(2), modulo the CRC's own."""
    product = 0
    for power in range(32):
        product ^= second if first & _ONE >> power else 0
        second = second >> 1 ^ (_POLYNOMIAL if second & 1 else 0)
    return product


@cache
def _power_of_x(exponent: int) -> int:
    if exponent < 32:
        return _ONE >> exponent
    return _product(_power_of_x(exponent // 2), _power_of_x(exponent - exponent // 2))
