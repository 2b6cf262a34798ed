"""Undoing the dispersion that goes with absorption, by a change of the frequency axis.

With a constant Q, velocity rises slowly with frequency (Kjartansson 1979). A wave that has spent a
time t in the ground has the phase 2 pi f t (f / f0)^(-1 / (pi Q)), where f0 is the frequency whose
velocity is imaged. Giving each frequency the value of that phase over 2 pi t corrects all times at
once (Hargreaves and Calvert 1991). Amplitudes are left, so no noise is raised.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.signal.filters import padded_length
from hpcseis.signal.shifting import sampled
from hpcseis.signal.shot import ShotGather


@dataclass(frozen=True)
class PhaseCompensation:
    """Gives all frequencies the velocity of the `reference`. Absorption begins at `start`."""

    q: float
    reference: float  # hertz
    start: float = 0.0

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot without dispersion."""
        time, length = shot.time, padded_length(shot.time.n)
        frequency, power = fft.rfftfreq(length, time.step), 1 - 1 / (np.pi * self.q)
        source = self.reference * (frequency / self.reference) ** (1 / power)
        # A spectrum is smoothest, and so best interpolated, about the middle of its record.
        middle = time.step * (time.n // 2)
        spectra = fft.rfft(shot.traces, length)
        spectra *= np.exp(2j * np.pi * frequency * middle).astype(np.complex64)
        places = np.broadcast_to((source / frequency[1]).astype(np.float32), spectra.shape)
        moved = sampled(spectra.real, places) + 1j * sampled(spectra.imag, places)
        turn = source * middle + (source - frequency) * (time.origin - self.start)
        moved *= np.exp(-2j * np.pi * turn).astype(np.complex64)
        return shot.filtered(fft.irfft(moved, length, overwrite_x=True)[:, : time.n])
