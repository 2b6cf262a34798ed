"""A zero-phase band-pass filter whose corners may change with time and along the line."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.survey import midpoints_of
from hpcseis.signal.filters import bandpass_response
from hpcseis.signal.shot import ShotGather

Corners = tuple[float, float, float, float]

_SIDE_BAND = 0.1  # the least signal of a side band that is kept, over the main band's
_RINGING = 2.0  # the filter rings for this many seconds, over its narrowest ramp in hertz
_RAMPS = (0.5, 1.4)  # the outer corners over the inner ones


@dataclass(frozen=True, eq=False)
class BandPass:
    """A band-pass whose (place, time, corner) `corners` are interpolated in place and time."""

    corners: Floats
    times: Floats
    places: Places

    @classmethod
    def constant(cls, corners: Corners) -> "BandPass":
        """The filter that is the same everywhere."""
        return cls(np.array([[corners]], float), np.zeros(1), np.zeros(1))

    def __str__(self) -> str:
        def listed(corners: Floats) -> str:
            return "{:.3g}, {:.3g}, {:.3g} and {:.3g} Hz".format(*corners)

        first, last = np.median(self.corners, axis=0)[[0, -1]]
        said = f"the corners are {listed(first)}"
        if (first != last).any():
            said += f" at {self.times[0]:.2g} s, and {listed(last)} at {self.times[-1]:.2g} s"
        if np.ptp(upper := self.corners[:, 0, 2]):
            ends = f"{upper.min():.3g} to {upper.max():.3g} Hz"
            said += f"; along the line the third goes from {ends}"
        return said

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, filtered with the corners at the middle of its midpoints."""
        time, corners = shot.time, self.corners[0]
        if len(self.places) > 1:
            assert shot.stations is not None
            middle = midpoints_of(shot.stations).mean(keepdims=True)
            corners = interpolate(self.corners, self.places, middle, 0)[0]
        ramps = (corners[:, 1::2] - corners[:, ::2])[corners[:, 1::2] > 0]
        ringing = _RINGING / max(ramps.min(), 1e-9) / time.step
        length = fft.next_fast_len(time.n + int(min(ringing, time.n)), real=True)
        spectra, frequency = fft.rfft(shot.traces, length), fft.rfftfreq(length, time.step)
        shares = interpolate(np.eye(len(self.times), dtype="f4"), self.times, time.values, 1)
        traces = np.zeros_like(shot.traces)
        for own, share in zip(corners, shares, strict=True):
            response = bandpass_response(frequency, own).astype(np.float32)
            traces += share * fft.irfft(spectra * response, length, overwrite_x=True)[:, : time.n]
        return shot.filtered(traces)


def band_edges(frequency: Floats, share: Floats, least: float) -> tuple[float, float]:
    """The ends of the band in which a `share` of signal is over `least`.

    A notch does not end the band if much signal lies beyond it. With no signal, both are NaN.
    """
    fine = np.linspace(0, frequency[-1], 8 * len(frequency))
    values = np.interp(fine, frequency, share)
    runs = ndimage.label(values > least)[0]
    if not runs.any():
        return np.nan, np.nan
    signal = np.bincount(runs, values)[1:]
    band = fine[np.isin(runs, 1 + np.flatnonzero(signal >= _SIDE_BAND * signal.max()))]
    return float(band[0]), float(band[-1])


def with_ramps(low: Floats, high: Floats) -> Floats:
    """The four corners, on a last axis, of bands that pass at least an octave from `low` up."""
    high = np.maximum(high, 2 * low)
    return np.stack([_RAMPS[0] * low, low, high, _RAMPS[1] * high], axis=-1)
