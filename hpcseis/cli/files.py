"""The command convert, and the reading of the file that it and plot are given."""

import argparse
from dataclasses import replace
from pathlib import Path

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.conversion import (
    ENDINGS,
    TRACE_ENDINGS,
    copy_depth_traces,
    copy_seg2,
    copy_traces,
    write_grid,
)
from hpcseis.io.grids import grid_format, read_grid
from hpcseis.io.layout import detect_layout
from hpcseis.io.results import RESULT
from hpcseis.io.seg2 import Seg2File, is_seg2, open_seg2
from hpcseis.io.stored_grid import StoredGrid
from hpcseis.io.trace_files import files_in
from hpcseis.io.trace_grids import is_cube, read_trace_grid, vertical_name

FIRST_TRACES = 2000  # which tell shots from a section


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


def seg2_shots(path: Path, converts_units: bool = True) -> list[Seg2File]:
    """The SEG-2 file that is named, or those of a folder that is no result."""
    if path.is_dir() and not (path / RESULT).exists():
        paths = files_in(path)
    else:
        paths = [path] * path.is_file()
    shots = [open_seg2(one, converts_units) for one in paths if is_seg2(one)]
    if 0 < len(shots) < len(paths):
        raise InputError(f"{path} holds SEG-2 and other traces: name one kind alone")
    return shots


def read_field(arguments: argparse.Namespace) -> tuple[Field, StoredGrid]:
    """The file as a field, and as it is stored. Axes that nothing states are counted in samples."""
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


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a name that is taken, or that lies in no folder."""
    if path.exists() and not (overwrite and path.is_file()):
        raise InputError(f"{path} exists: choose another name, or replace it with --overwrite")
    if not path.absolute().parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist: make it first")


def convert(arguments: argparse.Namespace) -> None:
    """Write a file in the format that the new name's ending asks for."""
    target: Path = arguments.out
    if (ending := target.suffix.lower()) not in ENDINGS:
        raise InputError(f"{target}: end the name in one of {', '.join(ENDINGS)}")
    check_target(target, arguments.overwrite)
    if ending in TRACE_ENDINGS and (shots := seg2_shots(arguments.file)):
        shots = [replace(s, interval=1e6 * arguments.dt) for s in shots] if arguments.dt else shots
        copy_seg2(shots, target, TRACE_ENDINGS[ending])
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
    is_velocity = field.values.min() > 0
    write_grid(
        target, field, arguments.name or ("velocity" if is_velocity else "data"), grid.beside
    )
    print(f"{target}: {'; '.join(map(str, field.axes))}")
