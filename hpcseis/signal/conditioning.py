"""What is done to traces before they are imaged: mute, band-pass and gain, in that order."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.signal.filters import bandpass
from hpcseis.signal.levelling import levelled

_LONGEST_GAIN = 20.0  # seconds; a longer window was meant in milliseconds


@dataclass(frozen=True)
class Mute:
    """Zero before delay + |offset| / velocity, then a ramp of `taper` seconds."""

    velocity: float
    delay: float = 0.0
    taper: float = 0.04

    def weights(self, time: Axis, offset: Floats) -> Floats:
        """The mute as (trace, time) factors."""
        after = time.values - (self.delay + np.abs(offset)[:, None] / self.velocity)
        return smooth_step(after / max(self.taper, 1e-9)).astype(np.float32)


@dataclass(frozen=True)
class Balancing:
    """Mute, level, and restore a decay of t^-spreading, which a migration's weights will undo.

    Its times count from the wavelet's centre, which is `delay` seconds into the record.
    """

    period: float
    spreading: float
    mute: Callable[[Axis, Floats], Floats] | None = None
    delay: float = 0.0

    def __call__(self, traces: Floats, record: Axis, offset: Floats) -> Floats:
        """The balanced (trace, time) samples."""
        time = replace(record, origin=record.origin - self.delay)
        if self.mute is not None:
            traces = traces * self.mute(time, offset)
        decay = np.maximum(time.values, 2 * self.period) ** -self.spreading
        return levelled(traces, self.period / time.step) * decay.astype(np.float32)


@dataclass(frozen=True)
class Conditioning:
    """Called on traces, it applies those of its steps that are set."""

    bandpass: tuple[float, float, float, float] | None = None
    mute: Mute | None = None
    agc: float | None = None
    balancing: Balancing | None = None

    def check(self, recorded: Survey) -> None:
        """Refuse values that cannot have been meant for these traces."""
        time, mute, nearest = recorded.time, self.mute, np.abs(recorded.offset).min()
        if self.bandpass and self.bandpass[0] >= 0.5 / time.step:
            raise InputError(
                f"data.bandpass starts at {self.bandpass[0]:g} Hz, but the data end at "
                f"{0.5 / time.step:g} Hz: lower it"
            )
        if mute is not None and mute.delay + nearest / mute.velocity >= time.last:
            raise InputError("data.mute leaves nothing of any trace: give it in m/s and seconds")
        if (self.agc or 0) > max(_LONGEST_GAIN, time.n * time.step):
            raise InputError(f"data.agc is far longer than the traces ({time}): give it in seconds")

    def __call__(self, traces: Floats, time: Axis, offset: Floats) -> Floats:
        """The conditioned (trace, time) samples."""
        # The mute comes first so that the filter cannot ring a strong arrival past it.
        live = None if self.mute is None else self.mute.weights(time, offset)
        if live is not None:
            traces = traces * live
        if self.bandpass is not None:
            traces = bandpass(traces, time.step, self.bandpass)
        if self.agc is not None:
            traces = automatic_gain(traces, time.step, self.agc)
        if self.balancing is not None:
            traces = self.balancing(traces, time, offset)
        return traces if live is None else traces * (live > 0)


def automatic_gain(traces: Floats, step: float, window: float) -> Floats:
    """Divide by the RMS in a sliding window of `window` seconds."""
    length = min(2 * round(window / step / 2) + 1, 2 * traces.shape[-1] + 1)
    power = np.maximum(ndimage.uniform_filter1d(np.square(traces, dtype=float), length), 0)
    # Without a floor, rounding noise in a silent stretch would be raised to full scale.
    power += 1e-8 * power.max(axis=-1, keepdims=True)
    return (traces / np.sqrt(np.where(power > 0, power, 1))).astype(traces.dtype)
