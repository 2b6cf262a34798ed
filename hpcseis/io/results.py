"""result.h5: named fields with units and dimension scales."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.version import VERSION
from hpcseis.io.atomic import replacing
from hpcseis.io.files import open_input

FORMAT_VERSION = 1


def write_fields(path: Path, fields: Mapping[str, Field], job: str) -> None:
    """A name may hold a group, as in "history/objective". `job` is the resolved job, as YAML."""
    with replacing(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(format_version=FORMAT_VERSION, hpcseis_version=VERSION, job=job)
        for name, field in fields.items():
            dataset = file.create_dataset(name, data=field.values)
            dataset.attrs["units"] = field.unit
            for dimension, axis in zip(dataset.dims, field.axes, strict=True):
                dimension.attach_scale(_scale(dataset.parent, axis))
                dimension.label = axis.name


def _scale(group: h5py.Group, axis: Axis) -> h5py.Dataset:
    if axis.name not in group:
        scale = group.create_dataset(axis.name, data=axis.values)
        scale.make_scale(axis.name)
        scale.attrs.update(units=axis.unit, step=axis.step)
    if _axis(group[axis.name]) != axis:
        raise ValueError(f"two different axes are named {axis.name} in {group.name}")
    return group[axis.name]


def _axis(scale: h5py.Dataset) -> Axis:
    return Axis(scale.name.rpartition("/")[2], len(scale), scale.attrs["step"], scale[0])


def is_hdf5(path: Path) -> bool:
    with open_input(path) as file:
        return file.read(4) == b"\x89HDF"


def read_fields(path: Path) -> dict[str, Field]:
    with _opened(path) as file:
        return {name: _field(file[name]) for name in _names(file)}


def read_field(path: Path, name: str) -> Field:
    with _opened(path) as file:
        if name not in (names := _names(file)):
            raise InputError(f"{path} holds no '{name}': name one of {', '.join(names)}")
        return _field(file[name])


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    if not is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file: name a result.h5")
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise InputError(f"{path} is damaged ({error}): copy it again, or rerun its job") from None
    with file:
        version = file.attrs.get("format_version")
        if version is None:
            raise InputError(f"{path} was not written by hpcseis: name a result.h5")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this hpcseis reads up to {FORMAT_VERSION}: "
                "upgrade hpcseis"
            )
        yield file


def _names(file: h5py.File) -> list[str]:
    names: list[str] = []
    file.visit(names.append)
    return [n for n in names if isinstance(file[n], h5py.Dataset) and not file[n].is_scale]


def _field(dataset: h5py.Dataset) -> Field:
    axes = tuple(_axis(dimension[0]) for dimension in dataset.dims)
    return Field(dataset[()], axes, dataset.attrs["units"])
