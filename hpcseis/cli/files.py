"""The `convert` command, and the reading of input files that it shares with `plot`."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.atomic import check_writable
from hpcseis.io.files import noting_inputs
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.recorder_file import RecorderFile
from hpcseis.io.formats.stored_grid import StoredGrid
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.grids.labels import Labels, labels_of
from hpcseis.io.grids.reading import grid_format, read_grid
from hpcseis.io.grids.trace_grids import is_cube, read_trace_grid, vertical_name
from hpcseis.io.lines.array_shots import is_array, open_array
from hpcseis.io.lines.conversion import (
    ENDINGS,
    TRACE_ENDINGS,
    copy_depth_traces,
    copy_recorded,
    copy_traces,
    write_grid,
)
from hpcseis.io.lines.trace_files import files_in, is_recorded, open_trace_file
from hpcseis.io.protection import Protection, protecting
from hpcseis.io.store.result_file import (
    RESULT,
    dataset_names,
    read_fields,
    read_provenance,
    result_file,
)

FIRST_TRACES = 2000  # the number of traces read to tell shots from a section


def given_axes(arguments: argparse.Namespace) -> list[Axis]:
    """The axes that --x, --y, --z and --t give a raw file."""
    axes = [Axis(name, *given) for name in "xyzt" if (given := getattr(arguments, name))]
    if axes and not (arguments.x and len(axes) == 2 + bool(arguments.y)):
        raise InputError("give --x together with one of --z and --t, and for a cube --y")
    return axes


def holds_traces(arguments: argparse.Namespace) -> bool:
    """Whether the file is SU or SEG-Y."""
    path = arguments.file
    return not given_axes(arguments) and not path.is_dir() and grid_format(path) == "traces"


def recorded_shots(path: Path, overrides: Overrides) -> list[RecorderFile]:
    """The SEG-2 or SEG-D files at `path`, which is one file or a folder of shots."""
    if path.is_dir() and not (path / RESULT).exists():
        paths = files_in(path)
    else:
        paths = [path] if path.is_file() else []
    files = [open_trace_file(one, overrides) for one in paths if is_recorded(one)]
    if 0 < len(files) < len(paths):
        raise InputError(f"{path} holds a recorder's files and other traces: name one kind alone")
    return [file for file in files if isinstance(file, RecorderFile)]


def _shots_to_convert(arguments: argparse.Namespace) -> list[RecorderFile]:
    """The input's shots: SEG-2, SEG-D, or text or an array if --dt is given without axes."""
    path, step = arguments.file, arguments.dt
    shots = recorded_shots(path, Overrides())
    if step and not (shots or given_axes(arguments)) and path.is_file() and is_array(path):
        shots = [open_array(path, step)]
    return [replace(shot, interval=1e6 * step) for shot in shots] if step else shots


def read_field(arguments: argparse.Namespace) -> tuple[Field, StoredGrid]:
    """Read the input as a field and as its stored grid. Unstated axes count samples."""
    grid = read_grid(arguments.file, arguments.name, given_axes(arguments), arguments.byte_order)
    if not (grid.values.ndim and grid.values.size):
        raise InputError(f"{arguments.file} holds no array: check that it is the right file")
    names = ("gather", "trace", "sample")[-grid.values.ndim :]
    axes = grid.axes or tuple(
        Axis(name, n, 1) for name, n in zip(names, grid.values.shape, strict=False)
    )
    if axes[-1].name == "down":
        depth = grid.depth_axis if arguments.domain == "depth" else None
        axes = (*axes[:-1], depth or axes[-1].named("t"))
    return Field(grid.values, axes, grid.unit or "1"), grid


@contextmanager
def writing_to(
    target: Path, overwrite: bool, is_ours: Callable[[Path], bool] = lambda path: False
) -> Iterator[None]:
    """Protect the user's files, and all that the block reads, while a command writes `target`."""
    check_writable(target.absolute().parent)
    with noting_inputs() as inputs, protecting(Protection(inputs, overwrite, is_ours)):
        yield


def convert(arguments: argparse.Namespace) -> None:
    """Write a file in the format that the new name's ending asks for."""
    if arguments.out.suffix.lower() not in ENDINGS:
        raise InputError(f"{arguments.out}: end the name in one of {', '.join(ENDINGS)}")
    with writing_to(arguments.out, arguments.overwrite):
        _convert(arguments, arguments.out, arguments.out.suffix.lower())


def _convert(arguments: argparse.Namespace, target: Path, ending: str) -> None:
    if ending in TRACE_ENDINGS and (shots := _shots_to_convert(arguments)):
        copy_recorded(shots, target, TRACE_ENDINGS[ending])
        print(f"{target}: {sum(s.traces for s in shots)} traces of {shots[0].samples} samples")
        return
    if ending in TRACE_ENDINGS and holds_traces(arguments):
        layout = detect_layout(arguments.file, arguments.byte_order)
        if arguments.domain != "depth" and vertical_name(layout) != "z":
            copy_traces(layout, target, TRACE_ENDINGS[ending], arguments.dt)
            print(f"{target}: {layout.traces} traces of {layout.samples} samples")
            return
        axes = read_trace_grid(layout.first_traces(FIRST_TRACES)).axes
        if axes is not None and axes[0].name == "trace" and not is_cube(layout):
            copy_depth_traces(layout, target, TRACE_ENDINGS[ending])
            print(f"{target}: {layout.traces} traces of {layout.samples} samples")
            return
    field, grid = read_field(arguments)
    default_name = "velocity" if field.values.min() > 0 else "data"
    labels = Labels(grid.beside)
    if dataset_names(arguments.file):
        stored = result_file(arguments.file)
        labels = labels_of(read_fields(stored), read_provenance(stored), grid.beside)
    write_grid(target, field, arguments.name or default_name, labels)
    print(f"{target}: {'; '.join(map(str, field.axes))}")
