"""What is done to traces before they are imaged: mute, band-pass and gain, in that order."""

from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.signal.filters import bandpass
from hpcseis.signal.levelling import automatic_gain, levelled
from hpcseis.signal.mute import Mute

_LONGEST_GAIN = 20.0  # seconds; a longer window was meant in milliseconds


@dataclass(frozen=True)
class Balancing:
    """Mutes and levels traces, then restores a decay of t^-spreading, which migration undoes.

    Its times count from the wavelet's centre, which is `delay` seconds into the record.
    """

    period: float
    spreading: float
    mute: Mute | None = None
    delay: float = 0.0

    def __call__(self, traces: Floats, record: Axis, offset: Floats) -> Floats:
        """The balanced (trace, time) samples."""
        time = replace(record, origin=record.origin - self.delay)
        if self.mute is not None:
            traces = traces * self.mute.weights(time, offset)
        decay = np.maximum(time.values, 2 * self.period) ** -self.spreading
        return levelled(traces, self.period / time.step) * decay.astype(np.float32)


@dataclass(frozen=True)
class Conditioning:
    """The mute, band-pass and gains of a line. Calling it on traces applies those that are set."""

    bandpass: tuple[float, float, float, float] | None = None
    mute: Mute | None = None
    agc: float | None = None
    balancing: Balancing | None = None

    def check(self, recorded: Survey) -> None:
        """Refuse values that cannot have been meant for these traces."""
        time, mute = recorded.time, self.mute
        if self.bandpass and self.bandpass[0] >= 0.5 / time.step:
            raise InputError(
                f"data.bandpass starts at {self.bandpass[0]:g} Hz, but the data end at "
                f"{0.5 / time.step:g} Hz: lower it"
            )
        if mute is not None and mute.start(recorded.offset).min() >= time.last:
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
