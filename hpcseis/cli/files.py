"""The commands convert and plot."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.lazy_field import AnyField
from hpcseis.io.atomic import replacing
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
from hpcseis.io.results import RESULT, is_hdf5, is_ours, result_file, stored_field
from hpcseis.io.seg2 import Seg2File, is_seg2, open_seg2
from hpcseis.io.stored_grid import StoredGrid
from hpcseis.io.trace_files import files_in
from hpcseis.io.trace_grids import is_cube, read_trace_grid, vertical_name
from hpcseis.report.figures import any_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TRACES = 2000  # in a picture of prestack data


def _given_axes(arguments: argparse.Namespace) -> list[Axis]:
    axes = [Axis(name, *given) for name in "xyzt" if (given := getattr(arguments, name))]
    if axes and not (arguments.x and len(axes) == 2 + bool(arguments.y)):
        raise InputError("give --x together with one of --z and --t, and for a cube --y")
    return axes


def _holds_traces(arguments: argparse.Namespace) -> bool:
    path = arguments.file
    return not _given_axes(arguments) and not path.is_dir() and grid_format(path) == "traces"


def _seg2_shots(arguments: argparse.Namespace) -> list[Seg2File]:
    """The SEG-2 file that is named, or those of a folder that is no result."""
    path = arguments.file
    if path.is_dir() and not (path / RESULT).exists():
        paths = files_in(path)
    else:
        paths = [path] * path.is_file()
    shots = [open_seg2(one) for one in paths if is_seg2(one)]
    if 0 < len(shots) < len(paths):
        raise InputError(f"{path} holds SEG-2 and other traces: convert each kind on its own")
    return [replace(shot, interval=1e6 * arguments.dt) for shot in shots] if arguments.dt else shots


def _read(arguments: argparse.Namespace) -> tuple[Field, StoredGrid]:
    """Axes that nothing states are counted in samples."""
    grid = read_grid(arguments.file, arguments.name, _given_axes(arguments), arguments.byte_order)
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


def _check_target(path: Path, overwrite: bool) -> None:
    if path.exists() and not (overwrite and path.is_file()):
        raise InputError(f"{path} exists: choose another name, or replace it with --overwrite")
    if not path.absolute().parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist: make it first")


def convert(arguments: argparse.Namespace) -> None:
    """Write a file in the format that the new name's ending asks for."""
    target: Path = arguments.out
    if (ending := target.suffix.lower()) not in ENDINGS:
        raise InputError(f"{target}: end the name in one of {', '.join(ENDINGS)}")
    _check_target(target, arguments.overwrite)
    if ending in TRACE_ENDINGS and (shots := _seg2_shots(arguments)):
        copy_seg2(shots, target, TRACE_ENDINGS[ending])
        print(f"{target}: {sum(s.traces for s in shots)} traces of {shots[0].samples} samples")
        return
    if ending in TRACE_ENDINGS and _holds_traces(arguments):
        layout = detect_layout(arguments.file, arguments.byte_order)
        if arguments.domain != "depth" and vertical_name(layout) != "z":
            copy_traces(layout, target, TRACE_ENDINGS[ending], arguments.dt)
            print(f"{target}: {layout.traces} traces of {layout.samples} samples")
            return
        axes = read_trace_grid(layout.first_traces(_MOST_TRACES)).axes
        if axes is not None and axes[0].name == "trace" and not is_cube(layout):
            copy_depth_traces(layout, target, TRACE_ENDINGS[ending])
            print(f"{target}: {layout.traces} traces of {layout.samples} samples")
            return
    field, grid = _read(arguments)
    is_velocity = field.values.min() > 0
    write_grid(
        target, field, arguments.name or ("velocity" if is_velocity else "data"), grid.beside
    )
    print(f"{target}: {'; '.join(map(str, field.axes))}")


def plot(arguments: argparse.Namespace) -> None:
    """Draw a file, or one dataset of a result, as a picture."""
    source: Path = arguments.file
    target: Path = arguments.output or source.absolute().with_name(f"{source.absolute().name}.png")
    check_picture(target)
    field = _first_traces(arguments) or _of_result(arguments) or _read(arguments)[0]
    save_picture(any_figure(field, f"{source.name} {arguments.name or ''}", arguments.at), target)


def _of_result(arguments: argparse.Namespace) -> AnyField | None:
    """A result's dataset, which may be a volume that is too large to read whole."""
    path = result_file(arguments.file)
    if _given_axes(arguments) or not (is_hdf5(path) and is_ours(path)):
        return None
    return stored_field(path, arguments.name)


def check_picture(target: Path) -> None:
    """Refuse a name under which no picture can be saved."""
    if target.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{target}: end the name in .png, .pdf or .svg")
    _check_target(target, overwrite=True)


def save_picture(figure: "Figure", target: Path) -> None:
    """Save a figure in the format of the name's ending, and print the name."""
    with replacing(target) as temporary:
        figure.savefig(temporary, format=target.suffix.lower()[1:], dpi=120)
    print(target)


def _first_traces(arguments: argparse.Namespace) -> Field | None:
    """The first traces of a file of shots or gathers, which may be far too long to draw."""
    if arguments.file.is_file() and is_seg2(arguments.file):
        shot = open_seg2(arguments.file, converts_units=False)
        time = Axis("t", shot.samples, shot.interval / 1e6 or 1, shot.headers["delrt"][0] / 1000)
        return Field(shot.read(np.arange(shot.traces)), (Axis("trace", shot.traces, 1, 1), time))
    if not _holds_traces(arguments):
        return None
    layout = detect_layout(arguments.file, arguments.byte_order)
    some = read_trace_grid(layout.first_traces(_MOST_TRACES))
    if some.axes is None or some.axes[0].name != "trace" or is_cube(layout):
        return None
    down = some.axes[1]
    return Field(some.values, (some.axes[0], down.named("t") if down.name == "down" else down))
