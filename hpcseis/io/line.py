"""A seismic line on disk: its geometry in memory, its samples read when asked for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.memory import check_fits
from hpcseis.core.survey import Survey
from hpcseis.io.geometry import length_unit, survey_from_headers
from hpcseis.io.headers import FIELDS
from hpcseis.io.layout import Layout, detect_layout
from hpcseis.io.overrides import Overrides
from hpcseis.io.projection import Placement
from hpcseis.io.recording import Recording
from hpcseis.io.timing import common_time, sample_interval, start_times
from hpcseis.io.traces import read_headers, read_samples

log = logging.getLogger(__name__)

# Trace codes: dead, dummy, time break, uphole, sweep, timing, water break, guns; vibrator signals.
_NOT_SEISMIC = (*range(2, 11), *range(18, 22))
_NULL = 1e29  # samples this large stand for missing ones
_BYTES_PER_TRACE = 400  # while headers become a survey


@dataclass(frozen=True, eq=False)
class Line:
    """The live traces of one or more files."""

    survey: Survey
    placement: Placement | None
    files: tuple[Layout, ...]
    file_of: Integers
    trace_in_file: Integers
    first_sample: Integers  # on the survey's time axis
    is_muted: bool  # by the headers of most traces
    recording: Recording | None  # on request

    def read(self, traces: Integers | None = None) -> Floats:
        """The samples of the given traces of `survey` (all by default), as (trace, time)."""
        traces = np.arange(len(self.survey)) if traces is None else np.asarray(traces)
        samples = np.zeros((len(traces), self.survey.time.n), np.float32)
        files, firsts = self.file_of[traces], self.first_sample[traces]
        for number, first in np.unique(np.c_[files, firsts], axis=0):
            here, layout = (files == number) & (firsts == first), self.files[number]
            samples[here, first : first + layout.samples] = read_samples(
                layout, self.trace_in_file[traces[here]]
            )
        return samples


def open_line(paths: Sequence[Path], overrides: Overrides, with_recording: bool = False) -> Line:
    """Read the headers of the files that make up a line, and find its geometry."""
    files = tuple(detect_layout(path, overrides.byte_order) for path in paths)
    name = ", ".join(map(str, paths))
    count = sum(layout.traces for layout in files)
    check_fits(_BYTES_PER_TRACE * count, f"the headers of {count} traces", "split the line")
    live, headers = zip(*(_live_traces(layout, overrides) for layout in files), strict=True)
    steps = [overrides.dt or sample_interval(*pair) for pair in zip(files, headers, strict=True)]
    for layout, step in zip(files, steps, strict=True):
        if step != steps[0] or (layout.feet != files[0].feet and not overrides.units):
            raise InputError(
                f"{layout.path} and {paths[0]} differ in sample interval ({step:g} and "
                f"{steps[0]:g} s) or length unit: bring them to the same, or set data.dt or "
                "data.units"
            )
    file_of = np.repeat(np.arange(len(files)), [len(kept) for kept in live])
    starts = np.concatenate([start_times(*pair) for pair in zip(files, headers, strict=True)])
    time, first_sample = common_time(
        starts, np.array([layout.samples for layout in files])[file_of], steps[0], name
    )
    joined, feet = np.concatenate(headers), files[0].feet
    survey, placement = survey_from_headers(joined, time, feet, overrides, name)
    recording = None
    if with_recording:
        recording = Recording.of(joined, length_unit(feet, overrides), overrides, placement)
    is_muted = bool(np.mean(joined["mute"] > 0) > 0.5)
    return Line(
        survey, placement, files, file_of, np.concatenate(live), first_sample, is_muted, recording
    )


def _live_traces(layout: Layout, overrides: Overrides) -> tuple[Integers, np.ndarray]:
    """The live traces' numbers in the file, and their headers."""
    headers = read_headers(layout, {**FIELDS, **overrides.header_bytes})
    marked = np.isin(headers["trid"], _NOT_SEISMIC)
    broken = ~marked & ~(headers["peak"] < _NULL)
    live = np.flatnonzero(~marked & ~broken)
    if not live.size:
        raise InputError(
            f"{layout.path}: every trace is marked dead or auxiliary, or is not finite. Set header "
            "trid to 1 on the seismic ones, or data.byte_order if the file is misread"
        )
    if marked.any():
        log.info("%s: left out %d dead or auxiliary traces", layout.path.name, marked.sum())
    if broken.any():
        log.warning(
            "%s: left out %d traces with non-finite samples, from trace %d on",
            layout.path.name, broken.sum(), broken.argmax() + 1,
        )  # fmt: skip
    if silent := np.count_nonzero(headers["peak"][live] == 0):
        log.info("%s: %d traces are all zero, and count for nothing", layout.path.name, silent)
    return live, headers[live]
