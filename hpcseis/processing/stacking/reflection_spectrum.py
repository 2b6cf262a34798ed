"""The spectrum of the reflections alone, and how it loses its high frequencies with time."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.processing.shot.band import band_edges
from hpcseis.processing.stacking.reflections import Reflections

_EDGE = 0.3  # share of the peak correlation at which the measurable band ends
_LEAKING = 3  # the number of lowest frequencies of a window, which are mostly spectral leakage
_INDEPENDENT = 4  # cells per independent cell, since windows and frequencies overlap
# Sedimentary rocks have a Q of about 50 to 200. That steadies an estimate from a short record.
_USUAL, _SPREAD = 1 / 90, 1 / 200  # the prior mean and standard deviation of 1 / Q


@dataclass(frozen=True, eq=False)
class ReflectionSpectrum:
    """The logarithm of the reflections' amplitude, and its weight, as (window, frequency)."""

    times: Floats  # the time that each window's waves have spent in the ground
    frequency: Floats
    logarithm: Floats
    weight: Floats
    band: tuple[float, float]

    @classmethod
    def of(cls, found: Reflections, distance: Floats, start: float = 0) -> "ReflectionSpectrum":
        """The spectrum without the NMO stretch at `distance`. Absorption begins at `start`."""
        share = np.maximum(ndimage.uniform_filter(found.correlation(), (1, 3), mode="nearest"), 0)
        power = found.power.sum(axis=0) * 2 * share / (1 + share)
        stretch, frequency = found.stretch(distance), found.frequency

        def unstretched(values: Floats) -> Floats:
            rows = zip(stretch, values, strict=True)
            return np.array([np.interp(frequency, factor * frequency, row) for factor, row in rows])

        share = unstretched(share)
        mean = np.average(share, 0, share.mean(axis=1) + 1e-12)
        band = band_edges(frequency, mean, _EDGE * mean.max())
        lowest = _LEAKING * frequency[1]
        band = max(band[0], lowest), max(band[1], 2 * band[0], 2 * lowest)
        weight = share**2 * ((frequency >= band[0]) & (frequency <= band[1]))
        logarithm = np.log(unstretched(power) + 1e-300) / 2
        return cls(np.maximum(stretch * found.times - start, 0), frequency, logarithm, weight, band)

    def _parts(self, values: Floats) -> tuple[Floats, Floats]:
        """Fit a term for each frequency and each window; return the first, and the residual."""
        weight, of_frequency = self.weight + 1e-12, np.zeros(len(self.frequency))
        for _ in range(10):
            level = np.average(values - of_frequency, 1, weight)[:, None]
            of_frequency = np.average(values - level, 0, weight)
        return of_frequency, values - level - of_frequency

    def inverse_q(self) -> float:
        """1 / Q by spectral ratios, shrunk towards the prior according to its uncertainty."""
        left, basis = self._parts(self.logarithm)[1], self._parts(self._absorption)[1]
        weight = self.weight / (self.weight.max() or 1)
        if not (leverage := np.sum(weight * basis**2)) > 0:
            return _USUAL
        slope = np.sum(weight * basis * left) / leverage
        scatter = np.average((left - slope * basis) ** 2, weights=weight)
        variance = _INDEPENDENT * scatter * np.sum((weight * basis) ** 2) / leverage**2
        variance += _SPREAD**2  # thin beds change the spectrum from window to window as well
        return max(float(_USUAL + (slope - _USUAL) * _SPREAD**2 / (_SPREAD**2 + variance)), 0)

    @property
    def _absorption(self) -> Floats:
        """The logarithm of the amplitude that is left, for a Q of 1."""
        return -np.pi * self.times[:, None] * self.frequency

    def mean(self, inverse_q: float = 0.0) -> tuple[Floats, Floats]:
        """The band's frequencies, and the logarithm of the amplitude with any absorption undone."""
        inside = self.weight.any(axis=0)
        found = self._parts(self.logarithm - inverse_q * self._absorption)[0]
        return self.frequency[inside], found[inside]
