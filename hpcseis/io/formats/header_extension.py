"""Trace header extension 1 of SEG-Y revision 2, whose wider fields override the usual ones."""

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.io.formats.headers import (
    COORDINATES,
    HEADER_BYTES,
    HEIGHTS,
    Fields,
    unscale,
    widened,
)
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.traces import read_headers

_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))
_LEAST_VALUE = 1e-9  # anything smaller is stray bits, and counts as zero
_FIELDS = {
    "fldr": (17, "i8"), "cdp": (25, "i8"), "gelev": (33, "f8"), "receiver_depth": (41, "f8"),
    "selev": (49, "f8"), "sdepth": (57, "f8"), "gdel": (65, "f8"), "sdel": (73, "f8"),
    "swdep": (81, "f8"), "gwdep": (89, "f8"),
    "sx": (97, "f8"), "sy": (105, "f8"), "gx": (113, "f8"), "gy": (121, "f8"),
    "offset": (129, "f8"), "ns": (137, "u4"), "dt": (145, "f8"), "name": (233, "S8"),
}  # fmt: skip


def read_extended_headers(
    layout: Layout, fields: Fields, scanned: np.ndarray | None = None
) -> np.ndarray:
    """The headers of every trace: as unscaled `wide_headers` if they have the extension."""
    headers = read_headers(layout, fields, scanned)
    if layout.header_bytes == HEADER_BYTES:
        return headers
    further = {name: (HEADER_BYTES + byte, kind) for name, (byte, kind) in _FIELDS.items()}
    extension = read_headers(layout, {**fields, **{f"+{k}": at for k, at in further.items()}})
    if not (is_named := np.isin(extension["+name"], _NAMES)).any():
        return headers
    stated = {name: np.where(is_named, extension[f"+{name}"], 0) for name in list(_FIELDS)[:-1]}
    if not all((np.abs(values) < 1e18).all() for values in stated.values()):
        raise InputError(
            f"{layout.path} has numbers that are not finite in its trace header extension "
            "SEG00001: export it again"
        )
    stated = {name: values * (np.abs(values) > _LEAST_VALUE) for name, values in stated.items()}
    if (odd := ~np.isin(stated["ns"], (0, layout.samples))).any():
        raise InputError(
            f"{layout.path}: the header extension of trace {odd.argmax() + 1} claims "
            f"{stated['ns'][odd.argmax()]} samples where the file has {layout.samples}: bring the "
            "traces to one length"
        )
    headers = widened(headers)
    unscale(headers, COORDINATES, "scalco")
    unscale(headers, HEIGHTS, "scalel")
    burial = stated.pop("receiver_depth")
    for name, values in stated.items():
        headers[name] = np.where(values != 0, values, headers[name])
    headers["gelev"] -= burial
    return headers
