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
from hpcseis.core.kernels.jit import kernel
from hpcseis.core.lateral import LateralGrid, Places
from hpcseis.medium.water import WaterLayer
from hpcseis.picking.constrained_dix import constrained_dix, layered_rms
from hpcseis.picking.sampling import Sampling

COARSE_RATIO, FINE_RATIO = 1.04, 1.02  # ratios between neighbouring velocities of a scan

_LEAST_SPREAD = 1 / 8  # a wave that crosses less of the spread within the record is too slow
_BELOW, _ABOVE = 0.7, 1.35  # a path's velocities are widened by these factors to give bounds
_PATH_STEP = 0.004  # in log velocity
_INTERVAL_LIMITS = (0.6, 6.0)  # of interval over RMS velocity; a water table can reach the upper
_USUAL_EXCESS = 0.1  # of log interval over log RMS velocity
_INVERSION_COST = 4.0  # how much less likely a slow layer is than an equally fast one
_REUSE = 0.5  # from the derivative of a hyperbola's time by its apex time
_WINDOW_PERIODS = 4  # sigma of the window in which energy is averaged
_QUIET = 0.3  # of a gather's mean energy
_SIGNIFICANT = 4.0  # standard deviations of a panel's noise
_LEAST_LIVE = 0.3  # share of the spread
_USEFUL = 0.08  # of the strongest event's coherence
_BEST_TIMING = 0.03  # periods: how well the strongest event's moveout is known
_FLOOR_WEIGHT = 0.02
_FADE_PERIODS = 4  # beyond the useful times


def trial_velocities(slowest: float, fastest: float, ratio: float) -> Floats:
    """The constant velocities of a scan, each at most `ratio` times the one before."""
    return np.geomspace(slowest, fastest, int(np.log(fastest / slowest) / np.log(ratio)) + 2)


def widest_bounds(sampling: Sampling) -> tuple[float, float]:
    """Every RMS velocity that this spread and record could show."""
    slowest = _LEAST_SPREAD * sampling.spread / sampling.layers.last
    return float(np.clip(slowest, SLOWEST_SOIL, 1000)), FASTEST_ROCK


def bounds_around(rms: Floats) -> tuple[float, float]:
    """The velocities that are worth a look, beside those that have been found."""
    slowest = _BELOW * float(rms.min())
    return slowest, max(min(_ABOVE * float(rms.max()), FASTEST_ROCK), 1.5 * slowest)


def coherence_by_layer(cross: Floats, energy: Floats, fold: int, sampling: Sampling) -> Floats:
    """Semblance, less what noise would score, from a gather's sums as (..., t).

    `cross` is (sum of I)^2 - sum of I^2, and `energy` the sum of I^2, which is averaged over a few
    periods. `fold` counts muted traces too: a velocity that mutes most must not win by that.
    """
    sigma = _WINDOW_PERIODS * sampling.period / sampling.layers.step
    level = ndimage.gaussian_filter1d(sampling.by_layer(energy), sigma)
    level += _QUIET * level.mean(axis=-1, keepdims=True)
    return sampling.by_layer(cross) / (fold * np.where(level > 0, level, np.inf))


@dataclass(frozen=True, eq=False)
class Path:
    """A smooth velocity function, and how far the panel bears it out, in each layer."""

    sampling: Sampling
    interval: Floats
    evidence: Floats  # 1 for the strongest event, and 0 where there is only noise

    @property
    def rms(self) -> Floats:
        """The RMS velocity in each layer."""
        return layered_rms(self.interval)

    @property
    def is_found(self) -> bool:
        """Whether any reflection bears it out."""
        return bool(self.evidence.any())

    def useful_times(self) -> tuple[float, float]:
        """The times of the first reflection and of the last; the whole record if there is none."""
        layers = self.sampling.layers
        times = layers.values[self.evidence > _USEFUL] if self.is_found else layers.values
        return float(times[0] - layers.origin), float(times[-1] + layers.origin)


