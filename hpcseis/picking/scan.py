"""The velocity scan: the best path through a panel of semblance against velocity and time.

A migrated sample depends on the velocity at that sample alone, and so does one corrected for normal
moveout (NMO). Gathers at a range of constant velocities therefore hold the semblance of every
velocity function, and dynamic programming finds the best one whose interval velocity is physical.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.earth import FASTEST_ROCK, SHALLOW_SEDIMENT, SLOWEST_SOIL
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.kernels.jit import kernel
from hpcseis.medium.water import WaterLayer
from hpcseis.picking.constrained_dix import constrained_dix, layered_rms
from hpcseis.picking.sampling import Sampling

COARSE_RATIO, FINE_RATIO = 1.04, 1.02  # ratios between neighbouring velocities of a scan

_LEAST_SPREAD = 1 / 8  # a wave that crosses less of the spread within the record is too slow
_BELOW, _ABOVE = 0.7, 1.35  # a path's velocities are widened by these factors to give bounds
_PATH_STEP = 0.004  # in log velocity
_INTERVAL_LIMITS = (0.6, 6.0)  # of interval over RMS velocity; a water table can reach the upper
_USUAL_EXCESS = 0.1  # the expected log of interval over RMS velocity
_INVERSION_COST = 4.0  # how much less likely a slow layer is than an equally fast one
_REUSE = 0.5  # scales the share of reused samples; from a hyperbola's d time / d apex time
_WINDOW_PERIODS = 4  # sigma of the window in which energy is averaged
_QUIET = 0.3  # floor on the averaged energy, as a share of the gather's mean
_SIGNIFICANT = 4.0  # standard deviations of a panel's noise
_LEAST_LIVE = 0.3  # share of the spread
_USEFUL = 0.08  # the least evidence of a useful event, over the strongest event's
_BEST_TIMING = 0.03  # periods: how well the strongest event's moveout is known
_FLOOR_WEIGHT = 0.02  # the weight that is left on the sea floor's reflection
_FADE_PERIODS = 4  # length of the taper beyond the useful times


def trial_velocities(slowest: float, fastest: float, ratio: float) -> Floats:
    """The constant velocities of a scan, each at most `ratio` times the one before."""
    return np.geomspace(slowest, fastest, int(np.log(fastest / slowest) / np.log(ratio)) + 2)


def widest_bounds(sampling: Sampling) -> tuple[float, float]:
    """The least and the greatest RMS velocity that this spread and record could show."""
    slowest = _LEAST_SPREAD * sampling.spread / sampling.windows.last
    return float(np.clip(slowest, SLOWEST_SOIL, 1000)), FASTEST_ROCK


def bounds_around(rms: Floats) -> tuple[float, float]:
    """The bounds of a finer scan, around RMS velocities that have been found."""
    slowest = _BELOW * float(rms.min())
    return slowest, max(min(_ABOVE * float(rms.max()), FASTEST_ROCK), 1.5 * slowest)


def coherence_by_window(cross: Floats, energy: Floats, fold: int, sampling: Sampling) -> Floats:
    """Semblance, less what noise would score, from a gather's sums as (..., t).

    `cross` is (sum of I)^2 - sum of I^2, and `energy` the sum of I^2, which is averaged over a few
    periods. `fold` counts muted traces too: a velocity that mutes most must not win by that.
    """
    sigma = _WINDOW_PERIODS * sampling.period / sampling.windows.step
    level = ndimage.gaussian_filter1d(sampling.by_window(energy), sigma)
    level += _QUIET * level.mean(axis=-1, keepdims=True)
    return sampling.by_window(cross) / (fold * np.where(level > 0, level, np.inf))


@dataclass(frozen=True, eq=False)
class Path:
    """A smooth velocity function, and the panel's evidence for it, in each time window."""

    sampling: Sampling
    interval: Floats
    evidence: Floats  # 1 for the strongest event, and 0 where there is only noise

    @property
    def rms(self) -> Floats:
        """The RMS velocity in each time window."""
        return layered_rms(self.interval)

    @property
    def is_found(self) -> bool:
        """Whether any reflection supports the path."""
        return bool(self.evidence.any())

    def useful_times(self) -> tuple[float, float]:
        """The times of the first reflection and of the last; the whole record if there is none."""
        windows = self.sampling.windows
        times = windows.values[self.evidence > _USEFUL] if self.is_found else windows.values
        return float(times[0] - windows.origin), float(times[-1] + windows.origin)


def time_window(sampling: Sampling, first: float, last: float) -> Floats:
    """1 from `first` to `last` seconds, fading to 0 over a few periods on either side."""
    outside = np.maximum(first - sampling.t.values, sampling.t.values - last)
    return smooth_step(1.5 - outside / (_FADE_PERIODS * sampling.period))


