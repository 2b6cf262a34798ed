"""Arrays in a job that is given in Python. They become files, so that it can be run again."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.api.arguments import checked_traces
from hpcseis.api.files import write_su
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.io.atomic import check_writable
from hpcseis.io.lines.kept_headers import headers_to_write
from hpcseis.io.store.result import Result
from hpcseis.io.store.result_file import FROM_PYTHON, write_fields
from hpcseis.medium.checks import on_usual_axes
from hpcseis.medium.parameter_table import PARAMETERS

GIVEN = "given"


def with_arrays_on_disk(values: dict[str, Any], start: Path) -> dict[str, Any]:
    """A job's keys, with a file in its output folder in place of each array."""

    def stored(name: str, parts: list[Any], write: Callable[[Path], None]) -> Path:
        """The file of some content, whose name tells that content, so that none is replaced."""
        if not isinstance(output := values.get("output"), str | Path):
            raise InputError("job: output is needed, since the job's arrays are stored there")
        digest = hashlib.blake2b(digest_size=6)
        for part in parts:
            digest.update(
                part.encode()
                if isinstance(part, str)
                else np.ascontiguousarray(part).view("u1").data
            )
        path = start / Path(output).expanduser() / GIVEN / name.format(digest.hexdigest())
        if not path.exists():
            check_writable(next(one for one in path.parents if one.exists()))
            path.parent.mkdir(parents=True, exist_ok=True)
            write(path)
        return path

    def as_file(fields: dict[str, Field], key: str) -> Path:
        parts = [
            part
            for name, one in fields.items()
            for part in (f"{name}{one.axes}{one.unit}", one.values)
        ]
        return stored(f"{key}-{{}}.h5", parts, lambda path: write_fields(path, fields, FROM_PYTHON))

    def placed(value: Any, key: str) -> Any:
        if isinstance(value, Result):
            return value.folder or as_file(dict(value), "result")
        if isinstance(value, Field):
            names = sorted((*PARAMETERS, "perturbation"), key=len, reverse=True)
            name = next((one for one in names if key.endswith(one)), "velocity")
            is_3d = any(axis.name == "y" for axis in value.axes)
            return as_file({name: on_usual_axes(value, ["t", "z"], is_3d, name)}, name)
        if isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[1], Survey):
            traces, survey = checked_traces(*value), value[1]
            parts = [traces, headers_to_write(survey)]
            return stored("shots-{}.su", parts, lambda path: write_su(path, traces, survey))
        if isinstance(value, Mapping):
            return {k: placed(one, key if k == "file" else str(k)) for k, one in value.items()}
        return value

    return dict(placed(values, ""))
