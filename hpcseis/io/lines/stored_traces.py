"""The usable traces of some files: the live and placed ones of one component, on one time axis."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.machine.memory import check_fits
from hpcseis.io.formats.headers import rows_of, widened
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.numbering import file_numbers, number_traces
from hpcseis.io.formats.recorder_file import number_in_name
from hpcseis.io.formats.timing import common_time, sample_interval, start_times
from hpcseis.io.formats.trace_codes import is_auxiliary, of_components
from hpcseis.io.geometry.elevations import possible_elevations
from hpcseis.io.geometry.given import matched_traces, with_geometry
from hpcseis.io.geometry.header_statics import delayed, move_to_datum, statics_to_apply
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.selection import TraceSelection, on_times
from hpcseis.io.geometry.sps import Sps
from hpcseis.io.geometry.strays import placed_traces
from hpcseis.io.grids.cubes import with_both_ends
from hpcseis.io.lines.header_index import indexed_headers
from hpcseis.io.lines.recording_flags import check_flags
from hpcseis.io.lines.trace_files import (
    TraceFile,
    header_fields,
    headers_of,
    live_traces,
    samples_of,
    tell_of_oddities,
)

log = logging.getLogger(__name__)

_BYTES_PER_TRACE = 400  # memory that a trace takes while the survey is built


@dataclass(frozen=True, eq=False)
class StoredTraces:
    """Some traces of one or more files, on a `time` axis that holds them all."""

    files: tuple[TraceFile, ...]
    time: Axis
    file_of: Integers
    trace_in_file: Integers
    first_sample: Integers
    signs: tuple[int, ...]  # +1 or -1 for each file, to bring all to one polarity
    steps: tuple[float, ...]  # each file's own sample interval
    statics: Floats | None  # in samples, if those of the headers are to be applied
    factors: np.ndarray | None = None  # 0 for a trace that the job kills, and -1 if it reverses it

    def read(self, traces: Integers) -> Floats:
        """The samples of the given traces, as (trace, time)."""
        samples = np.zeros((len(traces), self.time.n), np.float32)
        files, firsts = self.file_of[traces], self.first_sample[traces]
        for number, first in np.unique(np.c_[files, firsts], axis=0):
            here, file = (files == number) & (firsts == first), self.files[number]
            part = samples_of(file, self.trace_in_file[traces[here]])
            if self.steps[number] != self.time.step:
                own = Axis("t", file.samples, self.steps[number])
                part = on_times(part, own, _resampled(own, self.time.step))
            samples[here, first : first + part.shape[1]] = -part if self.signs[number] < 0 else part
        if self.factors is not None:
            samples *= self.factors[traces, None]
        return samples if self.statics is None else delayed(samples, self.statics[traces])

    @property
    def order(self) -> Integers:
        """Each trace's place among all the traces of the files, counted from 0."""
        starts = np.cumsum([0, *(file.traces for file in self.files)])
        return np.asarray(starts[self.file_of] + self.trace_in_file)

    def part(self, kept: np.ndarray) -> "StoredTraces":
        """Only the traces for which `kept` is true."""
        return replace(
            self, file_of=self.file_of[kept], trace_in_file=self.trace_in_file[kept],
            first_sample=self.first_sample[kept],
            statics=None if self.statics is None else self.statics[kept],
            factors=None if self.factors is None else self.factors[kept],
        )  # fmt: skip


def usable_traces(
    files: tuple[TraceFile, ...], overrides: Overrides, wanted_step: float | None, name: str
) -> tuple[StoredTraces, np.ndarray]:
    """The live, placed traces of one component, and their headers.

    Files of different sample intervals are brought to the `wanted_step`, or the commonest one.
    """
    live, parts = _live_headers(files, overrides)
    pairs = list(zip(files, parts, strict=True))
    steps = _intervals(pairs, overrides)
    step = _common_step(files, steps, wanted_step)
    for (file, part), own in zip(pairs, steps, strict=True):
        if isinstance(file, Layout):
            check_flags(file, part, own, overrides)
    file_of = np.repeat(np.arange(len(files)), [len(kept) for kept in live])
    starts = np.concatenate([start_times(*pair) for pair in pairs])
    starts = starts if overrides.start is None else np.full(len(starts), overrides.start)
    own_axes = (Axis("t", file.samples, own) for file, own in zip(files, steps, strict=True))
    lengths = np.array([_resampled(axis, step).n for axis in own_axes])[file_of]
    is_mixed = len({part.dtype for part in parts}) > 1
    parts = list(map(widened, parts)) if is_mixed else parts
    headers = np.concatenate(parts) if len(parts) > 1 else parts[0]

    record_end = float((starts + step * lengths).max())
    headers, kept = _placed_component(headers, files, file_of, overrides, record_end, name)
    time, first_sample = common_time(starts[kept], lengths[kept], step, name)
    statics = statics_to_apply(headers, name) / step if overrides.apply_statics else None
    move_to_datum(headers, overrides, name)
    in_file, signs = np.concatenate(live)[kept], _signs(files)
    stored = StoredTraces(files, time, file_of[kept], in_file, first_sample, signs, steps, statics)
    return stored, headers


