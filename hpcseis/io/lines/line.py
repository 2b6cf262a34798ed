"""A line or a 3-D survey on disk: its geometry in memory, its samples read when asked for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey, sources_of
from hpcseis.core.units import FOOT
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.trace_codes import ALL, with_components
from hpcseis.io.geometry.elevations import warn_of_odd_heights
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.positions import (
    datum_elevation,
    is_stack,
    map_coordinates,
    survey_from_headers,
)
from hpcseis.io.geometry.recording import Recording
from hpcseis.io.geometry.repeats import Repeats, find_repeats
from hpcseis.io.geometry.selection import TraceSelection, on_times
from hpcseis.io.geometry.soundings import sounded_water
from hpcseis.io.geometry.sps import Sps
from hpcseis.io.grids.trace_grids import stated_placement
from hpcseis.io.lines.kept_headers import CORRELATED, kept_headers
from hpcseis.io.lines.stored_traces import StoredTraces, usable_traces
from hpcseis.io.lines.trace_files import (
    TraceFile,
    files_in,
    open_trace_file,
)
from hpcseis.io.maps.frame import CdpNumbers, Frame
from hpcseis.io.maps.projection import UNMOVED, Placement, covers_an_area
from hpcseis.io.tables.trace_lists import TraceNumbers
from hpcseis.io.tables.writing import Sheet
from hpcseis.medium.water import WaterLayer

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Line:
    """The live and selected traces of one or more files."""

    survey: Survey
    placement: Placement | None
    stations: tuple[Floats, Floats] | None  # the sources and receivers on the map, in metres
    stored: StoredTraces
    repeats: Repeats | None
    shot_records: Floats  # the record number of each of the survey's shots
    is_muted: bool  # whether most traces' headers state a mute
    water: WaterLayer | None  # as the headers state it
    recording: Recording | None  # only if `open_line` is asked for it
    cdps: CdpNumbers | None
    datum: float  # the elevation of z = 0
    numbers: TraceNumbers | None = None  # of the `stored` traces; only with the `recording`
    is_correlated: bool = False  # whether the headers say so, which means a centred wavelet

    @property
    def frame(self) -> Frame:
        """The map placement and CDP numbers, which locate other files' positions on this line."""
        return Frame(self.placement, self.cdps)

    @property
    def files(self) -> tuple[TraceFile, ...]:
        """The files that hold the traces."""
        return self.stored.files

    @property
    def states_its_unit(self) -> bool:
        """Whether the files say what their lengths are in. SU does only if hpcseis wrote it."""
        first = self.files[0]
        is_flagged = isinstance(first, Layout) and (first.feet or first.metres)
        return is_flagged or first.format == "seg2" or self.survey.source_kind is not None

    def in_file_order(self, values: Floats) -> Floats:
        """Spread one value for each survey trace over the files' traces, with NaN for the rest."""
        found, places = np.full(sum(file.traces for file in self.files), np.nan), self.stored.order
        found[places if self.repeats is None else places[self.repeats.firsts]] = values
        return found

    @property
    def factors(self) -> np.ndarray | None:
        """0 for each trace that the job kills, -1 if it reverses it, and else 1; None if all 1."""
        factors, repeats = self.stored.factors, self.repeats
        if factors is None or repeats is None:
            return factors
        return np.sign(np.bincount(repeats.into, factors))

    def trace_list(self, remark: str, chosen: np.ndarray) -> Sheet:
        """The table that names some traces of the survey, with every blow of a stacked one."""
        assert self.numbers is not None
        return self.numbers.sheet(remark, chosen[self.repeats.into] if self.repeats else chosen)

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
    keeps_headers: bool = False,
) -> Line:
    """Read the headers of the files that make up a line, and find its geometry.

    If it `keeps_headers`, the line's survey carries them.
    """
    paths = [one for path in paths for one in (files_in(path) if path.is_dir() else [path])]
    name = ", ".join(map(str, paths)) if len(paths) < 4 else f"{paths[0]} and the other files"
    files = tuple(open_trace_file(path, overrides) for path in paths)
    overrides, selection = _with_units(overrides, files), selection or TraceSelection()
    stored, headers = usable_traces(files, overrides, selection.resample, name)
    stacked = is_stack(headers, all(file.is_stack for file in files))
    time = selection.time(stored.time)
    survey, placement = survey_from_headers(headers, time, overrides, name, stacked)

    is_as_written = overrides.azimuth is None and overrides.positions is None and len(files) == 1
    if survey.is_3d and is_as_written and not survey.offset.any():
        survey, placement = _on_stated_axes(survey, placement, files[0])
    records, channels = records_and_channels(headers, survey)
    cdps = None if survey.is_3d else CdpNumbers.of(headers["cdp"], survey.midpoint)
    numbers = TraceNumbers(records, channels, stored.order + 1, sum(one.traces for one in files))
    stored = replace(stored, factors=numbers.factors(selection.kill, selection.reverse))
    if not (kept := selection.traces(survey, records, channels)).all():
        survey, headers, records = survey[kept], headers[kept], records[kept]
        stored, numbers = stored.part(kept), numbers[kept]
        is_area = survey.is_3d and overrides.azimuth is None
        if is_area and not covers_an_area(*map_coordinates(headers, overrides)):
            log.info("the selected traces lie along one line, and are taken as a 2-D line")
            survey, placement = survey_from_headers(headers, time, overrides, name, stacked)
    warn_of_odd_heights(survey, headers, overrides.length_unit)
    rule = overrides.repeats or ("auto" if files[0].format == "seg2" else "keep")
    if isinstance(wanted := overrides.component, tuple) or wanted == ALL:
        survey = with_components(survey, headers, wanted)
    if not isinstance(survey.component, str):
        if overrides.repeats not in (None, "keep"):
            raise InputError("data.repeats works on one component at a time: choose one, or keep")
        rule = "keep"
    blows = np.unique(stored.file_of + 1j * records, return_inverse=True)[1]
    if (repeats := find_repeats(survey, records, blows, rule, stored.read)) is not None:
        first = repeats.firsts
        survey, headers, records = survey[first], headers[first], records[first]

    if keeps_headers:
        firsts = slice(None) if repeats is None else repeats.firsts
        places = stored.file_of[firsts], stored.trace_in_file[firsts]
        survey = replace(survey, headers=kept_headers(headers, files, places, overrides))
    stations = _stations(headers, overrides) if placement else None
    recording = Recording.of(headers, overrides, placement) if with_recording else None
    shot_records = records[[shot[0] for shot in survey.shots]]
    is_muted = bool(np.mean(headers["mute"] > 0) > 0.5)
    is_correlated = isinstance(files[0], Layout) and files[0].is_correlated
    water = sounded_water(headers, survey, overrides.length_unit)
    return Line(
        survey, placement, stations, stored, repeats, shot_records, is_muted, water, recording,
        cdps, datum_elevation(headers, overrides), numbers if with_recording else None,
        is_correlated or bool(np.all(headers["corr"] == CORRELATED)),
    )  # fmt: skip


