"""The stack over Fresnel zones that `method: beams` makes first (after Ferreira 2007, chapter 5).

Neighbouring traces of an offset section are stacked under a Gaussian of the projected Fresnel
radius, band by band, along every slope. Slopes that stand above the incoherent level are the
reflections': they alone are summed back, so crossing and curved events survive. With all slopes
kept the section would come back exactly, so the stack has unit gain and zero phase.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.kernels.jit import kernel
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.signal.spectrum import Band

_PERIODS = 8  # the length of a time window, whose frequencies are the bands
_RADII = 4  # the width of a window of traces, in Fresnel radii
_NARROWEST = 8  # traces: fewer cannot tell slopes apart, and are left as they are
_QUIET = 0.3  # the least share of the slopes that hold only noise
_THRESHOLD = 1.6  # times the noise's mean power
_HIGHEST = 1.3  # times the band's upper end; above it there is only noise
_MOST_WIDENING = 2.0  # the largest factor by which an offset widens the radius


@dataclass(frozen=True, eq=False)
class FresnelStack:
    """A filter that stacks a section over `scale` times the Fresnel radius."""

    rms: Field  # on t alone
    band: Band
    scale: float = 1.0

    def radius(self, time: Floats, frequency: Floats, offset: float) -> Floats:
        """The Fresnel radius sqrt(1 / (f Hp)), with Hp a diffraction's curvature less a plane's."""
        velocity = np.interp(time, self.rms.axes[0].values, self.rms.values)
        cosine = np.sqrt(np.maximum(1 - (offset / (velocity * time)) ** 2, _MOST_WIDENING**-2))
        return self.scale * velocity / (2 * cosine) * np.sqrt(time / frequency)

    def compile(self) -> None:
        """Compile the kernel, or load it from the cache."""
        _coherent(np.zeros((1, 1), np.complex64), _NARROWEST)

    def __call__(self, section: Section) -> Section:
        """The section with only the events that are coherent along some slope."""
        survey, time, count = section.survey, section.survey.time, len(section.samples)
        half_window = max(round(_PERIODS / 2 / (self.band.centre * time.step)), 4)
        hop = fft.next_fast_len(half_window, real=True)
        taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        padded = np.pad(section.samples, ((0, 0), (hop, hop + -time.n % hop)))
        frequency = fft.rfftfreq(2 * hop, time.step)
        frequency = frequency[frequency <= _HIGHEST * self.band.high]
        windows = sliding_window_view(padded, 2 * hop, 1)[:, ::hop]
        spectra = fft.rfft(windows * taper)[..., : len(frequency)]
        times = time.origin + time.step * hop * np.arange(spectra.shape[1])
        times = np.maximum(times, hop * time.step / 2)

        # A class holds several offsets, which must line up before they can stack.
        velocity = np.interp(times, self.rms.axes[0].values, self.rms.values)
        distance = np.abs(survey.offset)[:, None]
        slope = np.minimum(section.offset / (velocity * times), 1) / velocity
        per_hertz = (2 * np.pi * (distance - section.offset) * slope).astype(np.float32)
        phase = per_hertz[..., None] * frequency.astype(np.float32)
        shift = np.cos(phase) + 1j * np.sin(phase)
        spectra = spectra * shift

        radius = self.radius(times[:, None], np.maximum(frequency, self.band.low), section.offset)
        traces = np.minimum(_RADII * radius / section.cell.mean(), 2 * count)
        widths = 2 * np.round(2 ** (np.round(2 * np.log2(traces)) / 2) / 2).astype(int)
        for width in np.unique(widths[widths >= _NARROWEST]):
            spectra[:, widths == width] = _coherent(spectra[:, widths == width].T, width).T

        pieces = fft.irfft(spectra * shift.conj(), 2 * hop) * taper
        joined = (pieces[:, 1:, :hop] + pieces[:, :-1, hop:]).reshape(count, -1)
        return replace(section, samples=np.ascontiguousarray(joined[:, : time.n]))


@cache
def _gaussians(width: int) -> tuple[Floats, Floats]:
    """The analysis window, and the synthesis window that makes their overlaps sum to one."""
    window = np.exp(-((_RADII * (np.arange(width) + 0.5 - width / 2) / width) ** 2))
    total = np.tile(np.sum(window.reshape(2, -1) ** 2, axis=0), 2)
    return window.astype(np.float32), (window / total).astype(np.float32)


def _coherent(values: np.ndarray, width: int) -> np.ndarray:
    """The part of (time and band, trace) spectra that stacks along some slope."""
    width = 2 * fft.next_fast_len(int(width) // 2)
    (analysis, synthesis), hop, count = _gaussians(width), width // 2, values.shape[1]
    padded = np.pad(values, ((0, 0), (hop, hop + -count % hop)))
    stacks = fft.fft(sliding_window_view(padded, width, 1)[:, ::hop] * analysis, overwrite_x=True)
    present = np.pad(np.ones(count, np.float32), (hop, hop + -count % hop))
    _keep_coherent(stacks, sliding_window_view(present, width)[::hop] @ analysis**2)
    pieces = fft.ifft(stacks, overwrite_x=True) * synthesis
    return (pieces[:, 1:, :hop] + pieces[:, :-1, hop:]).reshape(len(values), -1)[:, :count]


@kernel
def _keep_coherent(stacks: np.ndarray, filled: Floats) -> None:
    """Weigh (cell, window, slope) stacks. `filled` is each window's sum of squares over traces."""
    power = np.empty(stacks.shape[1:], np.float32)
    for cell in stacks:
        for window in range(len(cell)):
            for slope in range(cell.shape[1]):
                value = cell[window, slope]
                power[window, slope] = (value.real**2 + value.imag**2) / filled[window]
        # Noise alone has exponentially distributed power.
        sample = power.ravel()[:: 1 + 2 * (power.size // 256)]
        rank = int(_QUIET * len(sample))
        floor = _THRESHOLD * np.partition(sample, rank)[rank] / -np.log(1 - _QUIET)
        for window in range(len(cell)):
            before, after = power[max(window - 1, 0)], power[min(window + 1, len(cell) - 1)]
            for slope in range(cell.shape[1]):
                # An event keeps its slope into the next window, and noise does not.
                mean = (2 * power[window, slope] + before[slope] + after[slope]) / 4
                share = floor / max(mean, floor, 1e-37)
                cell[window, slope] *= 1 - share * share
