"""Madagascar's RSF: a text header that names a binary file. Spline models take that form too."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import check_grid_fits
from hpcseis.core.units import FOOT
from hpcseis.io.atomic import replacing, write_text
from hpcseis.io.files import open_input
from hpcseis.io.stored_grid import StoredGrid
from hpcseis.io.text import decode_text
from hpcseis.velocity.splines import Parameter, SplineModel

_ENTRY = re.compile(r"""(\w+)[ \t]*=[ \t]*(?:"([^"]*)"|'([^']*)'|(\S+))""")
_LONGEST_HEADER = 1 << 20
_END = b"\x0c\x0c\x04"  # of a header whose samples follow it
_FORMATS = {"native_float": "<f4", "xdr_float": ">f4", "native_double": "<f8", "native_int": "<i4"}
_LENGTHS = {"m": 1, "km": 1000, "ft": FOOT, "kft": 1000 * FOOT}
_TIMES = {"s": 1, "sec": 1, "ms": 1e-3}


def read_entries(path: Path) -> dict[str, str]:
    """A later entry replaces an earlier one."""
    with open_input(path) as file:
        header = file.read(_LONGEST_HEADER).partition(_END)[0]
    entries = {key: "".join(forms) for key, *forms in _ENTRY.findall(decode_text(header, path))}
    return entries | {"start": str(len(header) + len(_END))}


def _axis(entries: Mapping[str, str], k: int, name: str) -> Axis:
    label, unit = (entries.get(f"{key}{k}", "").lower() for key in ("label", "unit"))
    if name == "down" and (unit in _LENGTHS or label in ("z", "depth")):
        name = "z"
    elif name == "down" and (unit in _TIMES or label in ("t", "time")):
        name = "t"
    elif label in ("offset", "angle", "trace", "gather_x"):
        name = label
    count, scale = int(entries.get(f"n{k}", 1)), {**_LENGTHS, **_TIMES}.get(unit, 1)
    step = entries[f"d{k}"] if count > 1 else entries.get(f"d{k}", 1)
    return Axis(name, count, float(step) * scale, float(entries.get(f"o{k}", 0)) * scale)


def read_rsf(path: Path) -> StoredGrid:
    """Read a grid in Madagascar's format, from the path of its header."""
    entries = read_entries(path)
    try:
        names = ("down", "x") if int(entries.get("n3", 1)) == 1 else ("down", "offset", "x")
        axes = tuple(_axis(entries, k, name) for k, name in enumerate(names, start=1))[::-1]
        kind, named = np.dtype(_FORMATS[entries.get("data_format", "native_float")]), entries["in"]
    except (KeyError, ValueError) as error:
        problem = f"it lacks, or cannot use, {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a usable RSF header ({problem}): that needs n1, d1, n2, d2, in, and "
            "binary floats"
        ) from None
    check_grid_fits(*axes)
    binary, start = path.parent / named, 0
    if named == "stdin":
        binary, start = path, int(entries["start"])
    elif not binary.exists():  # both were moved
        binary = path.parent / binary.name
    shape = [axis.n for axis in axes]
    with open_input(binary) as file:
        if (size := file.seek(0, 2) - start) != math.prod(shape) * kind.itemsize:
            raise InputError(
                f"{binary} has {size} bytes, but {' x '.join(map(str, shape))} values take "
                f"{math.prod(shape) * kind.itemsize}: check n1 and n2 in {path.name}"
            )
        file.seek(start)
        values = np.fromfile(file, kind).reshape(shape).astype(np.float32)
    return StoredGrid(values, axes, entries.get("unit"), axes[-1].named("z"))


def write_rsf(path: Path, field: Field, binary: Path | None = None, more: str = "") -> None:
    """Write a header and its `binary` of float32. `more` is added to the header."""
    binary = binary or path.with_name(f"{path.name}@")
    if re.search('["\n]', binary.name):
        raise InputError(
            f"an RSF header cannot name {binary.name!r}: leave out the quotation marks"
        )
    with replacing(binary) as temporary:
        field.values.astype("<f4").tofile(temporary)
    lines = [
        f'n{k}={axis.n} d{k}={axis.step!r} o{k}={axis.origin!r} label{k}="{axis.name}" '
        f'unit{k}="{axis.unit}"'
        for k, axis in enumerate(reversed(field.axes), start=1)
    ]
    unit = re.sub(r"[^\w/]", "", field.unit)
    lines.append(f'unit="{unit}" esize=4 data_format="native_float" {more}'.rstrip())
    write_text(path, "\n".join([*lines, f'in="{binary.name}"', ""]))


def read_spline(path: Path) -> SplineModel:
    """Read the coefficients of a spline model, from the path of their RSF header."""
    parameter, grid = read_entries(path)["spline"].lower(), read_rsf(path)
    assert grid.axes is not None
    if parameter not in ("rms", "interval") or len(grid.axes) != 2:
        raise InputError(
            f"{path}: a spline model needs two axes, and spline=rms or spline=interval"
        )
    return SplineModel(
        grid.values, grid.axes[0], grid.axes[1].named("t"), cast(Parameter, parameter)
    )


def write_spline(path: Path, model: SplineModel) -> None:
    """The header at `path`, and the coefficients beside it with the ending .bin."""
    field = Field(model.coefficients, (model.x, model.t), "m/s")
    write_rsf(path, field, path.with_suffix(".bin"), f"spline={model.parameter}")
