"""The useful band: the frequencies at which neighbouring traces are alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.processing.shot import ShotGather, live_traces
from hpcseis.signal.filters import bandpass_response, padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.short_time import ShortTimeTransform

Corners = tuple[float, float, float, float]

_WINDOW_PERIODS = 8
_CORE = (0.45, 0.7, 1.4, 2.0)  # times the dominant frequency: the band in which dips are measured
_COHERENT, _COHERENT_IF_WHITENED = 0.15, 0.35  # correlation between neighbouring traces
_STEADY, _DECAYING = 4.0, 40.0  # early over late power: of ambient noise, and of a source's waves
_AMBIENT = 0.5  # of the dominant frequency; above it, ambient noise is not coherent
_BLEND = (0.25, 0.65)  # shares of the record between which early becomes late
_NARROWER = 0.9
_RAMPS = (0.6, 1.3)  # the outer corners over the inner ones
_LEAST_REMOVED = 0.02  # share of the levelled energy for which a filter is worth while


@dataclass(frozen=True)
class BandPass:
    """The earth absorbs high frequencies, so the filter may pass to `late` corners with time."""

    corners: Corners
    late: Corners | None = None

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, filtered."""
        time, length = shot.time, padded_length(shot.time.n)
        spectra, frequency = fft.rfft(shot.traces, length), fft.rfftfreq(length, time.step)

        def passed(corners: Corners) -> Floats:
            response = bandpass_response(frequency, corners).astype(np.float32)
            return fft.irfft(spectra * response, length, overwrite_x=True)[:, : time.n]

        traces = passed(self.corners)
        if self.late is not None:
            traces += _lateness(time.values, time).astype(np.float32) * (passed(self.late) - traces)
        return shot.filtered(traces)


def _lateness(times: Floats, record: Axis) -> Floats:
    """0 early in the record and 1 late in it."""
    return smooth_step((times / record.last - _BLEND[0]) / (_BLEND[1] - _BLEND[0]))


@dataclass(frozen=True, eq=False)
class Coherence:
    """The product of neighbouring traces once each window is aligned, and its size.

    Both are (early or late, frequency). The product is zero where the data are ambient noise.
    """

    frequency: Floats
    cross: Floats
    power: Floats


def measure_coherence(shots: Sequence[ShotGather], period: float) -> Coherence:
    """How well neighbouring traces of the shots agree, by frequency."""
    frequency, cross, power = _cross_spectra(shots, period)
    decay = _decay(shots, period)
    if (
        np.average(decay > _DECAYING, weights=bandpass_response(frequency * period, _CORE) + 1e-9)
        > 0.3
    ):
        cross = cross * ((decay >= _STEADY) | (frequency * period > _AMBIENT))
    return Coherence(frequency, cross, power)


def find_band(coherence: Coherence, is_whitened: bool) -> tuple[BandPass | None, bool]:
    """The filter, if any band is coherent, and whether enough noise lies outside it to matter.

    Whitening raises the band's edges to full strength, so they must then be more coherent.
    """
    frequency, power = coherence.frequency, coherence.power
    least = _COHERENT_IF_WHITENED if is_whitened else _COHERENT
    early, late = (
        _corners(frequency, *pair, least) for pair in zip(coherence.cross, power, strict=True)
    )
    if (corners := early or late) is None:
        return None, False
    # A late band matters only as a narrower one. Where it is not within the early one it is noise.
    if late and late[1] < corners[2] and late[2] < _NARROWER * corners[2]:
        late = (*corners[:2], max(late[2], 2 * corners[1]), max(late[3], 2.6 * corners[1]))
    else:
        late = None
    kept = [bandpass_response(frequency, one) ** 2 for one in (corners, late or corners)]
    return BandPass(corners, late), bool(np.average(kept, weights=power) < 1 - _LEAST_REMOVED)


def _corners(frequency: Floats, cross: Floats, power: Floats, least: float) -> Corners | None:
    """The corners of the run of coherent frequencies that holds the most signal."""
    coherence = cross / np.maximum(power, 1e-300)
    fine = np.linspace(0, frequency[-1], 8 * len(frequency))
    runs = ndimage.label(np.interp(fine, frequency, coherence) > least)[0]
    if not runs.any():
        return None
    signal = np.bincount(runs, np.interp(fine, frequency, cross))
    band = fine[runs == 1 + np.argmax(signal[1:])]
    low, high = band[0], max(band[-1], 2 * band[0], fine[1])
    edges = _RAMPS[0] * low, low, high, _RAMPS[1] * high
    f1, f2, f3, f4 = (float(f"{edge:.2g}") for edge in edges)
    return f1, f2, f3, f4


def _decay(shots: Sequence[ShotGather], period: float) -> Floats:
    """The spectrum of a trace's first third over that of its last fifth, in power."""
    transform = ShortTimeTransform(shots[0].time, _WINDOW_PERIODS * period)
    traces, time, frames = live_traces(shots), shots[0].time, transform.frames.values
    traces = traces / np.abs(traces).max(axis=1, keepdims=True)
    power = np.abs(transform.forward(traces)) ** 2
    start = time.values[(traces != 0).argmax(axis=1)][:, None]
    share = (frames - start) / np.maximum(time.last - start, time.step)
    early, late = (
        np.einsum("rwf,rw->rf", power, part / np.maximum(part.sum(axis=1, keepdims=True), 1))
        for part in ((share > 0) & (share < 1 / 3), (share > 0.75) & (share < 0.95))
    )
    return np.median((early + 1e-20) / (late + 1e-20), axis=0)


def _cross_spectra(shots: Sequence[ShotGather], period: float) -> tuple[Floats, Floats, Floats]:
    transform = ShortTimeTransform(shots[0].time, _WINDOW_PERIODS * period)
    frequency = transform.frequencies
    core = bandpass_response(frequency * period, _CORE)
    lags = period * np.linspace(-1.5, 1.5, 73)
    turns = np.exp(2j * np.pi * frequency[:, None] * lags).astype(np.complex64)
    late = _lateness(transform.frames.values, transform.time)
    zones, (cross, power) = np.array([1 - late, late]), np.zeros((2, 2, len(frequency)))
    for shot in shots:
        spectra = transform.forward(levelled(shot.traces[shot.is_live], period / shot.time.step))
        products = spectra[1:] * spectra[:-1].conj()
        best = (products @ (core[:, None] * turns).astype(np.complex64)).real.argmax(axis=-1)
        cross += zones @ (products * turns.T[best]).real.sum(axis=0)
        power += zones @ np.abs(products).sum(axis=0)
    return frequency, cross, power + 1e-300
