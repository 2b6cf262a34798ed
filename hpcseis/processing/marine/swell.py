"""Swell noise: loud, low-frequency bursts on some channels of a streamer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.signal.short_time import ShortTimeTransform
from hpcseis.signal.shot import ShotGather

_WINDOW = 0.7  # seconds
_CHANNELS, _QUANTILE = 25, 30  # the neighbours, and the percentile of them that is usual
_NOTICEABLE = 0.03  # of the energy in the quiet half of a shot's windows


@dataclass(frozen=True)
class SwellRemoval:
    """Attenuates the windows in which a trace's low frequencies are far above its neighbours'."""

    highest: float = 15.0  # Hz
    threshold: float = 3.0  # times the usual amplitude

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot without its swell."""
        transform = ShortTimeTransform(shot.time, _WINDOW)
        traces, is_live = shot.traces.copy(), shot.is_live
        spectra = transform.forward(traces[is_live])
        traces[is_live] -= transform.inverse(spectra * self._noise_share(spectra, transform))
        return shot.filtered(traces)

    def _noise_share(self, spectra: np.ndarray, transform: ShortTimeTransform) -> Floats:
        low = transform.frequencies < 1.2 * self.highest
        size, share = np.abs(spectra[..., low]), np.zeros(spectra.shape, np.float32)
        # An event moves from one window to the next along the spread, and is no burst.
        nearby = ndimage.maximum_filter1d(size, 3, axis=1)
        usual = ndimage.percentile_filter(nearby, _QUANTILE, (_CHANNELS, 1, 1))
        excess = ndimage.uniform_filter1d(size, 3) / (ndimage.uniform_filter1d(usual, 3) + 1e-30)
        fade = smooth_step(6 - 5 * transform.frequencies[low] / self.highest)
        is_loud = smooth_step(2 * excess / self.threshold - 1.5)
        share[..., low] = fade * is_loud * np.maximum(1 - 0.5 * usual / (size + 1e-30), 0)
        return share

    def is_needed(self, shots: Sequence[ShotGather]) -> bool:
        """Whether the swell's energy is noticeable beside that of the shots' quieter windows."""
        shares = []
        for shot in shots:
            transform = ShortTimeTransform(shot.time, _WINDOW)
            spectra = transform.forward(shot.traces[shot.is_live])
            power = np.abs(spectra) ** 2
            taken = (power * self._noise_share(spectra, transform) ** 2).sum(axis=2)
            high = power[..., transform.frequencies > self.highest].sum(axis=2)
            is_slow = taken > high  # an arrival has higher frequencies too
            shares.append(np.sum(taken[is_slow]) / (np.quantile(high, 0.7) * high.size + 1e-30))
        return bool(np.median(shares) > _NOTICEABLE)
