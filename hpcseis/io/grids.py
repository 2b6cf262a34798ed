"""Grids as raw float32, alone or under an RSF text header, and spline models in that form."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.atomic import replacing, write_text
from hpcseis.io.files import open_input
from hpcseis.velocity.splines import Parameter, SplineModel

_ENTRY = re.compile(r"""(\w+)[ \t]*=[ \t]*(?:"([^"]*)"|(\S+))""")
_LONGEST_HEADER = 1 << 20


def read_raw(path: Path, axes: Sequence[Axis], unit: str) -> Field:
    """Little-endian float32, the last axis fastest."""
    shape = [axis.n for axis in axes]
    expected = 4 * int(np.prod(shape))
    with open_input(path) as file:
        if (size := file.seek(0, 2)) != expected:
            raise InputError(
                f"{path} has {size} bytes, but {' x '.join(map(str, shape))} float32 values take "
                f"{expected}: check each axis's n"
            )
        file.seek(0)
        return Field(np.fromfile(file, "<f4").reshape(shape), tuple(axes), unit)


def read_spline(path: Path) -> SplineModel:
    with open_input(path) as file:
        text = file.read(_LONGEST_HEADER).decode("utf-8-sig", errors="replace")
    entries = {key: quoted or bare for key, quoted, bare in _ENTRY.findall(text)}
    try:
        x, t = (
            Axis(
                name, int(entries[f"n{k}"]), float(entries[f"d{k}"]), float(entries.get(f"o{k}", 0))
            )
            for name, k in (("x", 2), ("t", 1))
        )
        parameter, binary = entries["spline"], path.parent / entries["in"]
        if parameter not in ("rms", "interval"):
            raise ValueError(f"spline={parameter}")
    except (KeyError, ValueError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a spline header ({problem}): that needs n1, d1, n2, d2, in, and "
            "spline=rms or spline=interval. For a raw grid, give its axes beside `file`"
        ) from None
    return SplineModel(read_raw(binary, (x, t), "m/s").values, x, t, cast(Parameter, parameter))


def write_spline(path: Path, model: SplineModel) -> None:
    """The header at `path`, and the coefficients beside it with the ending .bin."""
    binary = path.with_suffix(".bin")
    with replacing(binary) as temporary:
        model.coefficients.astype("<f4").tofile(temporary)
    lines = [
        f'n{k}={axis.n} d{k}={axis.step!r} o{k}={axis.origin!r} label{k}="{axis.name}" '
        f'unit{k}="{axis.unit}"'
        for k, axis in ((1, model.t), (2, model.x))
    ]
    lines += [f"spline={model.parameter}", 'esize=4 data_format="native_float"']
    write_text(path, "\n".join([*lines, f'in="{binary.name}"', ""]))
