"""What the first arrivals of a causal source tell of its wavelet.

They are the loudest body waves, and come out of silence. So they show the source's high cut far
under the noise that hides it in the reflections, and they show the recording's polarity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.picking.first_arrivals import FirstArrivalMute
from hpcseis.signal.shifting import advanced
from hpcseis.signal.shot import ShotGather

_OFFSETS = (0.08, 0.65)  # quantiles: clear of the ground roll, and still well over the noise
_BEFORE, _AFTER = 1.0, 3.0  # periods around the onset
_LOBE = 0.1  # share of the arrival's peak from which a swing counts as its first motion
_UNANIMOUS = 0.5  # the least mean of the traces' signs: three in four must agree
_FREQUENCIES = 512
_BAND_FLOOR = 0.003  # share of the peak power that bounds the band in which the phase is examined
_ON_TIME = 0.25  # periods
_LINEAR = 0.97  # the phase then strays from a line by 14 degrees RMS


@dataclass(frozen=True, eq=False)
class FirstMotion:
    """The first arrivals of a line's raw shots."""

    frequency: Floats
    spectra: np.ndarray  # (trace, frequency), from near to far
    sign: int  # the polarity of the first motion; 0 if the traces disagree
    peak_delay: float  # periods from time zero to their peak at the source

    @classmethod
    def of(cls, shots: Sequence[ShotGather], first: FirstArrivalMute) -> "FirstMotion":
        """Measure the first motion of raw shots, along the onsets of the mute `first`."""
        assert first.onsets is not None
        time, period = shots[0].time, first.taper
        distance = np.concatenate([np.abs(shot.offset[shot.is_live]) for shot in shots])
        nearest, furthest = (np.array(_OFFSETS) * len(distance)).astype(int)
        used = np.argsort(distance, kind="stable")[nearest : furthest + 1]
        traces = np.concatenate([shot.traces[shot.is_live] for shot in shots])[used]
        start = np.interp(distance[used], first.offsets, first.onsets) - _BEFORE * period
        count = round((_BEFORE + _AFTER) * period / time.step)
        traces = traces - np.median(traces, axis=1, keepdims=True)
        arrivals = advanced(traces, (start - time.origin) / time.step)[:, :count]
        lag = np.arange(arrivals.shape[1]) * time.step / period - _BEFORE
        arrivals *= np.cos(np.pi / 2 * np.clip((lag - 1) / (_AFTER - 1), 0, 1)) ** 2
        arrivals *= smooth_step(2 * (lag + _BEFORE) / _BEFORE)
        arrivals /= np.abs(arrivals).max(axis=1, keepdims=True) + 1e-30
        smooth = ndimage.gaussian_filter1d(arrivals, period / time.step / 30)
        swings = smooth[np.arange(len(smooth)), (np.abs(smooth) > _LOBE).argmax(axis=1)]
        votes = np.sign(swings[: len(swings) // 2 + 1]).mean()
        length = max(_FREQUENCIES, 2 * count)
        spectra = fft.rfft(arrivals, length)
        peaks = lag[np.abs(fft.ifft(spectra, length))[:, : len(lag)].argmax(axis=1)]
        sign = int(np.sign(votes)) if abs(votes) > _UNANIMOUS else 0
        peak_delay = first.source_delay + float(np.median(peaks))
        return cls(fft.rfftfreq(length, time.step), spectra, sign, peak_delay)

    @cached_property
    def power(self) -> Floats:
        """The median power spectrum of the nearer traces, which the ground has absorbed least."""
        return np.median(np.abs(self.spectra[: len(self.spectra) // 2 + 1]) ** 2, axis=0)

    def is_centred(self, response: np.ndarray | None = None) -> bool:
        """Whether the arrivals are centred on their time, after any filter's `response`.

        They are if they peak at time zero. A refraction peaks later even so, but all its
        frequencies then come at once, whereas the ends of a causal wavelet's band come late.
        """
        return self.peak_delay < _ON_TIME or self._linearity(response) > _LINEAR

    def _linearity(self, response: np.ndarray | None) -> float:
        """How near the cleaner arrivals' phase is to a straight line in frequency, from 0 to 1."""
        spectra, band = self.spectra, self.power > _BAND_FLOOR * self.power.max()
        if response is not None:
            own = np.linspace(0, self.frequency[-1], len(response))
            spectra = spectra * np.interp(self.frequency, own, response)
        unit = band * spectra / (np.abs(spectra) + 1e-30)
        envelope = np.abs(fft.ifft(unit, 8 * len(band), norm="forward"))
        return float(np.quantile(envelope.max(axis=1), 0.75) / max(band.sum(), 1))
