"""Ground roll and air blast, suppressed by their amplitude in time and frequency.

Within a fan of apparent velocities, each window that is far louder than most traces are at that
time and frequency is attenuated. No trace is mixed with another, so spatial aliasing is harmless.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.signal.short_time import ShortTimeTransform
from hpcseis.signal.shot import ShotGather

_WINDOW_PERIODS = 6
_SILENT = 1e-4  # of a trace's peak; until it first passes this, nothing has arrived
_SMOOTHING = 7  # frames
_QUANTILE = 0.35  # the reference power's quantile over the traces, most of them outside the fan
_KEPT = 3.0  # the most power that is kept, over the reference power


@dataclass(frozen=True, eq=False)
class SurfaceWaveRemoval:
    """Attenuates ground roll and air blast within a fan."""

    period: float
    velocities: tuple[float, float]  # apparent, from the source
    frequencies: tuple[float, float]

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, with the loud windows of the fan attenuated."""
        transform = ShortTimeTransform(shot.time, _WINDOW_PERIODS * self.period)
        spectra, frames = transform.forward(shot.traces), transform.frames
        low, high = np.rint(np.array(self.frequencies) / transform.frequencies[1]).astype(int)
        noisy = spectra[..., min(low, spectra.shape[2] - 1) : high + 1]
        # Relative to the shot's peak, so that float32 holds the power in any recording unit.
        power = np.square(np.abs(noisy) / (np.abs(shot.traces).max() or 1))
        live = _live_frames(shot, transform)
        # A window reaches one and a half frames to either side of its middle.
        distance, (slowest, fastest) = np.abs(shot.offset)[:, None], self.velocities
        reached = distance <= fastest * (frames.values + 1.5 * frames.step)
        reached &= distance >= slowest * (frames.values - 1.5 * frames.step)
        reference = _at_the_apex(_reference(power, live), live, reached, frames)
        kept = np.minimum(_KEPT * reference / np.maximum(power, np.float32(1e-30)), 1)
        noisy *= np.where(reached[..., None], kept, np.float32(1))
        return shot.filtered(transform.inverse(spectra))


def _live_frames(shot: ShotGather, transform: ShortTimeTransform) -> np.ndarray:
    time = shot.time
    middles = np.clip(np.rint((transform.frames.values - time.origin) / time.step), 0, time.n - 1)
    size = np.abs(shot.traces)
    first = (size > _SILENT * size.max(axis=1, keepdims=True)).argmax(axis=1)
    return (size[:, middles.astype(int)] > 0) & (middles >= first[:, None])


def _reference(power: Floats, live: np.ndarray) -> Floats:
    """The power of a trace with no surface wave, as (frame, frequency)."""
    smooth = np.maximum(ndimage.uniform_filter1d(power, _SMOOTHING, axis=1), 0)
    smooth[~live] = np.inf
    smooth.sort(axis=0)
    rank = (_QUANTILE * live.sum(axis=0)).astype(int)
    reference = smooth[rank, np.arange(len(rank))]
    return np.where(np.isfinite(reference), reference, power.max())


def _at_the_apex(reference: Floats, live: np.ndarray, reached: np.ndarray, frames: Axis) -> Floats:
    """Cap the reference at early times, where the fan holds nearly every live trace.

    The cap is the first clean frame's reference, scaled back in time by geometrical spreading.
    """
    in_fan = (reached & live).sum(axis=0) / np.maximum(live.sum(axis=0), 1)
    is_clean = live.any(axis=0) & (in_fan < 1 - _QUANTILE)
    first = min(int(is_clean.argmax()) + _SMOOTHING // 2, frames.n - 1) if is_clean.any() else 0
    times = np.maximum(frames.values, frames.step)
    cap = reference[first] * (times[first] / times[:first, None]).astype(np.float32) ** 2
    return np.concatenate([np.minimum(reference[:first], cap), reference[first:]])
