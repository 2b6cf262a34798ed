"""The command plot."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.cli.files import (
    FIRST_TRACES,
    check_target,
    given_axes,
    holds_traces,
    read_field,
    seg2_shots,
)
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.lazy_field import AnyField
from hpcseis.io.atomic import replacing, write_text
from hpcseis.io.layout import Layout, detect_layout
from hpcseis.io.results import is_hdf5, is_ours, result_file, stored_field
from hpcseis.io.seg2 import Seg2File
from hpcseis.io.trace_grids import is_cube, read_trace_grid
from hpcseis.io.traces import read_headers, read_samples
from hpcseis.report.any_field import any_picture, refuse_place
from hpcseis.report.page import Head, Part, render_page
from hpcseis.report.panels import Panels, record_panels
from hpcseis.report.views import View, records_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg")
_SIDE_BY_SIDE = 150  # traces; small records are shown together, up to about so many


def plot(arguments: argparse.Namespace) -> None:
    """Draw a file, or one dataset of a result, as a picture or as a page to explore."""
    source: Path = arguments.file.absolute()
    target: Path = arguments.output or source.with_name(f"{source.name}.png")
    check_picture(target, (*_PICTURES, ".html"))
    title = f"{source.name} {arguments.name or ''}".strip().encode(errors="replace").decode()
    if (records := _records(arguments)) is None:
        picture = any_picture(_of_result(arguments) or read_field(arguments)[0], arguments.at)
    else:
        refuse_place(arguments.at, ("trace", records.down.name))
        picture = records_view({"": records}, with_gain=not arguments.no_gain)
    if target.suffix.lower() == ".html":
        write_text(target, render_page(Head(title), [Part("", figure=picture)]))
        print(target)
        return
    has_gain = isinstance(picture, View) and picture.gain == "agc"
    figure = picture.still if isinstance(picture, View) else picture
    figure.suptitle(title + ", with gain control" * has_gain, parse_math=False)
    save_picture(figure, target)


def check_picture(target: Path, endings: tuple[str, ...] = _PICTURES) -> None:
    """Refuse a name under which no picture can be saved."""
    if target.suffix.lower() not in endings:
        raise InputError(f"{target}: end the name in {', '.join(endings[:-1])} or {endings[-1]}")
    check_target(target, overwrite=True)


def save_picture(figure: "Figure", target: Path) -> None:
    """Save a figure in the format of the name's ending, and print the name."""
    with replacing(target) as temporary:
        figure.savefig(temporary, format=target.suffix.lower()[1:], dpi=120)
    print(target)


def _of_result(arguments: argparse.Namespace) -> AnyField | None:
    """A result's dataset, which may be a volume that is too large to read whole."""
    path = result_file(arguments.file)
    if given_axes(arguments) or not (is_hdf5(path) and is_ours(path)):
        return None
    return stored_field(path, arguments.name)


def _records(arguments: argparse.Namespace) -> Panels | None:
    """The panels of a file of shots or gathers, which may be far too long to read whole."""
    if shots := seg2_shots(arguments.file, converts_units=False):
        return _seg2_panels(shots)
    if not holds_traces(arguments):
        return None
    layout = detect_layout(arguments.file, arguments.byte_order)
    some = read_trace_grid(layout.first_traces(FIRST_TRACES))
    if some.axes is None or some.axes[0].name != "trace" or is_cube(layout):
        return None
    if some.values.min() > 0:  # a model without coordinates
        return None
    down, width = some.axes[1], _panel_width(layout)

    def traces(number: int) -> range:
        return range(number * width, min((number + 1) * width, layout.traces))

    return record_panels(
        lambda number: read_samples(layout, np.array(traces(number))),
        lambda number: f"traces {traces(number)[0] + 1} to {traces(number)[-1] + 1}",
        math.ceil(layout.traces / width),
        width,
        down.named("t") if down.name == "down" else down,
    )


def _panel_width(layout: Layout) -> int:
    """The traces in a few records, which are taken to be as long as the first."""
    headers = read_headers(layout.first_traces(FIRST_TRACES))[["fldr", "sx", "sy"]]
    record = int((headers != headers[0]).argmax())
    if record < 2:
        return len(headers)
    return min(record * max(round(_SIDE_BY_SIDE / record), 1), layout.traces)


def _seg2_panels(shots: list[Seg2File]) -> Panels:
    first = shots[0]
    time = Axis("t", first.samples, first.interval / 1e6 or 1, first.headers["delrt"][0] / 1000)
    return record_panels(
        lambda number: shots[number].read(np.arange(shots[number].traces)),
        lambda number: shots[number].path.name.encode(errors="replace").decode() * (len(shots) > 1),
        len(shots),
        max(shot.traces for shot in shots),
        time,
    )
