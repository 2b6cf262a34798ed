"""Ground roll and air blast, suppressed by their amplitude in time and frequency.

They are found as the apparent velocities and frequencies at which shots are far louder than
elsewhere at the same time. No trace is mixed with another, so spatial aliasing does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.processing.shot import ShotGather
from hpcseis.signal.short_time import ShortTimeTransform

_WINDOW_PERIODS = 6
_VELOCITIES = np.geomspace(20, 3000, 48)  # m/s
_FASTEST = 0.6  # of the first arrival's velocity, which no Rayleigh wave exceeds
_FASTEST_UNSEEN = 1200.0  # m/s, where there is no first arrival to go by
_LOUD = 4.0  # times the reference power, in a fan's core; its edge is where that has halved
# In soil, Love waves follow the first arrival closely, and fill so much of a shot that they
# raise the reference too.
_SOIL, _FASTEST_IN_SOIL, _LOUD_IN_SOIL = 1000.0, 0.9, 2.0
_AUDIBLE = 0.05  # of the reference power at the strongest frequency
_SILENT = 1e-4  # of a trace's peak; until it first passes this, nothing has arrived
_FEWEST_OFFSETS = 4
_SMOOTHING = 7  # frames
_QUANTILE = 0.35  # over the traces, most of which lie outside the fan
_KEPT = 3.0  # times the reference power


@dataclass(frozen=True, eq=False)
class SurfaceWaveRemoval:
    """The step that turns down ground roll and air blast within a fan."""

    transform: ShortTimeTransform
    fan: np.ndarray  # (velocity, frequency): where the noise is

    @property
    def velocities(self) -> tuple[float, float]:
        """The least and the greatest apparent velocity of the fan."""
        found = _VELOCITIES[self.fan.any(axis=1)]
        return float(found[0]), float(found[-1])

    @property
    def frequencies(self) -> tuple[float, float]:
        """The lowest and the highest frequency of the fan."""
        found = self.transform.frequencies[self.fan.any(axis=0)]
        return float(found[0]), float(found[-1])

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, with the loud windows of the fan turned down."""
        transform, top = self.transform, np.flatnonzero(self.fan.any(axis=0))[-1] + 1
        spectra = transform.forward(shot.traces)
        noisy = spectra[..., :top]
        power = _power(noisy, shot)
        live, reached = _live_frames(shot, transform), self._reached(shot.offset, top)
        reference = _at_the_apex(_reference(power, live), live, reached, transform.frames)
        kept = np.minimum(_KEPT * reference / np.maximum(power, np.float32(1e-30)), 1)
        noisy *= np.where(reached, kept, np.float32(1))
        return shot.filtered(transform.inverse(spectra))

    def _reached(self, offset: Floats, top: int) -> np.ndarray:
        """Whether the fan touches each window, as (trace, frame, frequency)."""
        frames = self.transform.frames
        slowest, fastest = (
            _velocity_index(offset, frames.values + side * frames.step) for side in (1.5, -1.5)
        )
        below = np.pad(np.cumsum(self.fan[:, :top], axis=0, dtype=np.int8), ((1, 0), (0, 0)))
        return below[fastest + 1] > below[slowest]


