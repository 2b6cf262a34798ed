"""Estimating the source anew in every model: the filter that best turns modelled into observed.

A filter that was held fixed would keep the delay of the model that it was fitted in, and the
inversion would then explain that delay by a wrong velocity.
"""

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.estimation.waveform.data_window import DataWindow
from hpcseis.signal.filters import padded_length

_WATER_LEVEL = 1e-4  # share of the modelled power's peak


def frequency_count(samples: int) -> int:
    """The number of frequencies in the spectrum of a trace of `samples` samples."""
    return padded_length(samples) // 2 + 1


def water_level(spectra: np.ndarray) -> float:
    """The modelled power under which a frequency hardly counts."""
    return _WATER_LEVEL * float(spectra[1].real.max()) or 1.0


class SourceFit:
    """One shot's part in a fit. What `spectra` and `filter_gradient` return adds up over shots."""

    def __init__(self, window: DataWindow, modelled: Floats) -> None:
        self._window, self._modelled = window, modelled

    def _spectrum(self, traces: Floats) -> np.ndarray:
        return fft.rfft(traces.astype(float), padded_length(traces.shape[1]))

    def _traces(self, spectrum: np.ndarray) -> Floats:
        count = self._modelled.shape[1]
        return fft.irfft(spectrum, padded_length(count))[:, :count]

    def _pair(self) -> tuple[np.ndarray, np.ndarray]:
        window = self._window
        return self._spectrum(window.windowed(self._modelled)), self._spectrum(window.observed)

    def spectra(self) -> np.ndarray:
        """The cross-spectrum and the modelled power."""
        modelled, observed = self._pair()
        return np.array([np.sum(modelled.conj() * other, axis=0) for other in (observed, modelled)])

    def fitted(self, level: float, spectra: np.ndarray | None = None) -> "SourceFit":
        """Find the Wiener filter of some `spectra`, by default the shot's own, at a water level."""
        spectra = self.spectra() if spectra is None else spectra
        self._power = spectra[1].real + level
        self._filter = spectra[0] / self._power
        return self

    def corrected(self) -> Floats:
        """The modelled traces, convolved with the fitted filter."""
        return self._traces(self._filter * self._spectrum(self._modelled))

    def filter_gradient(self, adjoint_source: Floats) -> np.ndarray:
        """Turn the gradient with respect to the corrected traces into that for the filter."""
        products = self._spectrum(adjoint_source).conj() * self._spectrum(self._modelled)
        return np.sum(products, axis=0)

    def modelled_gradient(
        self, adjoint_source: Floats, filter_gradient: np.ndarray | None
    ) -> Floats:
        """The gradient with respect to the modelled traces, which also move the filter.

        The `filter_gradient` is that of all the shots which share the filter, if any others do.
        """
        if filter_gradient is None:
            filter_gradient = self.filter_gradient(adjoint_source)
        modelled, observed = self._pair()
        moved = filter_gradient * observed - 2 * (filter_gradient * self._filter).real * modelled
        direct = self._traces(self._filter.conj() * self._spectrum(adjoint_source))
        return direct + self._window.windowed(self._traces(moved / self._power))
