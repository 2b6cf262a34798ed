"""The ambient noise that a streamer records before the first arrival."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.signal.filters import padded_length
from hpcseis.signal.shot import ShotGather


@dataclass(frozen=True, eq=False)
class AmbientNoise:
    """The power spectra of the noise and of the `whole` data, at a padded trace's frequencies."""

    power: Floats
    whole: Floats

    @property
    def share(self) -> Floats:
        """How far each frequency is drowned in noise, from 0 to 1."""
        return np.minimum(3 * self.power / (self.whole + 1e-60), 1)

    @property
    def over_peak(self) -> Floats:
        """The noise's power over the greatest of the reflections'."""
        return self.power / (self.whole.max() + 1e-60)


def ambient_noise(
    shots: Sequence[ShotGather], water_velocity: float, period: float
) -> AmbientNoise:
    """Measure the noise ahead of the first arrivals. Muted shots give none."""
    time, powers = shots[0].time, np.zeros((2, padded_length(shots[0].time.n) // 2 + 1))
    counts = np.full(2, 1e-9)
    for shot in shots:
        distance, t = np.abs(shot.offset[shot.is_live])[:, None], time.values
        early = smooth_step((distance / (3 * water_velocity) - t) / (2 * period) - 1)
        early = early * smooth_step((t - t[0]) / (2 * period))
        late = smooth_step((t - 1.2 * distance / water_velocity) / (2 * period) - 2)
        late = late * smooth_step((t[-1] - t) / (2 * period))
        for side, window in enumerate((early, late)):
            spectra = fft.rfft(shot.traces[shot.is_live] * window, padded_length(time.n))
            powers[side] += np.sum(np.abs(spectra) ** 2, axis=0)
            counts[side] += np.sum(window**2)
    return AmbientNoise(*ndimage.gaussian_filter1d(powers / counts[:, None], 2))