def find_surface_waves(
    shots: Sequence[ShotGather], period: float, first_arrival: float | None
) -> SurfaceWaveRemoval | None:
    """Find the shots' surface waves. `first_arrival` is that wave's velocity, if they have one."""
    transform = ShortTimeTransform(shots[0].time, _WINDOW_PERIODS * period)
    times, excess, rays, distances = transform.frames.values, [], [], []
    for shot in shots:
        power, live = _power(transform.forward(shot.traces), shot), _live_frames(shot, transform)
        reference = _reference(power, live)
        reference = reference + _AUDIBLE * reference.max(axis=1, keepdims=True) + 1e-30
        rows, frames = np.nonzero(live & (times > transform.frames.step))
        excess.append(power[rows, frames] / reference[frames])
        rays.append(_velocity_index(shot.offset, times)[rows, frames])
        distances.append(np.abs(shot.offset[rows]))
    ratio, ray, distance = map(np.concatenate, (excess, rays, distances))
    loudness = np.zeros((len(_VELOCITIES), ratio.shape[1]))
    for number in np.flatnonzero(_fastest(first_arrival) > _VELOCITIES):
        on_ray, apart = ratio[ray == number], distance[ray == number]
        if len(places := np.unique(apart.round(1))) >= _FEWEST_OFFSETS:
            # A reflection only crosses a ray, whereas a surface wave stays on it, near and far.
            is_near = apart < np.median(places)
            loudness[number] = np.minimum(*(np.median(on_ray[h], 0) for h in (is_near, ~is_near)))
    loud = _LOUD_IN_SOIL if _is_soil(first_arrival) else _LOUD
    if loudness.max() < loud:
        return None
    fan = ndimage.binary_propagation(loudness > loud, mask=loudness > loud / 2)
    return SurfaceWaveRemoval(transform, ndimage.binary_dilation(fan, np.ones((3, 3))))


def _is_soil(first_arrival: float | None) -> bool:
    return first_arrival is not None and first_arrival < _SOIL


def _fastest(first_arrival: float | None) -> float:
    share = _FASTEST_IN_SOIL if _is_soil(first_arrival) else _FASTEST
    return share * first_arrival if first_arrival else _FASTEST_UNSEEN


def given_surface_waves(
    shot: ShotGather,
    period: float,
    first_arrival: float | None,
    velocities: tuple[float, float] | None = None,
    frequencies: tuple[float, float] | None = None,
) -> SurfaceWaveRemoval:
    """Remove the fan that is given; by default, every slow velocity at every frequency."""
    velocities = velocities or (_VELOCITIES[0], _fastest(first_arrival))
    frequencies = frequencies or (0, 0.5 / shot.time.step)
    transform = ShortTimeTransform(shot.time, _WINDOW_PERIODS * period)
    fan = np.zeros((len(_VELOCITIES), len(transform.frequencies)), bool)
    slow, fast = _velocity_index(np.array(velocities), np.ones(1))[:, 0]
    low, high = np.rint(np.array(frequencies) / transform.frequencies[1]).astype(int)
    fan[slow : fast + 1, min(low, fan.shape[1] - 1) : high + 1] = True
    return SurfaceWaveRemoval(transform, fan)


def _velocity_index(offset: Floats, times: Floats) -> np.ndarray:
    """The nearest of the velocities to each offset over each time."""
    apparent = np.maximum(np.abs(offset), 1e-6)[:, None] / np.maximum(times, 1e-9)
    place = np.log(apparent / _VELOCITIES[0]) / np.log(_VELOCITIES[1] / _VELOCITIES[0])
    return np.clip(np.rint(place), 0, len(_VELOCITIES) - 1).astype(int)


def _power(spectra: np.ndarray, shot: ShotGather) -> Floats:
    """Relative to the shot's peak, so that float32 holds it whatever the recorder's unit."""
    return np.square(np.abs(spectra) / (np.abs(shot.traces).max() or 1))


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

    There it is capped by that of the first frame with clean traces, as spreading would have it.
    """
    in_fan = (reached.any(axis=2) & live).sum(axis=0) / np.maximum(live.sum(axis=0), 1)
    is_clean = live.any(axis=0) & (in_fan < 1 - _QUANTILE)
    first = min(int(is_clean.argmax()) + _SMOOTHING // 2, frames.n - 1) if is_clean.any() else 0
    times = np.maximum(frames.values, frames.step)
    cap = reference[first] * (times[first] / times[:first, None]).astype(np.float32) ** 2
    return np.concatenate([np.minimum(reference[:first], cap), reference[first:]])
