"""Offset sections for beam migration: their windows, and their traces filtered and resampled."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import SPREADING, midpoints_of
from hpcseis.migration.beams.slant_stacks import GUARD, OVERSAMPLING
from hpcseis.migration.beams.widths import BeamWidth
from hpcseis.migration.beams.windows import Window, stations_of, windows_of
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.filters import padded_length

_FADE = (1.25, 1.5)  # times the band's upper end; the traces keep nothing above this taper
_BATCH = 128  # traces that are filtered at a time


@dataclass(frozen=True, eq=False)
class BeamSection(Section):
    """Some windows of an offset class, with all their traces, which are the windows' rows."""

    width: BeamWidth
    windows: list[Window]
    stations: Floats  # (trace, source or receiver, x, y or z)

    def _rows(self, is_kept: np.ndarray) -> "BeamSection":
        """The section with all but the kept traces silenced, since its windows need every row."""
        return replace(self, samples=self.samples * is_kept[:, None])


@dataclass(frozen=True, eq=False)
class BeamSections:
    """The loader of a survey's beam sections."""

    imaging: SectionImaging
    widths: dict[int, BeamWidth]  # by class
    swaps: bool  # whether both signs of offset share windows, as reciprocity allows

    def load(self, traces: Integers, threads: int) -> list[BeamSection]:
        """The sections of the windows that belong to some traces."""
        index = self.imaging.classes.index[traces]
        by_class = (self.windows(traces[index == number]) for number in np.unique(index))
        return list(thread_map(self.of_windows, filter(None, by_class), threads))

    def windows(self, traces: Integers) -> list[Window]:
        """The windows that belong to some traces of one class."""
        classes, survey = self.imaging.classes, self.imaging.data.survey
        number = int(classes.index[traces[0]])
        (members,) = np.nonzero(classes.index == number)
        width, places = self.widths[number], midpoints_of(survey, members)
        along = midpoints_of(survey, traces).real
        is_near = (
            np.abs(places.real - np.clip(places.real, along.min(), along.max())) < 2 * width.reach
        )
        members, places = members[is_near], places[is_near]
        if classes.tile is not None:
            tiles = classes.tile[members]
        else:
            tiles = (survey.offset[members] < 0) & (not self.swaps)
        midpoints = np.column_stack([places.real, places.imag])
        return windows_of(members, midpoints, tiles, width, np.isin(members, traces))

    def of_windows(self, windows: list[Window]) -> BeamSection:
        """The section that holds some windows of one class."""
        needed = np.unique(np.concatenate([window.traces for window in windows]))
        (plain,) = self.imaging.load(needed, self.imaging.data.survey.time.step, 1)
        width, order = self.widths[plain.number], np.argsort(plain.traces)
        rows = [order[np.searchsorted(needed, window.traces)] for window in windows]
        # The part of the weight that grows with time goes on the traces, where it varies smoothly.
        power = 1.0 if width.is_3d else SPREADING[self.imaging.data.source] - SPREADING["line"]
        samples, time = _resampled(plain.samples, plain.survey.time, width, power)
        return BeamSection(
            plain.number, plain.offset, samples, plain.survey.timed(time), plain.cell, plain.gap,
            plain.traces, width, [replace(w, traces=r) for w, r in zip(windows, rows, strict=True)],
            stations_of(plain.survey, self.swaps),
        )  # fmt: skip


def stack_step(width: BeamWidth, time: Axis) -> float:
    """The longest time step that holds the slant stacks of traces on this `time` axis."""
    return max(0.5 / (_FADE[1] * width.band.high), time.step)


def _resampled(traces: Floats, time: Axis, width: BeamWidth, power: float) -> tuple[Floats, Axis]:
    """Filter traces for the sum over beams, gain them by a `power` of time, and pad with zeros."""
    length, wanted = padded_length(time.n), stack_step(width, time) / OVERSAMPLING
    shorter = fft.next_fast_len(int(np.ceil(length * time.step / wanted)), True)
    tick, count = time.step * length / shorter, time.n * shorter // length
    frequency = fft.rfftfreq(length, time.step)
    fade = smooth_step((_FADE[1] - frequency / width.band.high) / (_FADE[1] - _FADE[0]))
    droop = np.sinc(np.minimum(frequency * tick, 0.5)) ** 4  # of two linear interpolations
    response = (shorter / length * width.response(frequency) * fade / droop).astype(np.float32)
    gain = np.maximum(time.origin + tick * np.arange(count), 0) ** power
    samples = np.zeros((len(traces), 1 + count + GUARD + 1), np.float32)
    for first in range(0, len(traces), _BATCH):
        batch = slice(first, first + _BATCH)
        spectra = fft.rfft(traces[batch], length) * response
        samples[batch, 1 : 1 + count] = fft.irfft(spectra, shorter)[:, :count] * gain
    return samples, Axis("t", samples.shape[1], tick, time.origin - tick)
