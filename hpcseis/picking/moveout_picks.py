"""Automatic picks of the residual moveout of a depth gather's events.

Each event is first followed along its best parabola, which noise seldom misleads. Its depth in each
of a few groups of offsets is then refined by its phase there.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.signal.shifting import sampled

GROUPS = 6

_TRIALS = 33
_LEAST_FOLD = 4
_PREFERENCE = 0.25  # the share of its score that the most curved event loses against a flat one
_OVER_CHANCE = 2.5  # times the semblance of noise, which is one over the fold
_LEAST_SEMBLANCE = 0.2


class Picks(NamedTuple):
    """Events, each with an offset, a depth below its `z` and a weight in every group."""

    z: Floats
    offset: Floats
    residual: Floats
    weight: Floats


def pick_moveout(
    gather: Floats, live: Floats, offsets: Floats, z: Axis, wavelength: Floats, reach: Floats
) -> Picks:
    """The events of an (offset, z) gather, whose moveout is within `reach` metres at each depth.

    `wavelength` is the image's, at each depth.
    """
    cells, fold = np.arange(z.n, dtype=np.float32), np.sum(live**2, axis=0)
    farthest = np.max(offsets[:, None] * (live > 0.5), axis=0).clip(offsets.min() + 1e-6)
    farthest = ndimage.gaussian_filter1d(farthest, float(np.median(wavelength)) / z.step)
    curve = (np.minimum(offsets[:, None] / farthest, 1.3) ** 2 * reach / z.step).astype(np.float32)
    trials = np.linspace(-1, 1, _TRIALS, dtype=np.float32)
    places = cells + trials[:, None] * curve[:, None]
    along = sampled(gather, places.reshape(len(offsets), -1)).reshape(places.shape)
    sigma = float(np.median(wavelength)) / z.step / 2.5
    stack = ndimage.gaussian_filter1d(np.einsum("hqz,hz->qz", along, live) ** 2, sigma)
    energy = ndimage.gaussian_filter1d(np.einsum("hqz,hqz->qz", along, along) * fold, sigma)
    semblance = stack / (energy + 0.02 * energy.mean() + 1e-30)
    score = stack * semblance * (1 - _PREFERENCE * np.abs(trials))[:, None]
    best = score.argmax(axis=0)
    events = signal.find_peaks(score.max(axis=0), distance=max(2 * sigma, 1))[0]
    quality = semblance[best[events], events]
    least = np.maximum(_OVER_CHANCE / np.maximum(fold[events], 1), _LEAST_SEMBLANCE)
    kept = (fold[events] >= _LEAST_FOLD) & (quality > least) & (np.abs(trials[best[events]]) < 1)
    events, quality = events[kept], ((quality - least) / (1 - least))[kept]
    track = trials[best[events]] * curve[:, events]
    strength = np.sqrt(stack[best[events], events]) / fold[events]
    in_cells = wavelength[events] / z.step
    offset, depth, likeness = _by_group(gather, live[:, events], offsets, events + track, in_cells)
    weight = likeness * (np.sqrt(quality) * np.minimum(strength / 0.5, 1))[:, None]
    return Picks(z.values[events], offset, z.step * (depth - events[:, None]), weight)


def _by_group(
    gather: Floats, live: Floats, offsets: Floats, tracks: Floats, wavelength: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each event's offset, depth in cells and similarity to its stack, as (event, group).

    `live` and `tracks` are (offset, event), and `wavelength` is in cells.
    """
    window = np.linspace(-0.6, 0.6, 11)
    complex_gather = signal.hilbert(gather)
    places = (tracks[..., None] + wavelength[:, None] * window).reshape(len(offsets), -1)
    along = sampled(complex_gather.real, places) + 1j * sampled(complex_gather.imag, places)
    along = along.reshape(*tracks.shape, len(window)) * np.cos(2 * window)
    share = smooth_step(2 * live - 0.4)
    rank = (np.cumsum(share, axis=0) - share / 2) / (share.sum(axis=0) + 1e-9)
    group = np.minimum(rank * GROUPS, GROUPS - 1).astype(int)
    member = share * (group == np.arange(GROUPS)[:, None, None])
    count = member.sum(axis=1).T + 1e-9
    groups = np.einsum("ghe,hew->egw", member, along)
    pilot = groups.sum(axis=1, keepdims=True)
    cross = np.sum(groups * pilot.conj(), axis=2)
    sizes = np.linalg.norm(groups, axis=2) * np.linalg.norm(pilot, axis=2)
    turn = np.angle(np.sum(pilot[..., 1:] * pilot[..., :-1].conj(), axis=2))
    wavenumber = np.maximum(turn, 0.3) / (wavelength[:, None] * (window[1] - window[0]))
    offset = np.einsum("ghe,he->eg", member, offsets[:, None] + 0 * tracks) / count
    depth = np.einsum("ghe,he->eg", member, tracks) / count
    likeness = np.maximum(cross.real / (sizes + 1e-30), 0) ** 2 * np.minimum(count, 1)
    return offset, depth - np.angle(cross) / wavenumber, likeness * (likeness > 0.05)
