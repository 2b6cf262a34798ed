"""Madagascar's RSF: a text header that names a binary file. Spline models take that form too."""

import logging
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.machine.memory import check_fits, check_grid_fits
from hpcseis.core.units import NO_UNIT, conversion_factor
from hpcseis.io.atomic import replacing, write_text
from hpcseis.io.files import open_input
from hpcseis.io.formats.stored_grid import StoredGrid, axis_name
from hpcseis.io.protection import check_replaceable
from hpcseis.io.text import decode_text
from hpcseis.medium.in_time.splines import Parameter, SplineModel
from hpcseis.medium.water import WaterLayer

log = logging.getLogger(__name__)

# A key starts a word and is short, so that the search takes a time linear in the header's length.
_ENTRY = re.compile(r"""(?<!\w)(\w{1,64})[ \t]*=[ \t]*(?:"([^"\n]*)"|'([^'\n]*)'|(\S+))""")
_LONGEST_HEADER = 1 << 20
_END = b"\x0c\x0c\x04"  # ends a header whose samples follow in the same file
_ENCODINGS = {"native": "<", "xdr": ">", "ascii": "<"}
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1", "char": "i1"}
_IS_BESIDE = "hpcseis_in_beside"  # says that the samples were written beside the header
_MOST_AXES, _MOST_SOUNDINGS = 9, 10_000


def read_entries(path: Path) -> dict[str, str]:
    """The key=value entries of an RSF header. A later entry replaces an earlier one."""
    with open_input(path) as file:
        header = file.read(_LONGEST_HEADER).partition(_END)[0]
    entries = {key: "".join(forms) for key, *forms in _ENTRY.findall(decode_text(header, path))}
    return entries | {"start": str(len(header) + len(_END))}


def _stored_axis(entries: Mapping[str, str], k: int, name: str, path: Path) -> tuple[Axis, bool]:
    """One axis in metres or seconds, rising, and whether it falls in the file."""
    label, unit = (entries.get(f"{key}{k}", "").lower().strip() for key in ("label", "unit"))
    metres, seconds = conversion_factor(unit, "m"), conversion_factor(unit, "s")
    name = axis_name(label) or name
    if name in ("down", "z", "t") and (metres or seconds):
        name = "z" if metres else "t"
    if name in ("x", "z", "t", "down") and not (metres or seconds) and unit not in ("", NO_UNIT):
        log.warning("%s: unit%d is '%.40s', and is taken for metres or seconds", path.name, k, unit)
    count, scale = int(entries.get(f"n{k}", 1)), metres or seconds or 1
    step = scale * float(entries[f"d{k}"] if count > 1 else entries.get(f"d{k}", 1))
    origin = scale * float(entries.get(f"o{k}", 0))
    return Axis(name, count, abs(step), origin + min(step, 0) * (count - 1)), step < 0


def read_rsf(path: Path) -> StoredGrid:
    """Read a grid in Madagascar's format, from the path of its header."""
    entries = read_entries(path)
    try:
        used = [k for k in range(1, _MOST_AXES + 1) if k == 1 or int(entries.get(f"n{k}", 1)) != 1]
        used = used if len(used) > 1 else [1, 2]
        if len(used) > 3:
            raise ValueError(f"it has {len(used)} axes")
        names = ("down", "x") if len(used) == 2 else ("down", "offset", "x")
        if len(used) == 2 and axis_name(entries.get(f"label{used[1]}", "")) in ("z", "t"):
            names = names[::-1]
        if len(used) == 3 and axis_name(entries.get(f"label{used[2]}", "")) == "y":
            names = "down", "x", "y"
        stored = [_stored_axis(entries, *pair, path) for pair in zip(used, names, strict=True)]
        encoding, _, kind = entries.get("data_format", "native_float").partition("_")
        dtype, named = np.dtype(_ENCODINGS[encoding] + _TYPES[kind]), entries["in"]
    except (KeyError, ValueError, OverflowError) as error:
        problem = f"it lacks, or cannot use, {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a usable RSF header ({problem!s:.150}): that needs n1, d1, n2, d2, in, "
            "and real numbers"
        ) from None
    axes, falls = zip(*stored[::-1], strict=True)
    check_grid_fits(*axes)
    binary, start = path.parent / named, 0
    if named == "stdin":
        binary, start = path, int(entries["start"])
    else:
        binary = _binary_of(path, binary, entries.get(_IS_BESIDE) == "y")
    shape = [axis.n for axis in axes]
    values = _read_values(binary, start, None if encoding == "ascii" else dtype, shape, path)
    values = np.flip(values, tuple(np.flatnonzero(falls).tolist()))
    if names[0] == "x":
        values, axes = values.T, axes[::-1]
    has_unit = conversion_factor(entries.get(f"unit{used[names.index('down')]}", ""), "m")
    as_depth = None if has_unit else axes[-1].named("z")
    return StoredGrid(np.ascontiguousarray(values), axes, entries.get("unit"), as_depth)