def under_water(water: WaterLayer | None, grid: LateralGrid, t: Axis, period: float) -> Floats:
    """Weights on (column, t) that all but leave out the sea floor's reflection.

    The water layer already explains it, and its tail would bias the sediment's velocity low.
    """
    if water is None:
        return np.ones((grid.n, t.n))
    after_floor = t.values - water.time_at(grid.places)[:, None]
    return np.maximum(smooth_step(after_floor / period - 1), _FLOOR_WEIGHT)


def best_path(panel: Floats, velocities: Floats, sampling: Sampling) -> Path:
    """The velocity function that collects the most coherence from a (velocity, window) panel."""
    times = sampling.windows.values
    count = int(np.log(velocities[-1] / velocities[0]) / _PATH_STEP) + 2
    grid = np.geomspace(velocities[0], velocities[-1], count)
    # Cubic interpolation lets a peak lie between two trial velocities.
    fine = CubicSpline(np.linspace(0, 1, len(panel)), panel)(np.linspace(0, 1, count))
    typical = np.maximum(fine, 0).max(axis=0).mean()
    if not typical > 0:
        return _no_path(velocities, sampling)
    live = np.minimum(sampling.spread / (grid * times[:, None]), 1)  # offset over V t, at the most
    fastest = max(FASTEST_ROCK, velocities[-1])
    indices = _viterbi(np.ascontiguousarray(fine.T / typical), _REUSE * live**2, grid, fastest)
    rms, coherence = grid[indices], fine[indices, np.arange(len(times))]
    # Only noise makes this coherence negative, so the negative values tell its level.
    noise = np.sqrt(np.mean(panel[panel < 0] ** 2)) if (panel < 0).any() else 0.0
    evidence = np.maximum(coherence - _SIGNIFICANT * noise, 0)
    if not evidence.any():
        return _no_path(velocities, sampling)
    live_spread = np.minimum(sampling.spread, rms * times)  # what the stretch mute leaves
    evidence /= np.maximum(live_spread / sampling.spread, _LEAST_LIVE)
    evidence /= evidence.max()
    moveout = (live_spread / rms) ** 2 / times
    information = (evidence * moveout / (_BEST_TIMING * sampling.period)) ** 2 / 10
    return Path(sampling, constrained_dix(rms, information), evidence)


def _no_path(velocities: Floats, sampling: Sampling) -> Path:
    level = np.full(sampling.windows.n, np.clip(SHALLOW_SEDIMENT, velocities[0], velocities[-1]))
    return Path(sampling, level, np.zeros_like(level))


@kernel
def _viterbi(reward: Floats, reuse: Floats, grid: Floats, fastest: float) -> Integers:
    """The best path's velocity index in each window. Unusual interval velocities are penalised.

    Where the velocity rises steeply, neighbouring windows read the same samples at far offsets. A
    path could thus collect one straight event many times, so its reward fades once `reuse` says
    that more than half of the samples are old.
    """
    windows, count = reward.shape
    step = np.log(grid[1] / grid[0])
    best, came_from = reward[0].copy(), np.zeros((windows, count), np.int64)
    for window in range(1, windows):
        reached = np.full(count, -np.inf)
        for rise in range(1 - count, count):
            squared = np.exp(2 * rise * step) * (window + 0.5) - (window - 0.5)
            if not _INTERVAL_LIMITS[0] ** 2 <= squared <= _INTERVAL_LIMITS[1] ** 2:
                continue
            ratio = np.sqrt(squared)
            cost = (np.log(ratio) - _USUAL_EXCESS) ** 2
            cost += _INVERSION_COST * min(np.log(ratio), 0) ** 2
            for above in range(max(-rise, 0), min(count - rise, count)):
                trial = above + rise
                fresh = min(max(2 * (1 - reuse[window, trial] * (squared - 1)), 0), 1)
                total = best[above] - cost + fresh * reward[window, trial]
                if total > reached[trial] and (rise <= 0 or ratio * grid[above] <= fastest):
                    reached[trial], came_from[window, trial] = total, above
        best = reached
    path = np.empty(windows, np.int64)
    path[-1] = np.argmax(best)
    for window in range(windows - 1, 0, -1):
        path[window - 1] = came_from[window, path[window]]
    return path


def local_paths(
    panels: Floats, velocities: Floats, sampling: Sampling, places: Places
) -> list[Path]:
    """The best path at each place of (place, velocity, window) panels, from those around it."""
    around = (pooled(panels, places, place, sampling.spread) for place in places)
    return [best_path(panel, velocities, sampling) for panel in around]


def pooled(panels: Floats, places: Places, place: complex, spread: float) -> Floats:
    """The weighted mean of (place, velocity, window) panels, which favours those near `place`."""
    weights = np.exp(-0.5 * (np.abs(places - place) / (spread / 3)) ** 2) + 0.3 / len(places)
    return np.tensordot(weights / weights.sum(), panels, 1)


def compile_kernels() -> None:
    """Compile the kernel, or load it from the cache."""
    _viterbi(np.zeros((2, 2)), np.zeros((2, 2)), np.array([1.0, 1.1]), 2.0)