def _on_stated_axes(
    stack: Survey, placement: Placement | None, file: TraceFile
) -> tuple[Survey, Placement | None]:
    """Put an exported cube back on the x and y of its survey, which picks and targets refer to."""
    if not isinstance(file, Layout) or (stated := stated_placement(file)) is None:
        return stack, placement
    log.info("the cube states its own axes, with x at an azimuth of %.1f degrees", stated.azimuth)
    at = stated.from_map((placement or UNMOVED).on_map(sources_of(stack)))
    x, y = at.real, at.imag
    return replace(stack, source_x=x, receiver_x=x, source_y=y, receiver_y=y), stated


def _with_units(overrides: Overrides, files: Sequence[TraceFile]) -> Overrides:
    """The overrides with the unit of the positions, and that of the headers where it differs."""
    given, positions = overrides.length_unit if overrides.units else None, overrides.positions
    is_flagged = _in_feet(files) if given is None else files[0].feet
    header_unit = given or (FOOT if is_flagged else 1.0)
    unit = header_unit if positions is None else given or 1.0
    if isinstance(positions, Sps):
        positions, unit = positions.in_units(given, is_flagged)
    units = "feet" if unit == FOOT else overrides.units
    return replace(overrides, units=units, positions=positions, header_unit=header_unit)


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


def records_and_channels(headers: np.ndarray, survey: Survey) -> tuple[Floats, Floats]:
    """Each trace's record and channel. Where the headers have none, they are counted from 1."""
    records, channels = headers["fldr"].astype(float), headers["tracf"].astype(float)
    counts_records, counts_channels = not records.any(), not channels.any()
    for number, shot in enumerate(survey.shots, start=1):
        if counts_records:
            records[shot] = number
        if counts_channels:
            channels[shot] = np.arange(1, len(shot) + 1)
    return records, channels