def _binary_of(header: Path, named: Path, was_beside: bool) -> Path:
    """The file of a header's samples. The two may have been moved or copied together."""
    beside = header.parent / named.name
    # Path.exists raises an error on a long name.
    exists = {path: os.path.exists(path) for path in (named, beside)}  # noqa: PTH110
    return beside if (was_beside and exists[beside]) or not exists[named] else named


def _read_values(
    binary: Path, start: int, dtype: np.dtype | None, shape: list[int], header: Path
) -> Floats:
    """The samples from byte `start` on, which are text if they have no `dtype`."""
    with open_input(binary) as file:
        size = file.seek(0, 2) - start
        file.seek(start)
        if dtype is None:
            check_fits(30 * size, f"the text of {binary}", "convert it to float32")
            try:
                values = np.array(file.read().split(), float)
            except ValueError:
                raise InputError(f"{binary} is not all numbers: check data_format") from None
            found, expected, counted = len(values), math.prod(shape), "numbers"
        else:
            found, expected, counted = size, math.prod(shape) * dtype.itemsize, "bytes"
        if found != expected:
            raise InputError(
                f"{binary} has {found} {counted}, but {' x '.join(map(str, shape))} values take "
                f"{expected}: check n1 and n2 in {header.name}"
            )
        values = values if dtype is None else np.fromfile(file, dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        return values.reshape(shape).astype(np.float32)


def write_rsf(path: Path, field: Field, binary: Path | None = None, extra: str = "") -> None:
    """Write a header and its `binary` of float32. The text `extra` is added to the header."""
    binary = binary or path.with_name(f"{path.name}@")
    if re.search('["\n]', binary.name):
        raise InputError(
            f"an RSF header cannot name {binary.name!r}: leave out the quotation marks"
        )
    check_replaceable(path, binary)
    with replacing(binary) as temporary:
        field.values.astype("<f4").tofile(temporary)
    lines = [
        f'n{k}={axis.n} d{k}={axis.step!r} o{k}={axis.origin!r} label{k}="{axis.name}" '
        f'unit{k}="{axis.unit}"'
        for k, axis in enumerate(reversed(field.axes), start=1)
    ]
    unit = re.sub(r"[^\w/]", "", field.unit)
    lines.append(f'unit="{unit}" esize=4 data_format="native_float" {extra}'.rstrip())
    # Madagascar looks for a bare name in the working folder, and not beside the header.
    whole = str(binary.absolute())
    named = whole if whole.isprintable() and '"' not in whole else binary.name
    write_text(path, "\n".join([*lines, f'{_IS_BESIDE}=y in="{named}"', ""]))


def read_spline(path: Path) -> SplineModel:
    """Read the coefficients of a spline model, from the path of their RSF header."""
    entries, grid = read_entries(path), read_rsf(path)
    parameter = entries["spline"].lower()
    assert grid.axes is not None
    nodes = LateralGrid.leading(grid.axes)
    if parameter not in ("rms", "interval") or len(grid.axes) != len(nodes.axes) + 1:
        raise InputError(
            f"{path}: a spline model needs two axes, or x, y and t, and spline=rms or "
            "spline=interval"
        )
    t, water = grid.axes[-1].named("t"), _water(entries, path)
    return SplineModel(nodes.flattened(grid.values), nodes, t, cast(Parameter, parameter), water)


def _water(entries: Mapping[str, str], path: Path) -> WaterLayer | None:
    if "water_velocity" not in entries:
        return None
    with suppress(KeyError, ValueError):
        velocity = float(entries["water_velocity"])
        x, depth = (np.array(entries[key].split(","), float) for key in ("floor_x", "floor_z"))
        rises = np.diff(x)
        if "floor_y" in entries:
            x, rises = x + 1j * np.array(entries["floor_y"].split(","), float), rises[:0]
        numbers = np.concatenate([[velocity], depth, rises])
        is_in_range = velocity > 0 and ((numbers >= 0) & (numbers < 1e7)).all()
        if len(x) == len(depth) and np.isfinite(x).all() and is_in_range:
            return WaterLayer(velocity, x, depth)
    raise InputError(
        f"{path}: water needs water_velocity in m/s, and floor_x and floor_z as lists of one "
        "length, with commas between their numbers and with x rising"
    )


def write_spline(path: Path, model: SplineModel) -> None:
    """Write a spline model's RSF header at `path`, and its coefficients beside it as .bin."""
    extra = f"spline={model.parameter}" + ("" if model.eta is None else "\nhas_eta=y")
    if (water := model.water) is not None:
        some = spread_indices(len(water.x), _MOST_SOUNDINGS)
        extra += f"\nwater_velocity={water.velocity:g}"
        for name, values in (*zip("xy", coordinates(water.x), strict=False), ("z", water.depth)):
            extra += f"\nfloor_{name}=" + ",".join(f"{value:.3f}" for value in values[some])
    write_rsf(path, model.field, path.with_suffix(".bin"), extra)
