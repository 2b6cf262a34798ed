"""The engine's time axis, and the time-dispersion correction between it and the data's.

Steps at one frequency solve the wave equation exactly for a slightly different one, which the
scheme names. Sources are mapped to the first frequency and records back to the second, so any
stable step is also an accurate one.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.machine.memory import check_fits
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.discretization import BAND_EDGE
from hpcseis.wave.physics.base import Physics

_TAIL_PERIODS = 3  # periods of the top frequency added to the record, for filters to settle
_BLOCK = 32  # samples whose weights form one dense matrix
_NEGLIGIBLE = 2e-5  # weights under this share of the largest are dropped


class Resampler:
    """A banded matrix from (step, trace) to (trace, sample), and its transpose."""

    def __init__(self, blocks: list[tuple[slice, slice, Floats]], steps: int) -> None:
        self._blocks, self._steps = blocks, steps

    def to_samples(self, series: Floats) -> Floats:
        """Resample (step, trace) to (trace, sample)."""
        return np.hstack([series[steps].T @ weights.T for _, steps, weights in self._blocks])

    def to_steps(self, traces: Floats) -> Floats:
        """The transpose of `to_samples`."""
        series = np.zeros((self._steps, len(traces)), self._blocks[0][2].dtype)
        traces = np.asarray(traces, series.dtype)
        for samples, steps, weights in self._blocks:
            series[steps] += weights.T @ traces[:, samples].T
        return series


class TimeAxis:
    """The `steps` that a `record` of a wavelet takes, and the resampling from and to them."""

    def __init__(
        self, record: Axis, wavelet: Wavelet, step: float, physics: Physics, dtype: str
    ) -> None:
        tail = _TAIL_PERIODS / wavelet.highest
        start = wavelet.span[0] - tail / 3
        self.steps = Axis("t", max(math.ceil((record.last + tail - start) / step), 2), step, start)
        remedy = "check wave.step and the record's length"
        check_fits(2000 * self.steps.n, f"{self.steps.n} time steps", remedy)
        self.record, self._dtype = record, dtype
        lead = max(math.ceil((record.origin - wavelet.span[0]) / record.step), 0)
        origin = record.origin - lead * record.step
        self.source_time = Axis("t", record.n + lead, record.step, origin)

        # Long enough that nothing between the earliest and the latest time wraps around.
        extent = max(self.steps.last, wavelet.span[1]) - min(start, record.origin)
        self._length = fft.next_fast_len(math.ceil((extent + 8 * tail) / step), real=True)
        half_phase = np.pi * step * fft.rfftfreq(self._length, step)
        dispersion = physics.time_dispersion(half_phase)
        frequency = dispersion.half_phase / (np.pi * step)
        in_band = frequency < BAND_EDGE * wavelet.highest
        self._frequency, self._half_phase = frequency[in_band], half_phase[in_band]
        fade = (BAND_EDGE - self._frequency / wavelet.highest) / (BAND_EDGE - 1)
        self._pass = smooth_step(smooth_step(fade))
        self._stretch, self._injection = dispersion.slope[in_band], dispersion.injection[in_band]

    def injected(self, wavelet: Wavelet) -> Floats:
        """The source series to inject for a wavelet within the band and span, as (step, 1)."""
        delay = np.exp(2j * np.pi * self._frequency * self.steps.origin)
        spectrum = wavelet.spectrum(self._frequency) * delay * self._pass * self._injection
        series = fft.irfft(spectrum / self.steps.step, self._length)
        return series[: self.steps.n, None].astype(self._dtype)

    def _resampler(self, time: Axis, response: np.ndarray | complex = 1) -> Resampler:
        """A resampler to `time`, through a filter whose `response` is given within the band."""
        blocks, gain = [], np.conj(self._pass * self._stretch * response)
        floor = _NEGLIGIBLE * np.abs(gain).sum() * 2 / self._length
        for first in range(0, time.n, _BLOCK):
            elapsed = time.values[first : first + _BLOCK, None] - self.steps.origin
            spectra = gain * np.exp(-2j * np.pi * self._frequency * elapsed)
            weights = fft.irfft(spectra, self._length)[:, : self.steps.n]
            used = np.flatnonzero(np.abs(weights).max(axis=0) > floor)
            steps = slice(used[0], used[-1] + 1) if used.size else slice(0, 0)
            samples = slice(first, first + _BLOCK)
            blocks.append((samples, steps, weights[:, steps].astype(self._dtype)))
        return Resampler(blocks, self.steps.n)

    @cached_property
    def recording(self) -> Resampler:
        """The resampler from what receivers record at each step to the data's samples."""
        return self._resampler(self.record)

    @cached_property
    def late_recording(self) -> Resampler:
        """`recording` for what is recorded half a step after each step, as velocities are."""
        return self._resampler(self.record, np.exp(-1j * self._half_phase))

    @cached_property
    def born_recording(self) -> Resampler:
        """`recording` times dt^2 d2/dt2, which is cheaper to apply here than to fields."""
        turn = 2 * np.pi * self._frequency * self.steps.step
        return self._resampler(self.record, -(turn**2) * self._injection)

    @cached_property
    def emission(self) -> Resampler:
        """The resampler whose `to_steps` turns samples on `source_time` into what is injected."""
        return self._emitter(self.source_time, 1)

    @cached_property
    def playback(self) -> Resampler:
        """The resampler whose `to_steps` turns recorded traces into what is injected."""
        return self._emitter(self.record, 1)

    @cached_property
    def playback_rate(self) -> Resampler:
        """Like `playback`, for the traces' derivative in reversed time."""
        return self._emitter(self.record, 2j * np.pi * self._frequency)

    def _emitter(self, time: Axis, response: np.ndarray | complex) -> Resampler:
        rate = time.step / self.steps.step
        return self._resampler(time, response * rate * self._injection / self._stretch)


class MixedResampler:
    """The recording of traces of which some are late by half a step, and its transpose."""

    def __init__(self, time_axis: TimeAxis, is_late: np.ndarray) -> None:
        self._shape = len(is_late), time_axis.record.n, time_axis.steps.n
        self._parts = [
            (np.flatnonzero(chosen), time_axis.late_recording if late else time_axis.recording)
            for late, chosen in ((False, ~is_late), (True, is_late))
            if chosen.any()
        ]

    def to_samples(self, series: Floats) -> Floats:
        """Resample (step, trace) to (trace, sample)."""
        traces = np.zeros(self._shape[:2], series.dtype)
        for chosen, resampler in self._parts:
            traces[chosen] = resampler.to_samples(series[:, chosen])
        return traces

    def to_steps(self, traces: Floats) -> Floats:
        """The transpose of `to_samples`."""
        parts = [resampler.to_steps(traces[chosen]) for chosen, resampler in self._parts]
        return np.hstack(parts)[:, np.argsort(np.concatenate([one for one, _ in self._parts]))]
