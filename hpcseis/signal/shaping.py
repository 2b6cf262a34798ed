"""Filtering data and their wavelet alike, into a lower band."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.signal.filters import bandpass_response
from hpcseis.signal.wavelets import Ricker, Wavelet

_WATER_LEVEL = 0.01  # of the wavelet's peak amplitude: weaker frequencies are not restored


@dataclass(frozen=True)
class ShapedWavelet:
    """A wavelet through a band-pass, and through Wiener's filter to a Ricker that ends at `top`."""

    original: Wavelet
    top: float | None
    corners: tuple[float, float, float, float] | None

    @property
    def changes_anything(self) -> bool:
        """Whether any filter is set."""
        return bool(self.top or self.corners)

    @property
    def _target(self) -> Wavelet:
        return Ricker(self.top / 3, sum(self.original.span) / 2) if self.top else self.original

    @property
    def frequency(self) -> float:
        """The frequency of the filtered spectrum's peak."""
        peak = self._target.frequency
        return float(np.clip(peak, *self.corners[1:3])) if self.corners else peak

    @property
    def highest(self) -> float:
        """The frequency past which the filtered spectrum is negligible."""
        return min(self._target.highest, self.corners[3] if self.corners else np.inf)

    @property
    def span(self) -> tuple[float, float]:
        """The times between which the wavelet lies, with the filters' ringing."""
        ringing = (2 if self.corners else 0.5 if self.top else 0) / self.frequency
        return self._target.span[0] - ringing, self._target.span[1] + ringing

    def response(self, frequency: Floats) -> np.ndarray:
        """The filter's response, which must be applied to the data too."""
        response = np.ones(len(frequency), complex)
        if self.corners:
            response *= bandpass_response(frequency, self.corners)
        if self.top:
            have, peak = self.original.spectrum(frequency), np.array([self.original.frequency])
            floor = (_WATER_LEVEL * np.abs(self.original.spectrum(peak))) ** 2
            response *= self._target.spectrum(frequency) * have.conj() / (np.abs(have) ** 2 + floor)
        return response

    def spectrum(self, frequency: Floats) -> np.ndarray:
        """The original's spectrum, through the filter."""
        return self.response(frequency) * self.original.spectrum(frequency)
