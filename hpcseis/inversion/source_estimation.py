"""Estimating the source anew in every model: the filter that best turns modelled into observed.

A filter that was held fixed would keep the delay of the model that it was fitted in, and the
inversion would then explain that delay by a wrong velocity.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.inversion.data_fit import DataFit
from hpcseis.inversion.data_window import DataWindow
from hpcseis.signal.filters import padded_length

_WATER_LEVEL = 1e-4  # of the modelled power's peak


class SourceEstimation:
    """The source of each shot, or one that all shots share, fitted before a misfit is taken.

    It is made on all ranks together, from the `spectra` of a stage's first model, which set how
    weak a frequency may be and still count.
    """

    def __init__(self, fit: DataFit, spectra: Mapping[int, np.ndarray], is_shared: bool) -> None:
        self._fit, self.is_shared = fit, is_shared
        shared = self._total(spectra.values()) if is_shared else None
        self._water_levels = {
            number: _WATER_LEVEL * float((own if shared is None else shared)[1].real.max()) or 1.0
            for number, own in spectra.items()
        }

    def adjoint_sources(self, modelled: Mapping[int, Floats]) -> dict[int, Floats]:
        """Measure the shots that have one source, and return their adjoint sources.

        Those are all of this rank's shots if the source is shared, and otherwise a single one.
        """
        fits = {n: SourceFit(self._fit.windows[n], traces) for n, traces in modelled.items()}
        spectra = self._total(fit.spectra() for fit in fits.values())
        sources = {
            n: self._fit.adjoint_source(n, fit.corrected(spectra, self._water_levels[n]))
            for n, fit in fits.items()
        }
        gradient = self._total(fit.filter_gradient(sources[n]) for n, fit in fits.items())
        return {n: fit.modelled_gradient(sources.pop(n), gradient) for n, fit in fits.items()}

    def _total(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        own = sum(parts)
        return np.asarray(sum(self._fit.team.all_gather(own)) if self.is_shared else own)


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

    def corrected(self, spectra: np.ndarray, water_level: float) -> Floats:
        """The modelled traces through the Wiener filter of these spectra."""
        self._power = spectra[1].real + water_level
        self._filter = spectra[0] / self._power
        return self._traces(self._filter * self._spectrum(self._modelled))

    def filter_gradient(self, adjoint_source: Floats) -> np.ndarray:
        """Turn the gradient with respect to the corrected traces into that for the filter."""
        return np.sum(
            self._spectrum(adjoint_source).conj() * self._spectrum(self._modelled), axis=0
        )

    def modelled_gradient(self, adjoint_source: Floats, filter_gradient: np.ndarray) -> Floats:
        """The gradient with respect to the modelled traces, which also move the filter."""
        modelled, observed = self._pair()
        moved = (
            filter_gradient * observed - 2 * (filter_gradient * self._filter).real * modelled
        ) / self._power
        direct = self._traces(self._filter.conj() * self._spectrum(adjoint_source))
        return direct + self._window.windowed(self._traces(moved))
