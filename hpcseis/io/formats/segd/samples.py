"""The sample formats of demultiplexed SEG-D, by their codes."""

import numpy as np

from hpcseis.core.arrays import Floats

# The codes from 9000 on are little-endian.
FORMATS = {
    8015: "float20", 8036: "int24", 8038: "int32", 8048: "ibm32", 8058: "float32", 8080: "float64",
    9036: "int24", 9038: "int32", 9058: "float32", 9080: "float64",
}  # fmt: skip
NOT_READ = {
    **dict.fromkeys((15, 22, 24, 36, 38, 42, 44, 48, 58, 80), "multiplexed"),
    8022: "of 8-bit quaternary samples", 8024: "of 16-bit quaternary samples",
    8042: "of 8-bit hexadecimal samples", 8044: "of 16-bit hexadecimal samples",
}  # fmt: skip

_WIDTHS = {"int24": 3, "int32": 4, "ibm32": 4, "float32": 4, "float64": 8}


def trace_bytes(code: int, samples: int) -> int:
    """The size of a trace's samples in bytes. 20-bit samples are stored in groups of four."""
    return 10 * -(-samples // 4) if code == 8015 else samples * _WIDTHS[FORMATS[code]]


def decoded(content: np.ndarray, code: int, samples: int) -> Floats:
    """Decode (trace, byte) content into (trace, time) samples, which are not yet descaled."""
    kind, order = FORMATS[code], "<" if code > 9000 else ">"
    content = np.array(content, order="C")
    if kind == "ibm32":
        # segyio's conversion needs fractions that are normalized, which a recorder's need not be.
        words = content.view(">u4").astype(np.int64)
        sizes = np.ldexp(words & 0xFFFFFF, 4 * (words >> 24 & 0x7F) - 280)
        return np.where(words >> 31, -sizes, sizes)
    if kind == "int24":
        weights = np.array([65536, 256, 1][:: 1 if order == ">" else -1])
        unsigned = content.reshape(len(content), samples, 3) @ weights
        return unsigned - (unsigned >> 23 << 24)
    if kind == "float20":
        # Four exponents of four bits share a word, and four one's complement fractions follow it.
        words = content.view(">i2").reshape(len(content), -1, 5).astype(np.int64)
        exponents, fractions = words[..., :1] >> np.array([12, 8, 4, 0]) & 15, words[..., 1:]
        values = np.ldexp(fractions + (fractions < 0), exponents - 15)
        return values.reshape(len(content), -1)[:, :samples]
    return content.view(order + np.dtype(kind).str[1:])
