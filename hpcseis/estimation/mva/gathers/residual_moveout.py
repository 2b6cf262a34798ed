"""The residual moveout of migrated gathers, and the evidence that it belongs to reflections.

Each gather is stacked along parabolas. Where reflections stand out from the noise, the best one
gives the error of the velocity, and its strength how well that is known.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.kernels.jit import kernel
from hpcseis.picking.sampling import Sampling

TRIALS = np.linspace(-2, 2, 33)  # moveout at the far offset, in periods
CURVED = 0.25  # periods of moveout, from which an event is not flat
SURE = 0.5  # the evidence from which an event counts as a reflection

_SMALL = TRIALS[8:-8]  # the trials for a subset of the traces, which only flat events need
_NEAR, _FAR, _TAPER = 0.75, 0.4, 0.2  # in far offsets: where near ones end and far ones begin
_POOLED_SPREAD = 1 / 8  # sigma of the lateral pooling, as a share of the spread
_FAR_TRIALS = 1.0  # periods from the peak, beyond which a reflection no longer stacks
_FAINT, _NEARBY_WINDOWS = 0.15, 11
_LEAST_SEMBLANCE = 0.06  # evidence is 0 at this semblance, and 1 at twice this
_LEAST_NOISE = 0.1  # share of a window's energy
_SIGNIFICANT = (3.0, 6.0)  # the standard deviations of noise at which evidence is 0 and 1


@dataclass(frozen=True, eq=False)
class ResidualMoveout:
    """The residual moveout and its reliability. Each array is (gather, window)."""

    moveout: Floats  # seconds by which events are late at `offset`
    offset: Floats  # the far offset that holds energy
    semblance: Floats  # along the best parabola, less that along poor ones
    evidence: Floats  # 0 for noise, up to 1 for a sure reflection
    energy: Floats  # of the balanced gathers
    between_halves: Floats  # the moveout of one half of the shots, less that of the other
    between_offsets: Floats  # the moveout that near offsets give, less that which far ones give
    is_flat: np.ndarray  # whether there is a reflection, and it is flat


def parabola_sums(
    gather: Floats, half: Floats, live: Floats, offsets: Floats, sampling: Sampling
) -> Floats:
    """The sums that `residual_moveout` needs of one (offset, t) gather, as (row, window).

    `half` is the part of the gather that every other shot makes. The rows are each trial's
    cross-products, the same for the `_SMALL` trials of each subset of the traces, their variance in
    noise, their value for perfect coherence, the energy, and that times the far offset squared.
    """
    power, period = gather**2, sampling.period / sampling.t.step
    energy, nearby = power.sum(axis=0), ndimage.gaussian_filter1d(power, 3 * period)
    total = np.maximum(nearby.sum(axis=0), 1e-300)
    far_squared = 3 * offsets**2 @ nearby / total + 1e-30
    share = offsets[:, None] / np.sqrt(far_squared)
    near, far = smooth_step((_NEAR - share) / _TAPER), smooth_step((share - _FAR) / _TAPER)
    subsets = half, gather - half, near * gather, far * gather
    cross = [_cross_products(gather, offsets**2, period / far_squared, TRIALS)]
    cross += [_cross_products(one, offsets**2, period / far_squared, _SMALL) for one in subsets]
    # Traces that the processing has muted, or that a gap has left empty, add nothing to the fold.
    fold = np.minimum(_fold(live.astype(float)), _fold(np.sqrt(np.maximum(nearby, 0))))
    variance = 2 * (energy**2 - (power**2).sum(axis=0)) * period / 2
    rows = np.vstack([*cross, variance, (fold - 1) * energy, energy, far_squared * energy])
    return sampling.by_window(rows)


def _fold(amplitudes: Floats) -> Floats:
    """The number of equal traces that would stack as well as ones of these (offset, t) sizes."""
    squares = np.maximum((amplitudes**2).sum(axis=0), 1e-300)
    return np.maximum(amplitudes.sum(axis=0) ** 2 / squares, 1)


@kernel
def _cross_products(gather: Floats, squared: Floats, curvature: Floats, trials: Floats) -> Floats:
    """(sum of I)^2 - sum of I^2 along each parabola, as (trial, t)."""
    count = gather.shape[1]
    cross = np.empty((len(trials), count))
    for trial in range(len(trials)):
        stack, energy = np.zeros(count), np.zeros(count)
        for row in range(len(gather)):
            for at in range(count):
                place = at + trials[trial] * squared[row] * curvature[at]
                if 1 <= place < count - 2:
                    # Cubic, since linear interpolation weakens every trial but the flat one.
                    k = int(place)
                    share, left, right = place - k, gather[row, k], gather[row, k + 1]
                    before = (2 - share) * (gather[row, k - 1] - 2 * left + right)
                    after = (1 + share) * (left - 2 * right + gather[row, k + 2])
                    value = left + share * (right - left - (1 - share) * (before + after) / 6)
                    stack[at] += value
                    energy[at] += value * value
        cross[trial] = stack * stack - energy
    return cross


def residual_moveout(sums: Floats, rms: Floats, sampling: Sampling) -> ResidualMoveout:
    """Residual moveout, from every gather's `parabola_sums` and RMS velocity (gather, window)."""
    grid, places = sampling.grid, sampling.grid.places
    distance = np.abs(places[:, None] - places) / max(_POOLED_SPREAD * sampling.spread, grid.x.step)
    weights = np.exp(-0.5 * distance**2)
    cross, *subsets, (variance, perfect, energy, moment) = np.split(
        np.moveaxis(np.tensordot(weights, sums, 1), 1, 0), len(TRIALS) + len(_SMALL) * np.arange(5)
    )
    # Migration spreads noise over about a wavelength, so nearer gathers are not independent.
    along_axes = [np.clip(rms * sampling.period / axis.step, 1, axis.n) for axis in grid.axes]
    alike = np.prod(along_axes, 0)
    variance = weights**2 @ sums[:, -4] * alike
    moveout, peak = _best(cross, TRIALS)
    far = np.abs(TRIALS[:, None, None] - moveout) > _FAR_TRIALS
    background = (cross * far).sum(axis=0) / far.sum(axis=0)
    contrast = peak - np.maximum(background, 0)
    # Noise that is the same in every gather does not average out. Poor parabolas show its level.
    scatter = ((cross - background) ** 2 * far).sum(axis=0) / far.sum(axis=0)
    scatter = ndimage.uniform_filter1d(scatter, _NEARBY_WINDOWS)
    scale = ndimage.uniform_filter1d(perfect**2, _NEARBY_WINDOWS)
    variance = np.maximum(variance, scatter * (perfect**2 / np.maximum(scale, 1e-300)))
    least, sure = _SIGNIFICANT
    # Faint artefacts can be coherent too, so an event must hold its share of the energy nearby.
    perfect = perfect + _FAINT * ndimage.maximum_filter1d(perfect, _NEARBY_WINDOWS)
    perfect += _FAINT**2 * perfect.max(axis=1, keepdims=True)
    semblance = np.clip((1 + _FAINT) * contrast / np.maximum(perfect, 1e-300), 0, 1)
    # That variance takes all of the energy for noise, and would hide a clean event of low fold.
    chance = np.sqrt(variance * np.maximum(1 - semblance, _LEAST_NOISE) + 1e-300)
    evidence = (contrast / chance - least) / (sure - least)
    evidence = np.clip(evidence, 0, 1) * np.clip(semblance / _LEAST_SEMBLANCE - 1, 0, 1)
    evidence *= sampling.measured[:, None]
    odd, even, by_near, by_far = (sampling.period * _best(one, _SMALL)[0] for one in subsets)
    return ResidualMoveout(
        moveout * sampling.period,
        np.sqrt(moment / np.maximum(energy, 1e-300)),
        semblance,
        evidence,
        energy,
        odd - even,
        by_near - by_far,
        (evidence >= SURE) & (np.abs(moveout) < CURVED),
    )


def _best(cross: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """The moveout, between two trials, at which (trial, ...) cross-products peak; and that peak."""
    best = np.clip(cross.argmax(axis=0), 1, len(trials) - 2)
    before, peak, after = (np.take_along_axis(cross, best[None] + k, 0)[0] for k in (-1, 0, 1))
    bend = np.minimum(before - 2 * peak + after, -1e-300)
    shift = np.clip(before - after, 2 * bend, -2 * bend) / (2 * bend)
    return trials[best] + shift * (trials[1] - trials[0]), peak


def compile_kernels() -> None:
    """Compile the kernel, or load it from the cache."""
    _cross_products(np.zeros((1, 2)), np.ones(1), np.ones(2), TRIALS)
