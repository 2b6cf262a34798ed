"""Bringing a shot's modelled and observed traces to where they can be compared."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.survey import Survey
from hpcseis.imaging.shot_preparation import direct_window
from hpcseis.signal.conditioning import Mute
from hpcseis.signal.filters import filter_traces, padded_length
from hpcseis.signal.shaping import ShapedWavelet

_OFFSET_TAPER = 0.1  # of a window's width
_WHITENING = 1e-4  # of the modelled power's peak


@dataclass(frozen=True)
class Selection:
    """The part of the data that a stage fits."""

    wavelet: ShapedWavelet
    offsets: tuple[float, float] | None = None
    mute: Mute | None = None
    mutes_direct: bool = False
    estimates_source: bool = False


class Comparison:
    """Observed traces pass the window; modelled ones, the source's correction and then that."""

    def __init__(self, shot: Survey, traces: Floats, selection: Selection, velocity: float) -> None:
        self._step, wavelet = shot.time.step, selection.wavelet
        self._window = (
            _window(shot, selection, velocity) * np.any(traces, axis=1, keepdims=True)
        ).astype(np.float32)
        if wavelet.changes_anything:
            fade = smooth_step((shot.time.last - shot.time.values) * wavelet.original.frequency)
            traces = filter_traces(traces * fade, self._step, wavelet.response)
        self.observed = (self._window * traces).astype(np.float32)
        self.correction: np.ndarray | None = None

    def seen(self, modelled: Floats) -> Floats:
        return self._window * self._corrected(modelled.astype(float), conjugate=False)

    def sent_back(self, adjoint_source: Floats) -> Floats:
        """The transpose of `seen`."""
        return self._corrected(self._window * adjoint_source, conjugate=True)

    def _corrected(self, traces: Floats, conjugate: bool) -> Floats:
        if (response := self.correction) is None:
            return traces
        return filter_traces(
            traces, self._step, lambda _: response.conj() if conjugate else response
        )

    def cross_spectra(self, modelled: Floats) -> Floats:
        """Sums over traces that add up over shots too, for `source_correction`."""
        length = padded_length(modelled.shape[1])
        ours, theirs = (
            fft.rfft(t.astype(float), length) for t in (self._window * modelled, self.observed)
        )
        cross = np.sum(ours.conj() * theirs, axis=0)
        return np.array([cross.real, cross.imag, np.sum(np.abs(ours) ** 2, axis=0)])


def source_correction(cross_spectra: Floats) -> np.ndarray:
    """The filter that makes the modelled traces most like the observed."""
    real, imaginary, power = cross_spectra
    return (real + 1j * imaginary) / (power + (_WHITENING * power.max() or 1))


def _window(shot: Survey, selection: Selection, velocity: float) -> Floats:
    """(trace, 1 or time) weights."""
    window, time, wavelet = np.ones((len(shot), 1)), shot.time, selection.wavelet
    if selection.offsets is not None:
        (near, far), distance = selection.offsets, np.abs(shot.offset)[:, None]
        fade = _OFFSET_TAPER * (min(far, distance.max()) - near)
        outside = np.maximum(near - distance, distance - far)
        window = window * (smooth_step(1 - outside / fade) if fade > 0 else outside <= 0)
    if selection.mute is not None:
        window = window * selection.mute.weights(time, shot.offset)
    if selection.mutes_direct:
        window = window * (1 - direct_window(shot, velocity, wavelet.original))
    if wavelet.changes_anything or selection.estimates_source:
        # A filter would need the part of a wave that falls before or after the record.
        travel = np.hypot(shot.offset, shot.receiver_z - shot.source_z)[:, None] / velocity
        onset = travel + wavelet.original.span[0] - time.origin
        window = window * smooth_step(1 + 2 * onset * wavelet.original.frequency)
        reach = min(1 / wavelet.frequency, (time.last - time.origin) / 6)
        window = window * smooth_step((time.last - time.values) / reach - 0.5)
    return window
