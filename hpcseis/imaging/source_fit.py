"""Estimating the source anew in every model: the filter that best turns modelled into observed.

A filter that was held fixed would keep the delay of the model that it was fitted in, and the
inversion would then explain that delay by a wrong velocity.
"""

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.imaging.comparison import Comparison
from hpcseis.signal.filters import padded_length

_WATER_LEVEL = 1e-4  # of the modelled power's peak


def whitening(sums: np.ndarray) -> float:
    return _WATER_LEVEL * float(sums[1].real.max()) or 1.0


class SourceFit:
    """One shot's part in a fit. What `sums` and `by_filter` return adds up over shots."""

    def __init__(self, comparison: Comparison, modelled: Floats) -> None:
        self._comparison, self._modelled = comparison, modelled

    def _spectrum(self, traces: Floats) -> np.ndarray:
        return fft.rfft(traces.astype(float), padded_length(traces.shape[1]))

    def _traces(self, spectrum: np.ndarray) -> Floats:
        count = self._modelled.shape[1]
        return fft.irfft(spectrum, padded_length(count))[:, :count]

    def _pair(self) -> tuple[np.ndarray, np.ndarray]:
        comparison = self._comparison
        return self._spectrum(comparison.seen(self._modelled)), self._spectrum(comparison.observed)

    def sums(self) -> np.ndarray:
        """The cross-spectrum and the modelled power."""
        ours, theirs = self._pair()
        return np.array([np.sum(ours.conj() * other, axis=0) for other in (theirs, ours)])

    def corrected(self, sums: np.ndarray, floor: float) -> Floats:
        """The modelled traces through the filter of these sums."""
        self._power = sums[1].real + floor
        self._filter = sums[0] / self._power
        return self._traces(self._filter * self._spectrum(self._modelled))

    def by_filter(self, by_corrected: Floats) -> np.ndarray:
        """From a gradient by the corrected traces, that by the filter."""
        return np.sum(self._spectrum(by_corrected).conj() * self._spectrum(self._modelled), axis=0)

    def by_modelled(self, by_corrected: Floats, by_filter: np.ndarray) -> Floats:
        """The gradient by the modelled traces, which also move the filter."""
        ours, theirs = self._pair()
        moved = (by_filter * theirs - 2 * (by_filter * self._filter).real * ours) / self._power
        direct = self._traces(self._filter.conj() * self._spectrum(by_corrected))
        return direct + self._comparison.seen(self._traces(moved))
