"""A line or a 3-D survey on disk: its geometry in memory, its samples read when asked for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.memory import check_fits
from hpcseis.core.survey import Survey, sources_of
from hpcseis.core.units import FOOT
from hpcseis.io.cubes import with_both_ends
from hpcseis.io.geometry import is_stack, map_coordinates, survey_from_headers
from hpcseis.io.given_geometry import with_geometry
from hpcseis.io.header_index import indexed_headers
from hpcseis.io.header_statics import delayed, move_to_datum, statics_to_apply
from hpcseis.io.headers import rows_of, widened
from hpcseis.io.layout import Layout
from hpcseis.io.overrides import Overrides
from hpcseis.io.projection import UNMOVED, Placement
from hpcseis.io.recording import Recording
from hpcseis.io.recording_flags import check_flags
from hpcseis.io.repeats import Repeats, find_repeats
from hpcseis.io.seg2 import number_records_once
from hpcseis.io.selection import TraceSelection, on_times
from hpcseis.io.soundings import sounded_water
from hpcseis.io.timing import common_time, sample_interval, start_times
from hpcseis.io.trace_codes import of_one_component
from hpcseis.io.trace_files import (
    TraceFile,
    files_in,
    header_fields,
    live_traces,
    open_trace_file,
    samples_of,
)
from hpcseis.io.trace_grids import stated_placement
from hpcseis.velocity.water import WaterLayer

log = logging.getLogger(__name__)

_FAR_FROM_ZERO = 10  # times a line's size: a position of (0, 0) is then a missing one
_BYTES_PER_TRACE = 400  # while headers become a survey


@dataclass(frozen=True, eq=False)
class StoredTraces:
    """Some traces of one or more files, on a `time` axis that holds them all."""

    files: tuple[TraceFile, ...]
    time: Axis
    file_of: Integers
    trace_in_file: Integers
    first_sample: Integers
    signs: tuple[int, ...]  # that bring each file to one polarity
    statics: Floats | None  # in samples, if those of the headers are to be applied

    def read(self, traces: Integers) -> Floats:
        """The samples of the given traces, as (trace, time)."""
        samples = np.zeros((len(traces), self.time.n), np.float32)
        files, firsts = self.file_of[traces], self.first_sample[traces]
        for number, first in np.unique(np.c_[files, firsts], axis=0):
            here, file = (files == number) & (firsts == first), self.files[number]
            part = samples_of(file, self.trace_in_file[traces[here]])
            samples[here, first : first + file.samples] = -part if self.signs[number] < 0 else part
        return samples if self.statics is None else delayed(samples, self.statics[traces])

    def part(self, kept: np.ndarray) -> "StoredTraces":
        """Only the traces for which `kept` is true."""
        return replace(
            self, file_of=self.file_of[kept], trace_in_file=self.trace_in_file[kept],
            first_sample=self.first_sample[kept],
            statics=None if self.statics is None else self.statics[kept],
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Line:
    """The live and selected traces of one or more files."""

    survey: Survey
    placement: Placement | None
    stations: tuple[Floats, Floats] | None  # the sources and receivers on the map, in metres
    stored: StoredTraces
    repeats: Repeats | None
    shot_records: Floats  # the record number of each of the survey's shots
    is_muted: bool  # by the headers of most traces
    water: WaterLayer | None  # as the headers state it
    recording: Recording | None  # on request

    @property
    def files(self) -> tuple[TraceFile, ...]:
        """The files that hold the traces."""
        return self.stored.files

    @property
    def states_its_unit(self) -> bool:
        """Whether the files say what their lengths are in. SU does only if hpcseis wrote it."""
        first = self.files[0]
        is_stated = not isinstance(first, Layout) or first.feet or first.metres
        return is_stated or self.survey.source_kind is not None

    @property
    def is_correlated(self) -> bool:
        """Whether the file header says that the traces are correlated vibroseis."""
        return isinstance(first := self.files[0], Layout) and first.is_correlated

    def in_file_order(self, values: Floats) -> Floats:
        """A value for each trace of the files, given one for each of `survey`; else NaN."""
        starts = np.cumsum([0, *(file.traces for file in self.files)])
        places = starts[self.stored.file_of] + self.stored.trace_in_file
        found = np.full(starts[-1], np.nan)
        found[places if self.repeats is None else places[self.repeats.firsts]] = values
        return found

    def read(self, traces: Integers | None = None) -> Floats:
        """The samples of the given traces of `survey` (all by default), as (trace, time)."""
        traces = np.arange(len(self.survey)) if traces is None else np.asarray(traces)
        stored, repeats = self.stored, self.repeats
        samples = stored.read(traces) if repeats is None else repeats.read(stored.read, traces)
        return on_times(samples, stored.time, self.survey.time)


def open_line(
    paths: Sequence[Path],
    overrides: Overrides,
    with_recording: bool = False,
    selection: TraceSelection | None = None,
) -> Line:
    """Read the headers of the files that make up a line, and find its geometry."""
    paths = [one for path in paths for one in (files_in(path) if path.is_dir() else [path])]
    name = ", ".join(map(str, paths)) if len(paths) < 4 else f"{paths[0]} and the other files"
    files = tuple(open_trace_file(path, overrides) for path in paths)
    if overrides.units is None and overrides.positions is None and _in_feet(files):
        overrides = replace(overrides, units="feet")
    stored, headers = _usable_traces(files, overrides, name)
    selection = selection or TraceSelection()
    stacked = is_stack(headers, all(file.is_stack for file in files))
    time = selection.time(stored.time)
    survey, placement = survey_from_headers(headers, time, overrides, name, stacked)

    is_as_written = overrides.azimuth is None and overrides.positions is None and len(files) == 1
    if survey.is_3d and is_as_written and not survey.offset.any():
        survey, placement = _on_stated_axes(survey, placement, files[0])
    records, channels = _numbers(headers, survey)
    if not (kept := selection.traces(survey, records, channels)).all():
        survey, headers, records = survey[kept], headers[kept], records[kept]
        stored = stored.part(kept)
    rule = overrides.repeats or ("auto" if files[0].format == "seg2" else "keep")
    blows = np.unique(stored.file_of + 1j * records, return_inverse=True)[1]
    if (repeats := find_repeats(survey, records, blows, rule, stored.read)) is not None:
        first = repeats.firsts
        survey, headers, records = survey[first], headers[first], records[first]

    stations = _stations(headers, overrides) if placement else None
    recording = Recording.of(headers, overrides, placement) if with_recording else None
    shot_records = records[[shot[0] for shot in survey.shots]]
    is_muted = bool(np.mean(headers["mute"] > 0) > 0.5)
    water = sounded_water(headers, survey, overrides.length_unit)
    return Line(
        survey, placement, stations, stored, repeats, shot_records, is_muted, water, recording
    )


def _on_stated_axes(
    stack: Survey, placement: Placement | None, file: TraceFile
) -> tuple[Survey, Placement | None]:
    """An exported cube keeps the x and y of its survey, which picks and targets refer to."""
    if not isinstance(file, Layout) or (stated := stated_placement(file)) is None:
        return stack, placement
    log.info("the cube states its own axes, with x at an azimuth of %.1f degrees", stated.azimuth)
    at = stated.from_map((placement or UNMOVED).on_map(sources_of(stack)))
    return replace(
        stack, source_x=at.real, receiver_x=at.real, source_y=at.imag, receiver_y=at.imag
    ), stated


def _in_feet(files: Sequence[TraceFile]) -> bool:
    for file in files:
        if file.feet != files[0].feet:
            raise InputError(
                f"{file.path} and {files[0].path} differ in length unit: bring them to the same, "
                "or set data.units"
            )
    return files[0].feet


def _stations(headers: np.ndarray, overrides: Overrides) -> tuple[Floats, Floats]:
    sources, receivers = (
        overrides.length_unit * np.unique(ends @ [1, 1j]).view(float).reshape(-1, 2)
        for ends in map_coordinates(headers, overrides)
    )
    return sources, receivers


def _usable_traces(
    files: tuple[TraceFile, ...], overrides: Overrides, name: str
) -> tuple[StoredTraces, np.ndarray]:
    """The live, placed traces of one component, and their headers."""
    count = sum(file.traces for file in files)
    check_fits(_BYTES_PER_TRACE * count, f"the headers of {count} traces", "split the line")
    layouts = [file for file in files if isinstance(file, Layout)]
    scanned = indexed_headers(layouts, header_fields(overrides))
    live, parts = zip(
        *(live_traces(file, overrides, scanned.pop(file.path, None)) for file in files), strict=True
    )
    pairs = list(zip(files, parts, strict=True))
    step = _common_step(pairs, overrides)
    for file, part in pairs:
        if isinstance(file, Layout):
            check_flags(file, part, step, overrides)
    file_of = np.repeat(np.arange(len(files)), [len(kept) for kept in live])
    starts = np.concatenate([start_times(*pair) for pair in pairs])
    is_mixed = len({part.dtype for part in parts}) > 1
    parts = tuple(map(widened, parts)) if is_mixed else parts
    headers = np.concatenate(parts) if len(parts) > 1 else parts[0]

    if all(file.format == "seg2" for file in files):
        number_records_once(headers, file_of)
    kept = of_one_component(headers["trid"], overrides.component, name)
    headers = rows_of(headers, kept)
    if overrides.positions is None:
        headers = with_both_ends(headers)
        is_placed = _have_positions(headers, overrides, name)
    else:
        unit = FOOT if overrides.units is None and _in_feet(files) else 1.0
        headers, is_placed = with_geometry(headers, overrides.positions, unit, name)
    kept[kept] = is_placed
    headers, file_of = rows_of(headers, is_placed), file_of[kept]

    starts = starts[kept] if overrides.start is None else np.full(len(headers), overrides.start)
    lengths = np.array([file.samples for file in files])[file_of]
    time, first_sample = common_time(starts, lengths, step, name)
    statics = statics_to_apply(headers, name) / step if overrides.apply_statics else None
    move_to_datum(headers, overrides, name)
    in_file = np.concatenate(live)[kept]
    stored = StoredTraces(files, time, file_of, in_file, first_sample, _signs(files), statics)
    return stored, headers


def _common_step(pairs: Sequence[tuple[TraceFile, np.ndarray]], overrides: Overrides) -> float:
    steps, first = [overrides.dt or sample_interval(*pair) for pair in pairs], pairs[0][0]
    for (file, _), step in zip(pairs, steps, strict=True):
        if step != steps[0]:
            raise InputError(
                f"{file.path} and {first.path} differ in sample interval ({step:g} and "
                f"{steps[0]:g} s): bring them to the same, or set data.dt"
            )
    return steps[0]


def _numbers(headers: np.ndarray, survey: Survey) -> tuple[Floats, Floats]:
    """Each trace's record and channel. Where the headers have none, they are counted from 1."""
    records, channels = headers["fldr"].astype(float), headers["tracf"].astype(float)
    counts_records, counts_channels = not records.any(), not channels.any()
    for number, shot in enumerate(survey.shots, start=1):
        if counts_records:
            records[shot] = number
        if counts_channels:
            channels[shot] = np.arange(1, len(shot) + 1)
    return records, channels


