"""What is done to traces before they are imaged: mute, band-pass and gain, in that order."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.signal.filters import bandpass


@dataclass(frozen=True)
class Mute:
    """Zero before delay + |offset| / velocity, then a ramp of `taper` seconds."""

    velocity: float
    delay: float = 0.0
    taper: float = 0.04

    def weights(self, time: Axis, offset: Floats) -> Floats:
        after = time.values - (self.delay + np.abs(offset)[:, None] / self.velocity)
        return smooth_step(after / max(self.taper, 1e-9)).astype(np.float32)


@dataclass(frozen=True)
class Conditioning:
    bandpass: tuple[float, float, float, float] | None = None
    mute: Mute | None = None
    agc: float | None = None

    def __call__(self, traces: Floats, time: Axis, offset: Floats) -> Floats:
        # The mute comes first so that the filter cannot ring a strong arrival past it.
        live = None if self.mute is None else self.mute.weights(time, offset)
        if live is not None:
            traces = traces * live
        if self.bandpass is not None:
            traces = bandpass(traces, time.step, self.bandpass)
        if self.agc is not None:
            traces = automatic_gain(traces, time.step, self.agc)
        return traces if live is None else traces * (live > 0)


def automatic_gain(traces: Floats, step: float, window: float) -> Floats:
    """Divide by the RMS in a sliding window of `window` seconds."""
    length = min(2 * round(window / step / 2) + 1, 2 * traces.shape[-1] + 1)
    power = np.maximum(ndimage.uniform_filter1d(np.square(traces, dtype=float), length), 0)
    # Without a floor, rounding noise in a silent stretch would be raised to full scale.
    power += 1e-8 * power.max(axis=-1, keepdims=True)
    return (traces / np.sqrt(np.where(power > 0, power, 1))).astype(traces.dtype)
