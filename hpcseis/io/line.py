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
from hpcseis.io.geometry import is_stack, length_unit, map_coordinates, survey_from_headers
from hpcseis.io.header_statics import delayed, move_to_datum, statics_to_apply
from hpcseis.io.headers import FIELDS, scaled
from hpcseis.io.layout import Layout, detect_layout
from hpcseis.io.overrides import Overrides
from hpcseis.io.projection import Placement
from hpcseis.io.recording import Recording
from hpcseis.io.timing import common_time, sample_interval, start_times, time_scalars
from hpcseis.io.trace_codes import OTHER, is_auxiliary, of_one_component, refuse_other_domains
from hpcseis.io.traces import read_headers, read_samples, warn_of_wrong_floats

log = logging.getLogger(__name__)

_NULL = 1e29  # samples this large stand for missing ones
_FAR_FROM_ZERO = 10  # times a line's size: a position of (0, 0) is then a missing one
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
    signs: tuple[int, ...]  # that bring each file to one polarity
    statics: Floats | None  # in samples, if those of the headers are to be applied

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
            if self.signs[number] < 0:
                samples[here] *= -1
        return samples if self.statics is None else delayed(samples, self.statics[traces])


def open_line(paths: Sequence[Path], overrides: Overrides, with_recording: bool = False) -> Line:
    """Read the headers of the files that make up a line, and find its geometry."""
    files = tuple(
        detect_layout(path, overrides.byte_order, overrides.sample_format) for path in paths
    )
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
    scalars = np.concatenate([time_scalars(*pair) for pair in zip(files, headers, strict=True)])
    joined, in_file, feet = np.concatenate(headers), np.concatenate(live), files[0].feet
    kept = of_one_component(joined["trid"], overrides.component, name)
    kept[kept] = _have_positions(joined[kept], overrides, name)
    joined, file_of, in_file = joined[kept], file_of[kept], in_file[kept]
    time, first_sample = common_time(
        starts[kept], np.array([layout.samples for layout in files])[file_of], steps[0], name
    )
    seconds = scaled(np.ones(len(joined), int), scalars[kept]) / 1000
    statics = (
        statics_to_apply(joined, seconds, name) / time.step if overrides.apply_statics else None
    )
    move_to_datum(joined, overrides.apply_statics, name)
    stacked = is_stack(joined, all(layout.is_stack for layout in files))
    survey, placement = survey_from_headers(joined, time, feet, overrides, name, stacked)
    recording = None
    if with_recording:
        recording = Recording.of(
            joined, length_unit(feet, overrides), seconds, overrides, placement
        )
    is_muted = bool(np.mean(joined["mute"] > 0) > 0.5)
    return Line(
        survey, placement, files, file_of, in_file, first_sample, is_muted, recording,
        _signs(files), statics,
    )  # fmt: skip


def _signs(files: Sequence[Layout]) -> tuple[int, ...]:
    """Where files state opposite polarities, -1 for those in which compression is negative."""
    is_mixed = {1, 2} <= {layout.polarity for layout in files}
    signs = tuple(-1 if is_mixed and layout.polarity == 1 else 1 for layout in files)
    for layout, sign in zip(files, signs, strict=True):
        if sign < 0:
            log.info("%s states the opposite polarity, and is reversed", layout.path.name)
    return signs


def _have_positions(headers: np.ndarray, overrides: Overrides, name: str) -> np.ndarray:
    """False for a few traces with an end at (0, 0), where the others lie far from there."""
    ends = np.array(map_coordinates(headers, overrides))
    placed = np.asarray(ends.any(axis=2).all(axis=0))
    if placed.all() or placed.mean() <= 0.5 or overrides.geometry == "cdp":
        return np.ones_like(placed)
    points = ends[:, placed].reshape(-1, 2)
    if not np.hypot(*points.T).min() > _FAR_FROM_ZERO * np.ptp(points, axis=0).max():
        return np.ones_like(placed)
    first = placed.argmin()
    log.warning(
        "%s: left out %d traces with no position, from record %d, channel %d on",
        name, np.count_nonzero(~placed), headers["fldr"][first], headers["tracf"][first],
    )  # fmt: skip
    return placed


def _live_traces(layout: Layout, overrides: Overrides) -> tuple[Integers, np.ndarray]:
    """The live traces' numbers in the file, and their headers."""
    headers = read_headers(layout, {**FIELDS, **overrides.header_bytes})
    refuse_other_domains(headers["trid"], layout.revision, layout.path)
    if overrides.sample_format is None:
        warn_of_wrong_floats(layout)
    if layout.positions is not None:
        log.info("%s: left out auxiliary traces of another length", layout.path.name)
    marked = is_auxiliary(headers["trid"])
    if marked.all():  # then "other" is just what the writer calls seismic traces
        marked &= headers["trid"] != OTHER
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
