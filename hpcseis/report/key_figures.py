"""The few numbers that head a report."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.lazy_field import AnyField, slabs
from hpcseis.core.words import brief_number
from hpcseis.io.lines.line import Line


def key_figures(
    line: Line | None, fields: Mapping[str, AnyField], metrics: Mapping[str, Any]
) -> dict[str, str]:
    """The labelled figures that sum up a job: its data, its grid, its velocity and its fit."""
    figures = {}
    if line is not None:
        more = len(line.files) - 1
        figures["file"] = line.files[0].path.name + (f" and {more} more" if more > 0 else "")
        figures["data"] = f"{len(line.survey.shots):,} shots, {len(line.survey):,} traces"
    elif "traces" in metrics:
        figures["data"] = f"{metrics['shots']:,} shots, {metrics['traces']:,} traces"
    main = next((name for name in ("image", "stack", "velocity") if name in fields), None)
    if main is not None:
        figures["grid"] = ", ".join(map(_extent, fields[main].axes))
    if "velocity" in fields:
        ends = np.array([(slab.min(), slab.max()) for _, slab in slabs(fields["velocity"])])
        kind = "RMS velocity" if fields["velocity"].axes[-1].name == "t" else "velocity"
        figures[kind] = " to ".join(dict.fromkeys(f"{v:.0f}" for v in (ends.min(), ends.max())))
        figures[kind] += " m/s"
    return figures | dict(_fit_figures(metrics))


def _extent(axis: Axis) -> str:
    first, last = map(brief_number, axis.values[[0, -1]])
    return f"{axis.name} {first} to {last} {axis.unit}"


def _fit_figures(metrics: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "semblance" in metrics:
        yield "flatness of the gathers", f"{metrics['semblance']:.2f}, between 0.1 for noise and 1"
    if "picks" in metrics:
        yield "first breaks", f"{metrics['picks']:,}, fitted to {1e3 * metrics['rms']:.3g} ms RMS"
    if "unexplained" in metrics:
        yield "image left unexplained", f"{metrics['unexplained']:.1%}"
    if "final" in metrics:
        start, final = (metrics[end]["objective"] for end in ("start", "final"))
        yield "objective", f"{start:.3g} to {final:.3g}, in {metrics['iterations']} iterations"
