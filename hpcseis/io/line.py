"""A seismic line on disk: its geometry in memory, its samples read when asked for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.io.geometry import Overrides, survey_from_headers, time_axis
from hpcseis.io.layout import Layout, detect_layout
from hpcseis.io.traces import read_headers, read_samples

log = logging.getLogger(__name__)

_NOT_SEISMIC = range(2, 11)  # trace codes: dead, dummy, time break, uphole, sweep, timing, guns


@dataclass(frozen=True, eq=False)
class Line:
    """The live traces of one or more files."""

    survey: Survey
    files: tuple[Layout, ...]
    file_of: Integers
    trace_in_file: Integers

    def read(self, traces: Integers | None = None) -> Floats:
        """The samples of the given traces of `survey` (all by default), as (trace, time)."""
        traces = np.arange(len(self.survey)) if traces is None else np.asarray(traces)
        samples = np.empty((len(traces), self.survey.time.n), np.float32)
        for number in np.unique(self.file_of[traces]):
            here = self.file_of[traces] == number
            samples[here] = read_samples(self.files[number], self.trace_in_file[traces[here]])
        broken = traces[~np.isfinite(samples).all(axis=1)]
        if broken.size:
            raise InputError(
                f"{self.files[self.file_of[broken[0]]].path}: trace "
                f"{self.trace_in_file[broken[0]] + 1} holds samples that are not finite. Mark it "
                "dead (trid = 2), or set data.byte_order if the whole file is misread"
            )
        return samples


def open_line(paths: Sequence[Path], overrides: Overrides) -> Line:
    files = tuple(detect_layout(path, overrides.byte_order) for path in paths)
    headers = [read_headers(layout) for layout in files]
    live = [np.flatnonzero(~np.isin(part["trid"], _NOT_SEISMIC)) for part in headers]
    headers = [part[kept] for part, kept in zip(headers, live, strict=True)]
    times = []
    for layout, part in zip(files, headers, strict=True):
        if not len(part):
            raise InputError(
                f"{layout.path}: every trace is marked dead or auxiliary. Set header trid to 1 "
                "on the seismic ones"
            )
        times.append(time_axis(layout, part, overrides))
        if (times[-1], layout.feet) != (times[0], files[0].feet):
            raise InputError(
                f"{layout.path} ({times[-1]}) and {paths[0]} ({times[0]}) differ in time axis or "
                "length unit: bring the files of a line to the same"
            )
        if len(part) < layout.traces:
            left_out = layout.traces - len(part)
            log.info("%s: left out %d dead or auxiliary traces", layout.path.name, left_out)
    name = ", ".join(map(str, paths))
    survey = survey_from_headers(np.concatenate(headers), times[0], files[0].feet, overrides, name)
    file_of = np.repeat(np.arange(len(files)), [len(kept) for kept in live])
    return Line(survey, files, file_of, np.concatenate(live))
