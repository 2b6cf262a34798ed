"""The 240-byte trace header that SU and SEG-Y share, under Seismic Unix's field names."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import SourceKind

HEADER_BYTES = 240

# name: (first byte, counted from 1 as the standard does; type)
FIELDS = {
    "tracl": (1, "i4"),
    "tracr": (5, "i4"),
    "fldr": (9, "i4"),
    "tracf": (13, "i4"),
    "ep": (17, "i4"),
    "cdp": (21, "i4"),
    "trid": (29, "i2"),
    "nhs": (33, "i2"),
    "duse": (35, "i2"),
    "offset": (37, "i4"),
    "gelev": (41, "i4"),
    "selev": (45, "i4"),
    "sdepth": (49, "i4"),
    "gdel": (53, "i4"),
    "sdel": (57, "i4"),
    "swdep": (61, "i4"),
    "gwdep": (65, "i4"),
    "scalel": (69, "i2"),
    "scalco": (71, "i2"),
    "sx": (73, "i4"),
    "sy": (77, "i4"),
    "gx": (81, "i4"),
    "gy": (85, "i4"),
    "counit": (89, "i2"),
    "wevel": (91, "i2"),
    "sut": (95, "i2"),
    "sstat": (99, "i2"),
    "gstat": (101, "i2"),
    "tstat": (103, "i2"),
    "laga": (105, "i2"),
    "lagb": (107, "i2"),
    "delrt": (109, "i2"),
    "mute": (113, "i2"),
    "ns": (115, "u2"),
    "dt": (117, "u2"),
    "igc": (121, "i2"),
    "corr": (125, "i2"),
    "slen": (131, "i2"),
    "trwf": (169, "i2"),
    "transduction": (205, "i4"),
    "transduction_power": (209, "i2"),
    "transduction_unit": (211, "i2"),
    "scalt": (215, "i2"),
    "source_type": (217, "i2"),  # unassigned in SU
    "source_kind": (237, "i4"),  # unassigned in both formats
}

# The standard's other fields up to byte 180, which are only carried from file to file.
UNUSED_FIELDS = {
    "cdpt": (25, "i4"), "nvs": (31, "i2"), "swevel": (93, "i2"), "gut": (97, "i2"),
    "muts": (111, "i2"), "gain": (119, "i2"), "igi": (123, "i2"), "sfs": (127, "i2"),
    "sfe": (129, "i2"), "styp": (133, "i2"), "stas": (135, "i2"), "stae": (137, "i2"),
    "tatyp": (139, "i2"), "afilf": (141, "i2"), "afils": (143, "i2"), "nofilf": (145, "i2"),
    "nofils": (147, "i2"), "lcf": (149, "i2"), "hcf": (151, "i2"), "lcs": (153, "i2"),
    "hcs": (155, "i2"), "year": (157, "i2"), "day": (159, "i2"), "hour": (161, "i2"),
    "minute": (163, "i2"), "sec": (165, "i2"), "timbas": (167, "i2"), "grnors": (171, "i2"),
    "grnofr": (173, "i2"), "grnlof": (175, "i2"), "gaps": (177, "i2"), "otrav": (179, "i2"),
}  # fmt: skip
# The crew's numbering of a trace, beyond its record, channel and source point.
_CREW_NUMBERS = (
    "station", "receiver_line", "receiver_index", "source_line", "source_index", "file", "tape",
)  # fmt: skip

# The fields that `data.header_bytes` cannot relocate.
FIXED_FIELDS = (
    "duse", "laga", "lagb", "ns", "dt", "igc", "corr", "slen", "trwf", "transduction",
    "transduction_power", "transduction_unit", "source_type", "source_kind",
)  # fmt: skip
COORDINATES = ("sx", "sy", "gx", "gy")
HEIGHTS = ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep")

# Four equal letters, which read the same in either byte order.
SOURCE_MARKS: dict[SourceKind, int] = {
    "point": int.from_bytes(b"PPPP", "big"),
    "line": int.from_bytes(b"LLLL", "big"),
}

ByteOrder = Literal["little", "big"]
Fields = Mapping[str, tuple[int, str]]

# The two formats differ after byte 180.
SEGY_FIELDS = {**FIELDS, "cdpx": (181, "i4"), "cdpy": (185, "i4")}
SEGY_FIELDS |= {"iline": (189, "i4"), "xline": (193, "i4")}
FINE_TIME = {"d1": (181, "f4"), "f1": (185, "f4")}  # SU's interval and start, as floats
SU_FIELDS = {**FIELDS, **FINE_TIME, "d2": (189, "f4"), "f2": (193, "f4")}

# The width of every number in a header, for changing its byte order.
_COMMON_WIDTHS = [4] * 7 + [2] * 4 + [4] * 8 + [2] * 2 + [4] * 4 + [2] * 46
WIDTHS = {
    "su": _COMMON_WIDTHS + [4] * 7 + [2] * 16,
    "segy": _COMMON_WIDTHS + [4] * 5 + [2, 2, 4] + [2] * 5 + [4, 2, 4, 2, 2] + [1] * 8,
}


def packed(fields: Fields) -> np.dtype:
    """The dtype of these fields with no gaps between them, for holding a whole line's headers."""
    return np.dtype([(name, kind) for name, (_, kind) in fields.items()])


