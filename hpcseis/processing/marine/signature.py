"""The source's wavelet, measured from the sea floor's reflection on the near traces."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from hpcseis.core.arrays import smooth_step
from hpcseis.medium.water import WaterLayer
from hpcseis.processing.marine.ghosts import Ghosts
from hpcseis.signal.filters import padded_length
from hpcseis.signal.shot import ShotGather

_WIDEST = np.radians(40)  # beyond this angle a hard floor's reflection is critical, and turns phase
_CHANNELS = 3
_BEFORE, _AFTER = 1.5, 5.0  # periods around the floor's time, which hold the wavelet
_FLOOR = 0.01  # water level of the division by the ghosts, as a share of their greatest power


def floor_wavelet(
    shots: Sequence[ShotGather], water: WaterLayer, period: float, ghosts: Ghosts | None
) -> np.ndarray | None:
    """The wavelet's spectrum, without any `ghosts`, at the frequencies of a padded trace.

    Its time zero is the reflection's. The result is None if only wide angles are recorded.
    """
    time = shots[0].time
    length = padded_length(time.n)
    frequency = fft.rfftfreq(length, time.step)
    matched, power = np.zeros(len(frequency), complex), np.zeros(len(frequency))
    for shot in shots:
        assert shot.stations is not None
        arrival = water.reflection_time(shot.stations)
        angle = np.arcsin(np.minimum(np.abs(shot.offset) / (water.velocity * arrival + 1e-9), 1))
        is_usable = shot.is_live & (angle < _WIDEST) & (arrival + 2 * period < time.last)
        rows = np.flatnonzero(is_usable)[np.argsort(angle[is_usable])][:_CHANNELS]
        lag = (time.values - arrival[rows, None]) / period
        window = smooth_step(2 * (lag / _BEFORE + 1)) * smooth_step(2 * (1 - lag / _AFTER))
        traces = shot.traces[rows] * window
        spectra = fft.rfft(traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-30), length)
        spectra = spectra * np.exp(2j * np.pi * frequency * (arrival[rows, None] - time.origin))
        known = np.ones(spectra.shape, complex)
        if ghosts is not None and len(rows):
            slowness = np.cos(angle[rows]) / water.velocity
            known = ghosts.response(shot.stations[rows], slowness, frequency)
        matched += np.sum(spectra * known.conj(), axis=0)
        power += np.sum(np.abs(known) ** 2, axis=0)
    return matched / (power + _FLOOR * power.max()) if matched.any() else None
