"""The shifts that flatten migrated gathers: residual moveout, and trim statics.

Gathers are (column, offset, sample). Both kinds of shift have a mean of zero over the offsets, so
that an event stays at the depth where the stack has it.
"""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, peak_shift, smooth_step
from hpcseis.processing.finishing.halves import halves_of, local_correlation
from hpcseis.processing.finishing.scales import Scales
from hpcseis.signal.shifting import sampled

_EVENT = 0.5, 0.8  # the correlations of near and far offsets between which trust rises
_TRIALS = 17
_SHARPNESS = 8  # the power of a trial's stack energy by which it counts in the mean


def shifted(gathers: Floats, shifts: Floats) -> Floats:
    """The gathers with each sample taken from `shifts` samples further down. Mutes stay."""
    count = gathers.shape[-1]
    places = np.broadcast_to(np.arange(count, dtype="f4") + shifts, gathers.shape)
    moved = sampled(gathers.reshape(-1, count), places.reshape(-1, count))
    return moved.reshape(gathers.shape) * (gathers != 0)


def moveout_shape(gathers: Floats, offsets: Floats, scales: Scales) -> Floats:
    """The parabola of residual moveout, with a mean of 0 and a range of about 1."""
    # An offset counts for its share in the stack, whose events then stay where they are.
    stack = gathers.sum(axis=1)
    shares = scales.mean(gathers.swapaxes(0, 1) * (stack * scales.gain(stack) ** 2), 4, 1)
    live = np.maximum(shares, 0).swapaxes(0, 1) + 1e-6
    squared = ((offsets / (np.abs(offsets).max() or 1)) ** 2).astype("f4")[:, None]
    shape = squared - np.average(np.broadcast_to(squared, live.shape), 1, live, keepdims=True)
    spread = np.sqrt(np.average(shape**2, 1, live, keepdims=True))
    return np.clip(shape / (np.sqrt(12) * spread + 1e-6), -1, 1).astype("f4")


def residual_moveout(
    gathers: Floats, shape: Floats, gain: Floats, scales: Scales, reach: float, width: float
) -> Floats:
    """The multiple of `shape` that stacks best, as (column, sample), in samples.

    It is sought within `reach` periods either way, and is smooth over `width` periods sideways.
    """
    trials = np.linspace(-reach, reach, _TRIALS, dtype="f4") * np.float32(scales.period)
    stacks = (gain * shifted(gathers, trial * shape).sum(axis=1) for trial in trials)
    energy = np.maximum([scales.mean(stack**2, width, 1) for stack in stacks], 0)
    weights = (energy / (energy.max(axis=0) + 1e-30)) ** _SHARPNESS
    best = np.tensordot(trials, weights, 1) / (weights.sum(axis=0) + 1e-30)
    # Where no trial stacks better than another, the neighbours decide.
    contrast = np.ptp(energy, axis=0) ** 2
    floor = 0.1 * contrast.mean() + 1e-30
    return np.asarray(
        scales.mean(contrast * best, width, 1) / (scales.mean(contrast, width, 1) + floor)
    )


def moveout_trust(gathers: Floats, flattened: Floats, scales: Scales) -> Floats:
    """From 0 to 1, how surely a moveout has lined up an event, and not noise: (column, sample).

    A scan lines up something anywhere. Only an event is then alike on the near and the far offsets.
    """
    correlation = local_correlation(halves_of(flattened, scales), scales)
    return smooth_step((correlation - _EVENT[0]) / (_EVENT[1] - _EVENT[0])).astype(np.float32)


def trim_statics(
    gathers: Floats, pace: Floats, weight: Floats, scales: Scales, longest: float
) -> Floats:
    """The delay of each trace behind the stack of the other offsets, as (column, offset).

    A second moves a sample by `pace` samples, and counts by `weight`; both are (column, sample).
    No delay passes `longest`. Each offset's correlations are pooled over a period sideways.
    """
    others = weight[:, None] ** 2 * (gathers.sum(axis=1, keepdims=True) - gathers)
    lags = np.linspace(-longest, longest, _TRIALS // 2 + 1)
    moved = (shifted(gathers, np.float32(lag) * pace[:, None]) for lag in lags)
    likeness = np.array([np.sum(one * others, axis=-1) for one in moved])
    likeness = ndimage.gaussian_filter1d(likeness, scales.columns, axis=1)
    best = np.clip(likeness.argmax(axis=0), 1, len(lags) - 2)
    before, peak, after = (np.take_along_axis(likeness, best[None] + k, 0)[0] for k in (-1, 0, 1))
    delays = lags[best] + (lags[1] - lags[0]) * peak_shift(before, peak, after)
    # A trace that is little like the others has no delay that can be trusted.
    say = np.maximum(peak, 0) ** 2
    delays *= say / (say + 0.25 * say.mean(axis=1, keepdims=True) + 1e-30)
    mean = np.sum(say * delays, 1, keepdims=True) / (say.sum(1, keepdims=True) + 1e-30)
    return np.asarray((delays - mean) * (say > 0), np.float32)