def rows_of(headers: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The headers for which `kept` is true. If that is all of them, they are not copied."""
    return headers if kept.all() else headers.compress(kept)


def wide_headers(count: int) -> np.ndarray:
    """Zeroed float64 headers, which hold any position exactly, and also the crew's numbering."""
    return np.zeros(count, [(name, "f8") for name in (*FIELDS, *FINE_TIME, "peak", *_CREW_NUMBERS)])


def widened(headers: np.ndarray) -> np.ndarray:
    """A copy as `wide_headers`. A receiver's station is its channel, unless the headers have it."""
    wide = wide_headers(len(headers))
    wide["station"] = headers["tracf"]
    with np.errstate(invalid="ignore"):
        for name in headers.dtype.names or ():
            wide[name] = headers[name]
    return wide


def record_dtype(
    order: str, sample_type: str, samples: int, fields: Fields = FIELDS, header: int = HEADER_BYTES
) -> np.dtype:
    """The dtype of a trace on disk: its header fields and "samples". `order` is "<" or ">"."""
    formats = [order + kind for _, kind in fields.values()] + [(order + sample_type, (samples,))]
    offsets = [byte - 1 for byte, _ in fields.values()] + [header]
    return np.dtype({"names": [*fields, "samples"], "formats": formats, "offsets": offsets})


def scaled(values: Integers | Floats, scalar: Integers) -> Floats:
    """Apply a SEG-Y scalar: a factor if positive, a divisor if negative, and 1 if zero."""
    factor = scalar.astype(float)
    if factor.shape == np.shape(values) and factor.size and factor.min() == factor.max():
        apply = np.divide if factor.flat[0] < 0 else np.multiply  # as in most files, and quicker
        return apply(values, max(abs(factor.flat[0]), 1), dtype=float)
    size = np.maximum(np.abs(factor), 1)
    return np.where(factor < 0, values / size, values * size)


def time_unit(headers: np.ndarray) -> Floats:
    """The unit of each trace's header times, in seconds. `scalt` must be a valid scalar."""
    return scaled(np.full(len(headers), 1e-3), headers["scalt"])


def unscale(wide: np.ndarray, names: Sequence[str], scalar: str) -> None:
    """Multiply some fields of wide headers by their scalar, which becomes 1."""
    for name in names:
        wide[name] = scaled(wide[name], wide[scalar])
    wide[scalar] = 1


def displaced_by(moved: Fields) -> frozenset[str]:
    """The optional fields whose bytes hold something else, now that some have been `moved`."""

    def bytes_of(place: tuple[int, str]) -> set[int]:
        return set(range(place[0], place[0] + np.dtype(place[1]).itemsize))

    taken = set().union(*map(bytes_of, moved.values()))
    optional = set(FIXED_FIELDS) - {"ns", "dt"}
    return frozenset(name for name in optional if bytes_of(FIELDS[name]) & taken)
