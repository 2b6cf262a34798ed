"""Panels of a file's traces in their stored order, for a look before any geometry is known."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.io.formats.headers import FIELDS
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.recorder_file import RecorderFile
from hpcseis.io.formats.timing import start_times
from hpcseis.io.formats.traces import read_samples, scan_traces
from hpcseis.report.panels import Panels, record_panels

_SIDE_BY_SIDE = 150  # small records share a panel, up to about this many traces
_MOST_TRACES, _MOST_SAMPLES = 4000, 65_000


def section_of(layout: Layout, down: Axis) -> Field:
    """A file as one section, on trace numbers. A long file is decimated."""
    stride = math.ceil(layout.traces / _MOST_TRACES)
    values = read_samples(layout, np.arange(0, layout.traces, stride))
    return Field(values, (Axis("trace", len(values), stride, 1), down))


def trace_panels(layout: Layout, first_headers: np.ndarray, down: Axis) -> Panels:
    """All of a file's traces in panels of equal width, on the first trace's vertical axis."""
    width, first_start = _panel_width(first_headers), start_times(layout, first_headers)[0]

    def traces(number: int) -> range:
        first = min(number * width, layout.traces - width)
        return range(first, first + width)

    def read(number: int) -> Floats:
        samples = read_samples(layout, np.array(traces(number)))
        delays = start_times(layout, scan_traces(layout, FIELDS, traces(number))[0]) - first_start
        if down.name != "t" or not delays.any():
            return samples
        return _on_axis(samples, down.origin + delays, down.step, down)

    def title(number: int) -> str:
        return f"traces {traces(number)[0] + 1} to {traces(number)[-1] + 1}"

    panels = record_panels(read, title, math.ceil(layout.traces / width), width, down)
    name = "trace" if panels.count == 1 else "trace of the panel"
    return replace(panels, across=panels.across.named(name))


def _panel_width(headers: np.ndarray) -> int:
    """The number of traces in a panel: a few records, assumed to be as long as the first."""
    keys = headers[["fldr", "sx", "sy"]]
    record = int((keys != keys[0]).argmax())
    if record < 2:
        return len(headers)
    return min(record * max(round(_SIDE_BY_SIDE / record), 1), len(headers))


def recorded_panels(shots: Sequence[RecorderFile]) -> Panels:
    """A panel for each file, on a time axis that holds them all."""
    steps = [shot.interval / 1e6 or 1 for shot in shots]
    starts = [shot.headers["delrt"] / 1000 for shot in shots]
    first = min(start.min() for start in starts)
    last = max(starts[k].max() + (shot.samples - 1) * steps[k] for k, shot in enumerate(shots))
    time = Axis.covering("t", first, last, max(min(steps), (last - first) / _MOST_SAMPLES))
    return record_panels(
        lambda k: _on_axis(shots[k].read(np.arange(shots[k].traces)), starts[k], steps[k], time),
        lambda k: shots[k].path.name.encode(errors="replace").decode() if len(shots) > 1 else "",
        len(shots),
        max(shot.traces for shot in shots),
        time,
    )


def _on_axis(traces: Floats, starts: Floats, step: float, time: Axis) -> Floats:
    """Resample traces that have their own starts and step onto `time`, with NaN past their ends."""
    samples = np.arange(traces.shape[1])
    places = ((time.values - starts[:, None]) / step).round(6)
    pairs = zip(places, traces, strict=True)
    return np.array([np.interp(at, samples, trace, np.nan, np.nan) for at, trace in pairs])
