"""The `plot` command."""

import argparse
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.cli.files import (
    FIRST_TRACES,
    given_axes,
    holds_traces,
    read_field,
    recorded_shots,
    writing_to,
)
from hpcseis.core.errors import InputError
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.estimation.refraction.contours import where_seen
from hpcseis.io.atomic import replacing, write_text
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.traces import read_headers
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.grids.trace_grids import is_cube, read_trace_grid
from hpcseis.io.store.result_file import (
    dataset_names,
    is_hdf5,
    is_ours,
    read_fields,
    result_file,
    stored_field,
)
from hpcseis.report.any_field import any_picture, refuse_place
from hpcseis.report.page import Head, Part, render_page
from hpcseis.report.trace_files import recorded_panels, section_of, trace_panels
from hpcseis.report.views import View, images_view, records_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg")
_MARK = "Drawn by the hpcseis command"
_MARKED_BYTES = 1 << 18  # bytes at either end of a picture that are searched for the mark


def plot(arguments: argparse.Namespace) -> None:
    """Draw a file, or one dataset of a result, as a picture or as a page to explore."""
    source: Path = arguments.file.absolute()
    target: Path = arguments.output or source.with_name(f"{source.name}.png")
    with drawing_to(target, arguments.overwrite, (*_PICTURES, ".html")):
        _draw(arguments, source, target)


def _draw(arguments: argparse.Namespace, source: Path, target: Path) -> None:
    title = f"{source.name} {arguments.name or ''}".strip().encode(errors="replace").decode()
    picture = _traces_view(arguments) or any_picture(
        _result_dataset(arguments) or read_field(arguments)[0], arguments.at
    )
    if target.suffix.lower() == ".html":
        page = render_page(Head(title), [Part("", figure=picture)])
        write_text(target, f"{page}<!-- {_MARK} -->\n")
        print(target)
        return
    has_gain = isinstance(picture, View) and picture.gain == "agc"
    figure = picture.still if isinstance(picture, View) else picture
    figure.suptitle(f"{title}, with gain control" if has_gain else title, parse_math=False)
    save_picture(figure, target)


def drawing_to(
    target: Path, overwrite: bool, endings: tuple[str, ...] = _PICTURES
) -> AbstractContextManager[None]:
    """Protect files while a command draws. Its own earlier picture may be replaced unasked."""
    if target.suffix.lower() not in endings:
        raise InputError(f"{target}: end the name in {', '.join(endings[:-1])} or {endings[-1]}")
    return writing_to(target, overwrite, _is_own_picture)


def _is_own_picture(path: Path) -> bool:
    """Whether a file is a picture that a command drew. A job's report does not count."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_MARKED_BYTES)
        file.seek(max(file.seek(0, 2) - _MARKED_BYTES, 0))
        return _MARK.encode() in head + file.read()
    return False


def save_picture(figure: "Figure", target: Path) -> None:
    """Save a figure in the format of the name's ending, and print the name."""
    with replacing(target) as temporary:
        kind = target.suffix.lower()[1:]
        figure.savefig(temporary, format=kind, dpi=120, metadata={"Creator": _MARK})
    print(target)


def _result_dataset(arguments: argparse.Namespace) -> AnyField | None:
    """The chosen dataset of a result, left on disk if it is large. None for other files."""
    path = result_file(arguments.file)
    if given_axes(arguments) or not (is_hdf5(path) and is_ours(path)):
        return None
    field = stored_field(path, arguments.name)
    if field.unit == "m/s" and field.axes[-1].name == "z" and "base" in dataset_names(path):
        return where_seen(whole(field), {k: whole(one) for k, one in read_fields(path).items()})
    return field


def _traces_view(arguments: argparse.Namespace) -> View | None:
    """A view of shots, gathers or unplaced traces that reads only some. None for a grid."""
    if shots := recorded_shots(arguments.file, Overrides(units="metres")):  # no length is drawn
        refuse_place(arguments.at, ("trace", "t"))
        return records_view({"": recorded_panels(shots)}, with_gain=not arguments.no_gain)
    if not holds_traces(arguments):
        return None
    layout = detect_layout(arguments.file, arguments.byte_order)
    first = layout.first_traces(FIRST_TRACES)
    some = read_trace_grid(first)
    if some.axes is None or some.axes[0].name != "trace" or is_cube(layout):
        return None
    if some.values.min() > 0:  # a model without coordinates
        return None
    down, headers = some.axes[1], read_headers(first)
    down = down.named("t") if down.name == "down" else down
    refuse_place(arguments.at, ("trace", down.name))
    if not headers["offset"].any() and len(np.unique(headers["cdp"])) == len(headers):
        return images_view({"": section_of(layout, down)})
    return records_view({"": trace_panels(layout, headers, down)}, with_gain=not arguments.no_gain)
