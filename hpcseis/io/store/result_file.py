"""result.h5: named fields with units and dimension scales."""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.coordinates import regular_axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.lazy_field import AnyField, LazyField, is_large, slabs
from hpcseis.core.machine.memory import check_fits
from hpcseis.core.units import NO_UNIT, conversion_factor
from hpcseis.core.version import VERSION
from hpcseis.io.atomic import replacing
from hpcseis.io.files import open_input
from hpcseis.io.formats.stored_grid import StoredGrid, axis_name
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.store.provenance import Provenance
from hpcseis.medium.parameter_table import MEDIUM_DATASETS

# Results and checkpoints share one format count. Formats 2 to 5 changed only checkpoints.
RESULT_FORMAT, NEWEST_FORMAT = 1, 5
RESULT, SUMMARY = "result.h5", "summary.json"
FROM_PYTHON = "# Given to a job as an array.\n"  # what such a file has in place of a job

_THINNED_SAMPLES = 4e6
_MAIN = ("perturbation", "image", "stack", "velocity")


class _DeferredErrorFile(io.FileIO):
    """A file that defers write errors until it is done, since HDF5 cannot recover from one."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def creating(path: Path, job: str, version: int = RESULT_FORMAT) -> Iterator[h5py.File]:
    """Create an HDF5 file atomically and unbuffered, through a Python file that takes no lock."""
    with replacing(path) as temporary, _DeferredErrorFile(temporary, "w+") as content:
        try:
            with h5py.File(content, "w") as file:
                text = job.encode(errors="backslashreplace").decode()
                file.attrs.update(format_version=version, hpcseis_version=VERSION, job=text)
                yield file
        finally:
            if content.failure is not None:
                raise content.failure


def write_fields(
    path: Path, fields: Mapping[str, AnyField], job: str, provenance: Provenance | None = None
) -> None:
    """Write a result. Names may hold groups, as "history/objective" does. `job` is its YAML."""
    with creating(path, job) as file:
        if provenance is not None:
            file.attrs["provenance"] = provenance.text()
        for name, field in fields.items():
            if isinstance(field, Field):
                dataset = file.create_dataset(name, data=field.values)
            else:
                dataset = file.create_dataset(name, [axis.n for axis in field.axes], np.float32)
                for rows, slab in slabs(field):
                    dataset[rows] = slab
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
    name, values = scale.name.rpartition("/")[2], scale[()]
    return regular_axis(name, values.astype(float), float(_number(scale, "step", 0)))


def _number(dataset: h5py.Dataset, key: str, default: float) -> float:
    """A numeric attribute, which netCDF stores as an array of one."""
    stated = np.ravel(dataset.attrs.get(key, default))
    return stated[0] if stated.size and stated.dtype.kind in "fiu" else default


def _text(dataset: h5py.Dataset, key: str) -> str | None:
    stated = dataset.attrs.get(key)
    stated = stated.decode(errors="replace") if isinstance(stated, bytes) else stated
    return stated if isinstance(stated, str) else None


def result_file(path: Path) -> Path:
    """The result.h5 in an output folder, or `path` itself if it is no folder."""
    return path / RESULT if path.is_dir() else path


def is_hdf5(path: Path) -> bool:
    """Whether a file begins as HDF5 files do."""
    with open_input(path) as file:
        return file.read(4) == b"\x89HDF"


def is_ours(path: Path) -> bool:
    """Whether an HDF5 file was written by hpcseis."""
    with opened(path, ours=False) as file:
        return "format_version" in file.attrs


def dataset_names(path: Path) -> list[str]:
    """The datasets of a result, or of its folder. Any other file has none."""
    if not (is_hdf5(path := result_file(path)) and is_ours(path)):
        return []
    with opened(path) as file:
        return _names(file)


def read_fields(path: Path) -> dict[str, AnyField]:
    """Every dataset of a result, by name. A large volume stays in the file until it is read."""
    with opened(path) as file:
        return {name: _stored_field(path, file[name]) for name in _names(file)}


def stored_field(path: Path, name: str | None) -> AnyField:
    """One dataset of a result. A large volume stays in the file until it is read."""
    with opened(path) as file:
        return _stored_field(path, file[_chosen(file, name)])


def lazy_field(path: Path, name: str) -> LazyField:
    """One dataset of a result, which stays in the file whatever its size."""
    with opened(path) as file:
        return _lazy_field(path, file[name])


def _stored_field(path: Path, dataset: h5py.Dataset) -> AnyField:
    lazy = _lazy_field(path, dataset)
    return lazy if is_large(*lazy.axes) else _field(dataset)


def _lazy_field(path: Path, dataset: h5py.Dataset) -> LazyField:
    axes = tuple(_axis(dimension[0]) for dimension in dataset.dims)
    unit = _text(dataset, "units") or NO_UNIT
    return LazyField(axes, unit, partial(_read_part, path.absolute(), dataset.name))


def _read_part(path: Path, name: str, part: Slices) -> np.ndarray:
    with opened(path) as file:
        return np.asarray(file[name][part])


def read_thinned_volume(path: Path, name: str) -> StoredGrid | None:
    """Read a result's large volume in time, laterally decimated. Any other dataset gives None."""
    with opened(path) as file:
        dataset = file[_chosen(file, name)]
        axes = [_axis(dimension[0]) for dimension in dataset.dims]
        if not is_large(*axes) or axes[-1].name != "t":
            return None
        grid = LateralGrid.leading(axes)
        part = grid.every(grid.strides_for(_THINNED_SAMPLES / axes[-1].n))
        field = _stored_field(path, dataset)[part]
        beside = {key: one[part] for key, one in _beside(file).items()}
        return StoredGrid(field.values, field.axes, field.unit, beside=beside)


