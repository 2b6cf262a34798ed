"""What a seismic file holds, for people and for scripts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.binning import midpoint_fold
from hpcseis.core.geometry.survey import Survey, bin_sizes
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.timing import sample_interval, start_times
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.grids.reading import grid_format, read_grid
from hpcseis.io.grids.trace_grids import trace_grid_axes, vertical_name
from hpcseis.io.lines.line import open_line
from hpcseis.io.lines.trace_files import files_in, headers_of, is_recorded, open_trace_file
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.store.result_file import read_fields, result_file

_UNITS = {"dt": "s", "start": "s", "azimuth": "degrees"}  # the other facts are in metres


def describe_file(path: Path) -> dict[str, Any]:
    """The facts of a file. Any that the headers leave open is None, and "problem" says why."""
    is_folder = path.is_dir() and not result_file(path).exists()
    is_shot = is_folder or (path.is_file() and is_recorded(path))
    if (kind := "traces" if is_shot else grid_format(result_file(path))) == "hdf5":
        fields = read_fields(result_file(path))
        datasets = {name: _in_words(field.axes) for name, field in fields.items()}
        return {"file": str(path), "format": "hdf5", **datasets}
    if kind in ("npy", "rsf"):
        grid = read_grid(path)
        shape = " x ".join(map(str, grid.values.shape))
        return {"file": str(path), "format": kind, "shape": shape, "axes": _in_words(grid.axes)}
    paths = files_in(path) if is_folder else [path]
    files = [open_trace_file(one, Overrides()) for one in paths]
    layout = files[0]
    headers = headers_of(layout, Overrides())
    facts: dict[str, Any] = {
        "file": str(path),
        "format": layout.format,
        "byte_order": layout.byte_order,
        "sample_format": layout.sample_format,
        **({"files": len(files)} if is_folder else {}),
        "traces": sum(file.traces for file in files),
        "samples": layout.samples,
        "dt": None,
        "start": float(start_times(layout, headers)[0]),
        "geometry": None,
        "problem": None,
    }
    try:
        facts["dt"] = sample_interval(layout, headers)
        line = open_line(paths, Overrides())
        facts["geometry"] = describe_geometry(line.survey)
        if line.survey.is_3d:
            facts["geometry"]["azimuth"] = round((line.placement or UNMOVED).azimuth, 3)
    except InputError as error:
        facts["problem"] = str(error)
    if isinstance(layout, Layout) and not is_folder and vertical_name(layout) == "z":
        facts["axes"] = _in_words(trace_grid_axes(layout))
    return facts


def _in_words(axes: Sequence[Axis] | None) -> str | None:
    return None if axes is None else "; ".join(map(str, axes))


def describe_geometry(survey: Survey) -> dict[str, Any]:
    """A survey's counts and intervals, and its ranges as [least, greatest] in metres."""
    names = ["source_x", "receiver_x", "midpoint", "offset", "source_z", "receiver_z"]
    bins = {}
    if survey.is_3d:
        names = ["source_x", "source_y", "receiver_x", "receiver_y", *names[3:]]
        bins = dict(zip(("bin_x", "bin_y"), bin_sizes(survey), strict=True))
    positions = {name: getattr(survey, name) for name in names}
    return {
        "dimensions": 3 if survey.is_3d else 2,
        "live_traces": len(survey),
        "shots": len(survey.shots),
        "greatest_fold": int(midpoint_fold(survey)[1].max()),
        "source_interval": survey.source_interval,
        "receiver_interval": survey.receiver_interval,
        **bins,
        **{name: [float(part.min()), float(part.max())] for name, part in positions.items()},
    }


def survey_lines(survey: Survey) -> str:
    """A survey's counts and ranges, as indented lines for the log."""
    lines = fact_lines({**describe_geometry(survey), "time": survey.time})
    return "\n".join(f"  {line}" for line in lines)


def fact_lines(facts: dict[str, Any]) -> list[str]:
    """The facts as aligned lines, with units."""
    lines = []
    if facts.get("axes"):  # the headers of a file in depth give its step as if it were a time
        facts = facts | {"dt": None, "start": None}
    for name, value in facts.items():
        if isinstance(value, dict):
            lines += fact_lines(value)
        elif value is not None:
            if isinstance(value, list):
                value = f"{value[0]:.10g} to {value[1]:.10g} m"
            elif isinstance(value, float):
                value = f"{value:g} {_UNITS.get(name, 'm')}"
            # A dataset's name is shown as the other commands take it.
            label = name if facts.get("format") == "hdf5" else name.replace("_", " ")
            lines.append(f"{label:<17} {value}")
    return lines