def _live_headers(
    files: Sequence[TraceFile], overrides: Overrides
) -> tuple[list[Integers], list[np.ndarray]]:
    """The numbers of each file's live traces, and their headers."""
    count = sum(file.traces for file in files)
    check_fits(_BYTES_PER_TRACE * count, f"the headers of {count} traces", "split the line")
    layouts = [file for file in files if isinstance(file, Layout)]
    scanned = indexed_headers(layouts, header_fields(overrides))
    parts = [headers_of(file, overrides, scanned.pop(file.path, None)) for file in files]
    # Files whose record numbers only overlap keep them, and SPS resolves reused ones itself.
    start_alike = len({float(headers["fldr"].min()) for headers in parts}) == 1
    has_sps = isinstance(overrides.positions, Sps)
    renumbers = files[0].format == "seg2" or (start_alike and not has_sps)
    if overrides.positions or overrides.traces_per_shot or files[0].format in ("seg2", "array"):
        number_traces([file.path for file in files], parts, overrides.traces_per_shot, renumbers)
    found = [live_traces(file, parts.pop(0), overrides) for file in files]
    tell_of_oddities(files, [one[2] for one in found])
    return [one[0] for one in found], [one[1] for one in found]


def _placed_component(
    headers: np.ndarray,
    files: Sequence[TraceFile],
    file_of: Integers,
    overrides: Overrides,
    record_end: float,
    name: str,
) -> tuple[np.ndarray, np.ndarray]:
    """The headers of one component's traces that have a believable place, and which they are."""
    kept = np.ones(len(headers), bool)

    def keep(flags: np.ndarray) -> np.ndarray:
        kept[kept] = flags
        return rows_of(headers, flags)

    if overrides.elevation_scalar is not None:
        headers["scalel"] = overrides.elevation_scalar
    if overrides.positions is None:
        headers = with_both_ends(keep(of_components(headers["trid"], overrides.component, name)))
    else:
        headers, paths = widened(headers), [file.path for file in files]
        headers["file"] = file_numbers(paths, file_of, headers["fldr"])
        headers["tape"] = np.array([number_in_name(path) for path in paths])[file_of]
        unit = overrides.header_unit or overrides.length_unit
        was_dead = is_auxiliary(headers["trid"])
        headers = with_geometry(headers, overrides.positions, unit / overrides.length_unit)
        if (is_killed := is_auxiliary(headers["trid"]) & ~was_dead).all():
            raise InputError(f"data.sps marks a station of every trace of {name} as killed (KL)")
        if is_killed.any():
            log.info("left out %d traces of stations that SPS marks as killed", is_killed.sum())
        headers = keep(~is_killed)
        headers = keep(of_components(headers["trid"], overrides.component, name))
        headers = keep(matched_traces(headers, name))
    headers = keep(placed_traces(headers, overrides, record_end, name))
    return keep(possible_elevations(headers, overrides, name)), kept


def _intervals(
    pairs: Sequence[tuple[TraceFile, np.ndarray]], overrides: Overrides
) -> tuple[float, ...]:
    """Each file's sample interval, in seconds."""
    if overrides.dt is None:
        return tuple(sample_interval(*pair) for pair in pairs)
    stated = sorted({file.interval or float(part["dt"][0]) for file, part in pairs} - {0})
    if len(stated) > 1:
        log.warning(
            "the files state sample intervals of %g to %g ms, and data.dt replaces them all, which "
            "stretches some records: without it, they are resampled",
            stated[0] / 1e3, stated[-1] / 1e3,
        )  # fmt: skip
    return (overrides.dt,) * len(pairs)


def _common_step(files: Sequence[TraceFile], steps: Sequence[float], wanted: float | None) -> float:
    counts: Counter[float] = Counter()
    for file, own in zip(files, steps, strict=True):
        counts[own] += file.traces
    step = wanted if wanted in counts else counts.most_common(1)[0][0]
    assert step is not None
    others = [(file, own) for file, own in zip(files, steps, strict=True) if own != step]
    for file, own in others:
        try:
            _resampled(Axis("t", file.samples, own), step)
        except InputError:
            raise InputError(
                f"{file.path} has a sample interval of {own:g} s, which cannot be brought to the "
                f"other files' {step:g} s: leave it out, or if its header is wrong, set data.dt"
            ) from None
    if others:
        log.warning(
            "%d files, from %s on, have another sample interval than the rest, and are resampled "
            "to %g ms: data.resample chooses another",
            len(others), others[0][0].path.name, 1000 * step,
        )  # fmt: skip
    return step


def _resampled(own: Axis, step: float) -> Axis:
    return own if step == own.step else TraceSelection(resample=step).time(own)


def _signs(files: Sequence[TraceFile]) -> tuple[int, ...]:
    """Each file's sign. If polarities are mixed, it is -1 where compression is negative."""
    is_mixed = {1, 2} <= {layout.polarity for layout in files}
    signs = tuple(-1 if is_mixed and layout.polarity == 1 else 1 for layout in files)
    for layout, sign in zip(files, signs, strict=True):
        if sign < 0:
            log.info("%s states the opposite polarity, and is reversed", layout.path.name)
    return signs