def read_beside(path: Path) -> dict[str, Field]:
    """The datasets of a result that place it on the map and under the datum."""
    with opened(path) as file:
        return _beside(file)


def read_provenance(path: Path) -> Provenance:
    """What a result remembers of its survey. Early releases kept only its time zero."""
    with opened(path) as file:
        if "provenance" in file.attrs:
            return Provenance.of_text(file.attrs["provenance"])
        return Provenance(level=float(np.ravel(file.get("time_zero", 0))[0]))


def stored_job(path: Path) -> str:
    """The text of the job that made a result."""
    with opened(path) as file:
        return str(file.attrs.get("job", ""))


def _beside(file: h5py.File) -> dict[str, Field]:
    found = {k: _field(file[k]) for k in ("map_x", "map_y", "time_zero") if k in file}
    if "maps" in file and "map_x" not in found:  # a 3-D survey whose x and y are the map's
        found |= UNMOVED.fields(LateralGrid(_axis(file["x"]), _axis(file["y"])))
    return found


def read_hdf5_grid(path: Path, name: str | None) -> StoredGrid:
    """Read a grid from a result or other HDF5 file: by default the only one, or the main one."""
    with opened(path, ours=False) as file:
        dataset = file[_chosen(file, name)]
        check_fits(40 * (dataset.size or 0), f"{dataset.name} in {path}", "use a smaller grid")
        if "format_version" in file.attrs:
            field = _field(dataset)
            return StoredGrid(field.values, field.axes, field.unit, beside=_beside(file))
        if dataset.dtype.kind not in "fiu":
            raise InputError(f"{dataset.name} in {path} holds no numbers: name another dataset")
        return _foreign_grid(dataset)


def _foreign_grid(dataset: h5py.Dataset) -> StoredGrid:
    """Another program's grid, with its axes if its coordinates are x, any y, and z or t."""
    values, unit = _unpacked(dataset).astype(np.float32), _text(dataset, "units")
    axes = []
    for place, dimension in enumerate(dataset.dims):
        scale = dimension[0] if len(dimension) else None
        name = scale is not None and axis_name(scale.name.rpartition("/")[2])
        if not name or scale is None or scale.dtype.kind not in "fiu":
            break
        if scale.shape != values.shape[place : place + 1] or not scale.size:
            break
        own = Axis(name, 1, 1).unit
        positions = scale[()] * (conversion_factor(_text(scale, "units") or own, own) or np.nan)
        if name == "z" and (_text(scale, "positive") or "").lower() == "up":
            positions = 0 - positions
        falls = positions[-1] < positions[0]
        try:
            axes.append((regular_axis(name, positions[:: -1 if falls else 1], 0), place, falls))
        except InputError:
            break
    axes.sort(key=lambda found: "xyzt".find(found[0].name))
    if len(axes) != values.ndim or not re.fullmatch("xy?[zt]", "".join(a.name for a, *_ in axes)):
        return StoredGrid(values, unit=unit)
    turned = np.flip(values, tuple(place for _, place, falls in axes if falls))
    ordered = np.ascontiguousarray(turned.transpose([place for _, place, _ in axes]))
    return StoredGrid(ordered, tuple(axis for axis, *_ in axes), unit)


def _unpacked(dataset: h5py.Dataset) -> np.ndarray:
    """A dataset's values, with netCDF's scale and offset applied, and NaN for missing ones."""
    stored = np.asarray(dataset[()])
    scale, offset = _number(dataset, "scale_factor", 1), _number(dataset, "add_offset", 0)
    fill_values = [_number(dataset, key, np.nan) for key in ("_FillValue", "missing_value")]
    missing = np.isin(stored, fill_values)
    if scale == 1 and offset == 0 and not missing.any():
        return stored
    return np.where(missing, np.nan, stored * float(scale) + offset)


def _chosen(file: h5py.File, name: str | None) -> str:
    names = _names(file)
    grids = [one for one in names if file[one].ndim > 1]
    is_foreign = "format_version" not in file.attrs
    if name is None:
        name = grids[0] if len(grids) == 1 else next((one for one in _MAIN if one in names), "")
    elif is_foreign and len(grids) == 1 and name in MEDIUM_DATASETS and name not in names:
        name = grids[0]
    if name.strip("/") not in names:
        problem = f"no '{name}'" if name else "several datasets"
        raise InputError(f"{file.filename} holds {problem}: name one of {', '.join(names)}")
    return name


@contextmanager
def opened(path: Path, ours: bool = True) -> Iterator[h5py.File]:
    """Open an HDF5 file to read, and check its format. If `ours`, hpcseis must have written it."""
    if not is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file: name a result.h5")
    try:
        file = _open_unlocked(path)
    except OSError as error:
        raise InputError(f"{path} is damaged ({error}): copy it again, or rerun its job") from None
    with file:
        version = np.ravel(file.attrs.get("format_version"))[0]
        if version is None and ours:
            raise InputError(f"{path} was not written by hpcseis: name a result.h5")
        if (version or 0) > NEWEST_FORMAT:
            raise InputError(
                f"{path} has format {version}, and this hpcseis reads up to {NEWEST_FORMAT}: "
                "upgrade hpcseis"
            )
        yield file


def _open_unlocked(path: Path) -> h5py.File:
    """Open without locking, which some file systems lack, unless already open with a lock."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def _names(file: h5py.File) -> list[str]:
    names: list[str] = []
    file.visit(names.append)
    return [n for n in names if isinstance(file[n], h5py.Dataset) and not file[n].is_scale]


def _field(dataset: h5py.Dataset) -> Field:
    axes = tuple(_axis(dimension[0]) for dimension in dataset.dims)
    return Field(_unpacked(dataset), axes, _text(dataset, "units") or NO_UNIT)
