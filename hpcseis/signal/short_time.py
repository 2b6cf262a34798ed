"""The short-time Fourier transform, with Hann windows that overlap by two thirds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis

_OVERLAP = 3


@dataclass(frozen=True)
class ShortTimeTransform:
    """The Fourier transform of traces on `time`, in windows of about `duration` seconds."""

    time: Axis
    duration: float

    @cached_property
    def _hop(self) -> int:
        samples = np.clip(self.duration / self.time.step, 12, max(self.time.n, 12))
        return int(fft.next_fast_len(round(samples / _OVERLAP), real=True))

    @cached_property
    def _window(self) -> Floats:
        count = _OVERLAP * self._hop
        return (np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2).astype(np.float32)

    @cached_property
    def frames(self) -> Axis:
        """The times of the windows' middles."""
        step, count = self._hop * self.time.step, -(-self.time.n // self._hop) + _OVERLAP - 1
        return Axis("t", count, step, self.time.origin - (step + self.time.step) / 2)

    @property
    def frequencies(self) -> Floats:
        """The frequencies of each window's spectrum, in hertz."""
        return fft.rfftfreq(len(self._window), self.time.step)

    def forward(self, traces: Floats) -> np.ndarray:
        """Transform (trace, time) to (trace, frame, frequency)."""
        lead = (_OVERLAP - 1) * self._hop
        padded = np.zeros((len(traces), self.frames.n * self._hop + lead), np.float32)
        padded[:, lead : lead + self.time.n] = traces
        pieces = sliding_window_view(padded, len(self._window), axis=1)[:, :: self._hop]
        return fft.rfft(pieces * self._window, overwrite_x=True)

    def inverse(self, spectra: np.ndarray) -> Floats:
        """Transform (trace, frame, frequency) back to (trace, time)."""
        scale = self._hop / np.sum(self._window**2)
        pieces = fft.irfft(spectra, len(self._window)) * (scale * self._window)
        pieces = pieces.reshape(len(spectra), self.frames.n, _OVERLAP, self._hop)
        count = self.frames.n - _OVERLAP + 1
        parts = (pieces[:, _OVERLAP - 1 - k :, k][:, :count] for k in range(_OVERLAP))
        return np.reshape(sum(parts), (len(spectra), -1))[:, : self.time.n]
