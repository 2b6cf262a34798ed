"""Reading a grid from whatever kind of file it is in, told by its content."""

import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.machine.memory import check_fits, check_grid_fits
from hpcseis.io.files import open_input
from hpcseis.io.formats.headers import ByteOrder
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.seg2 import is_seg2
from hpcseis.io.formats.segd.traces import is_segd
from hpcseis.io.formats.stored_grid import StoredGrid
from hpcseis.io.grids.rsf import read_rsf
from hpcseis.io.grids.trace_grids import read_trace_grid
from hpcseis.io.store.result_file import read_hdf5_grid, result_file
from hpcseis.io.tables.rows import read_numbers
from hpcseis.io.text import looks_like_text

log = logging.getLogger(__name__)

NPY_MARK = b"\x93NUMPY"

_HEAD = 4096  # bytes


def grid_format(path: Path, shape: Sequence[int] = ()) -> str:
    """A file's format: hdf5, npy, rsf, text, traces or raw. `shape` is the user's, if given."""
    with open_input(path) as file:
        head, size = file.read(_HEAD), file.seek(0, 2)
    if head.startswith((b"\x89HDF", NPY_MARK)):
        return "hdf5" if head[1:2] == b"H" else "npy"
    header = head.partition(b"\x0c\x0c\x04")[0]
    if looks_like_text(header) and re.search(rb"\b(n1|in)\s*=", header.replace(b"\0", b"")):
        return "rsf"
    has_lines = b"\n" in head or b"\r" in head
    is_text = looks_like_text(head) and bool(re.search(rb"\d", head)) and has_lines
    if shape and size == 4 * math.prod(shape) and not (is_text and head.isascii()):
        return "raw"
    if is_text or (looks_like_text(head) and head.isascii()):
        return "text"
    try:
        detect_layout(path)
    except InputError:
        if path.suffix.lower() in (".su", ".sgy", ".segy") or is_seg2(path) or is_segd(path):
            raise
        return "raw"
    return "traces"


def read_grid(
    path: Path,
    name: str | None = None,
    axes: Sequence[Axis] = (),
    byte_order: ByteOrder | None = None,
) -> StoredGrid:
    """Read a grid file. `axes` replace its own, and the values are then brought to their shape."""
    path = result_file(path)
    shape = tuple(axis.n for axis in axes)
    check_grid_fits(*axes)
    kind = grid_format(path, shape)
    if kind == "hdf5":
        grid = read_hdf5_grid(path, name)
    elif kind == "rsf":
        grid = read_rsf(path)
    elif kind == "traces":
        grid = read_trace_grid(detect_layout(path, byte_order))
    elif kind == "raw":
        grid = StoredGrid(_read_raw(path, shape, byte_order))
    else:
        grid = StoredGrid(read_npy(path) if kind == "npy" else read_numbers(path))
    if not axes:
        return grid
    return StoredGrid(_shaped(grid, shape, path, kind == "text"), tuple(axes), grid.unit)


def _shaped(grid: StoredGrid, shape: tuple[int, ...], path: Path, is_text: bool) -> Floats:
    values = grid.values.squeeze() if grid.values.ndim > len(shape) else grid.values
    if values.shape != shape and values.shape == shape[::-1] and grid.axes is None:
        log.info("%s has a row for each depth or time, and is read that way", path.name)
        return np.ascontiguousarray(values.T)
    is_list = values.ndim < 2 or 1 in values.shape or is_text
    if values.shape != shape and not (is_list and values.size == math.prod(shape)):
        found, expected = (" x ".join(map(str, one)) for one in (values.shape, shape))
        raise InputError(
            f"{path} has {found} values, but the axes take {expected} = {math.prod(shape)}: check "
            "each axis's n"
        )
    return values.reshape(shape)


def _read_raw(path: Path, shape: tuple[int, ...], byte_order: ByteOrder | None) -> Floats:
    if not shape:
        raise InputError(
            f"{path} is not SU, SEG-Y, RSF, HDF5, .npy or text. For raw float32, give its axes: x, "
            "and z or t"
        )
    expected = 4 * math.prod(shape)
    with open_input(path) as file:
        if (size := file.seek(0, 2)) != expected:
            is_double = size == 2 * expected
            hint = "it may be float64; convert it" if is_double else "check each axis's n"
            raise InputError(
                f"{path} has {size} bytes ({size / 4:.10g} values), but "
                f"{' x '.join(map(str, shape))} float32 values take {expected} ({expected // 4}): "
                f"{hint}"
            )
        file.seek(0)
        values = np.fromfile(file, "<f4")
    if byte_order is None and _plausibility(values.byteswap()) > _plausibility(values):
        log.info("%s is big-endian", path.name)
        byte_order = "big"
    return values.byteswap() if byte_order == "big" else values


def _plausibility(values: Floats) -> float:
    """A score for a byte order. The wrong one scatters exponents, or makes them tiny."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[:: len(values) // 100_000 + 1])
        possible = np.mean((sizes == 0) | (sizes > 1e-12) & (sizes < 1e8))
        return float(possible + 1e-3 * np.mean((sizes > 0.1) & (sizes < 1e5)))


def read_npy(path: Path) -> Floats:
    """The real numbers of a NumPy array, as float32."""
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise InputError(
            f"{path} is not a whole array of numbers ({error}): save it again"
        ) from None
    if stored.dtype.kind not in "fiu":
        raise InputError(f"{path} holds {stored.dtype} values: save real numbers")
    check_fits(10 * stored.nbytes, str(path), "use a coarser or smaller grid")
    with np.errstate(over="ignore"):
        return np.array(stored, np.float32)