def _signs(files: Sequence[TraceFile]) -> tuple[int, ...]:
    """Where files state opposite polarities, -1 for those in which compression is negative."""
    is_mixed = {1, 2} <= {layout.polarity for layout in files}
    signs = tuple(-1 if is_mixed and layout.polarity == 1 else 1 for layout in files)
    for layout, sign in zip(files, signs, strict=True):
        if sign < 0:
            log.info("%s states the opposite polarity, and is reversed", layout.path.name)
    return signs


def _have_positions(headers: np.ndarray, overrides: Overrides, name: str) -> np.ndarray:
    """False for a few traces with an end at (0, 0), where the others lie far from there."""
    is_set = {name: headers[name] != 0 for name in ("sx", "sy", "gx", "gy")}
    placed = np.asarray((is_set["sx"] | is_set["sy"]) & (is_set["gx"] | is_set["gy"]))
    if placed.all() or placed.mean() <= 0.5 or overrides.geometry == "cdp":
        return np.ones_like(placed)
    ends = map_coordinates(headers, overrides)
    x, y = (np.concatenate([end[:, axis][placed] for end in ends]) for axis in (0, 1))
    if not np.sqrt(np.min(x**2 + y**2)) > _FAR_FROM_ZERO * max(np.ptp(x), np.ptp(y)):
        return np.ones_like(placed)
    first = placed.argmin()
    log.warning(
        "%s: left out %d traces with no position, from record %d, channel %d on",
        name, np.count_nonzero(~placed), headers["fldr"][first], headers["tracf"][first],
    )  # fmt: skip
    return placed