def time_window(sampling: Sampling, first: float, last: float) -> Floats:
    """1 from `first` to `last` seconds, fading to 0 over a few periods on either side."""
    outside = np.maximum(first - sampling.t.values, sampling.t.values - last)
    return smooth_step(1.5 - outside / (_FADE_PERIODS * sampling.period))


def under_water(water: WaterLayer | None, grid: LateralGrid, t: Axis, period: float) -> Floats:
    """Weights on (column, t) that all but leave out the sea floor's reflection.

    The water holds it already, and its wavelet's tail would pull the sediment towards the water.
    """
    if water is None:
        return np.ones((grid.n, t.n))
    return np.maximum(
        smooth_step((t.values - water.time_at(grid.places)[:, None]) / period - 1), _FLOOR_WEIGHT
    )


def best_path(panel: Floats, velocities: Floats, sampling: Sampling) -> Path:
    """The velocity function that gathers most of a (velocity, layer) panel of coherence."""
    times = sampling.layers.values
    count = int(np.log(velocities[-1] / velocities[0]) / _PATH_STEP) + 2
    grid = np.geomspace(velocities[0], velocities[-1], count)
    fine = _between_trials(panel, count)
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
    level = np.full(sampling.layers.n, np.clip(SHALLOW_SEDIMENT, velocities[0], velocities[-1]))
    return Path(sampling, level, np.zeros_like(level))


def _between_trials(panel: Floats, count: int) -> Floats:
    """Cubic interpolation to `count` velocities, so that a peak may lie between two."""
    return CubicSpline(np.linspace(0, 1, len(panel)), panel)(np.linspace(0, 1, count))


@kernel
def _viterbi(reward: Floats, reuse: Floats, grid: Floats, fastest: float) -> Integers:
    """The velocity's index in each layer. A step costs by how unusual its interval velocity is.

    Where the velocity rises steeply, neighbouring layers read the same samples at far offsets. A
    path could thus collect one straight event many times, so its reward fades once `reuse` says
    that more than half of the samples are old.
    """
    layers, count = reward.shape
    step = np.log(grid[1] / grid[0])
    best, came_from = reward[0].copy(), np.zeros((layers, count), np.int64)
    for layer in range(1, layers):
        reached = np.full(count, -np.inf)
        for rise in range(1 - count, count):
            squared = np.exp(2 * rise * step) * (layer + 0.5) - (layer - 0.5)
            if not _INTERVAL_LIMITS[0] ** 2 <= squared <= _INTERVAL_LIMITS[1] ** 2:
                continue
            ratio = np.sqrt(squared)
            cost = (np.log(ratio) - _USUAL_EXCESS) ** 2
            cost += _INVERSION_COST * min(np.log(ratio), 0) ** 2
            for above in range(max(-rise, 0), min(count - rise, count)):
                trial = above + rise
                fresh = min(max(2 * (1 - reuse[layer, trial] * (squared - 1)), 0), 1)
                total = best[above] - cost + fresh * reward[layer, trial]
                if total > reached[trial] and (rise <= 0 or ratio * grid[above] <= fastest):
                    reached[trial], came_from[layer, trial] = total, above
        best = reached
    path = np.empty(layers, np.int64)
    path[-1] = np.argmax(best)
    for layer in range(layers - 1, 0, -1):
        path[layer - 1] = came_from[layer, path[layer]]
    return path


def pooled(panels: Floats, places: Places, place: complex, spread: float) -> Floats:
    """The mean of the (place, velocity, layer) panels near one place, with a little of them all."""
    weights = np.exp(-0.5 * (np.abs(places - place) / (spread / 3)) ** 2) + 0.3 / len(places)
    return np.tensordot(weights / weights.sum(), panels, 1)


def compile_kernels() -> None:
    """Compile the kernel, or load it from the cache."""
    _viterbi(np.zeros((2, 2)), np.zeros((2, 2)), np.array([1.0, 1.1]), 2.0)
