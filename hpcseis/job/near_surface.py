"""A result of task refraction, as other tasks take it."""

from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.io.results import read_fields, result_file
from hpcseis.velocity.model import Model
from hpcseis.velocity.near_surface import Weathering


def open_weathering(path: Path) -> Weathering:
    """The near surface in a result, given as its file or its folder."""
    fields = read_fields(result_file(path))
    if "weathering_delay" not in fields:
        raise InputError(f"{path} is no result of task refraction: run that, and name its result")
    return Weathering.of(fields)


def with_near_surface(model: Model, path: Path | None) -> Model:
    """The model whose shallow part is that of the result at `path`, if there is one."""
    return (
        model if path is None else model.with_velocity(open_weathering(path).over(model.velocity))
    )
