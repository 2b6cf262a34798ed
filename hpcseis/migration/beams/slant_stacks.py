"""Local slant stacks of a section, their weak slopes, and their values at complex times."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.kernels.jit import kernel
from hpcseis.core.kernels.lanes import WIDTH, load, lookup_rising, maximum, minimum, store
from hpcseis.migration.kirchhoff.summation import RAMP

OVERSAMPLING = 2  # of the traces and of the complex times, over the slant stacks
GUARD = 2 * WIDTH + 2  # zeros after a trace's end, which a lookup may read

_DECAYS = np.array(
    [0.05, 0.3, 0.65, 1.1, 1.7, 2.6]
)  # imaginary times, in radians at the band's centre
_QUIET = 0.3  # the least share of the slopes that hold only noise
_NOISE_NODES = 13  # the length of time over which the noise is measured
_FAINT = 0.01  # of the strongest slope's amplitude; a fainter one is not carried down
_UNALIASED = (0.55, 0.95)  # cycles from trace to trace, between which a slope fades out


class Neighbours(NamedTuple):
    """The traces of a window, and where they lie from its source and receiver."""

    rows: Integers  # in the section
    weight: Floats
    midpoint: Floats  # (trace, x or y)
    offset: Floats  # (trace, x or y)
    depth: Floats  # (trace, source or receiver), under the planes from which the beams leave
    moveout: (
        Floats  # (trace, node) the seconds by which flat reflections are later, past first order
    )


class ComplexTimes(NamedTuple):
    """The analytic signals of slant stacks, at a few imaginary times."""

    values: np.ndarray  # (row, imaginary time, real time)
    row: Integers  # (slope,) -1 for one that is left out
    is_live: np.ndarray  # (row, node)
    start: float
    step: float
    node_step: float
    decays: Floats  # the imaginary times
    bounds: Floats  # those that lie halfway between them
    omegas: Floats  # the mean angular frequency at each, which extrapolates it


@kernel
def slant_stack(
    traces: Floats, start: float, tick: float, window: Neighbours, slopes: Floats,
    by_offset: Floats, slowness: tuple[float, float], is_wanted: np.ndarray, out: Floats,
) -> None:  # fmt: skip
    """Stack a window's traces along each wanted slope, into (slope, time).

    `start` is the first time of `out` in samples of the traces, which are `tick` seconds apart.
    `by_offset` moves traces to the window's offset, and `slowness` at both ends to its planes.
    """
    nodes = by_offset.shape[2]
    steep, position = np.empty((2, nodes), np.float32), np.empty(nodes, np.float32)
    even = (start + OVERSAMPLING * WIDTH * np.arange(nodes)).astype(np.float32)
    rise, rate, end = load(RAMP, 0), np.float32(1 / tick), traces.shape[1] - GUARD
    for slope in range(len(slopes)):
        out[slope] = 0
        if not is_wanted[slope]:
            continue
        (px, py), (qx, qy) = slopes[slope], by_offset[slope]
        for side, sign in enumerate((1, -1)):
            for node in range(nodes):
                level = (px / 2 + sign * qx[node]) ** 2 + (py / 2 + sign * qy[node]) ** 2
                steep[side, node] = np.sqrt(max(slowness[side] ** 2 - level, 0.0))
        for trace in range(len(window.rows)):
            earlier = np.float32(px * window.midpoint[trace, 0] + py * window.midpoint[trace, 1])
            (hx, hy), (zs, zr) = window.offset[trace], window.depth[trace]
            for node in range(nodes):
                shift = window.moveout[trace, node] + hx * qx[node] + hy * qy[node] - earlier
                shift -= zs * steep[0, node] + zr * steep[1, node]
                position[node] = even[node] + rate * shift
            row, weight = window.rows[trace], window.weight[trace]
            for signed_block in range(out.shape[1] // WIDTH):
                block, at = np.uint64(signed_block), (slope, signed_block * WIDTH)
                times = position[block] + (position[block + np.uint64(1)] - position[block]) * rise
                value, _ = lookup_rising(traces, (row, 0), minimum(maximum(times, 0), end))
                store(out, at, load(out, at) + weight * value)


def without_noise(stacks: Floats, threshold: float) -> Floats:
    """Fade (slope, time) stacks out where their power is under `threshold` times the noise's.

    The noise is the power of the quietest slopes around each time.
    """
    power = _block_power(stacks)
    rank = int(_QUIET * len(power))
    quiet = np.partition(power, rank, axis=0)[rank]
    floor = threshold * ndimage.median_filter(quiet, _NOISE_NODES, mode="mirror")
    kept = 1 - (floor / np.maximum(np.maximum(power, floor), 1e-37)) ** 2
    return stacks * ndimage.uniform_filter1d(np.repeat(kept, WIDTH, axis=1), WIDTH)


def _block_power(stacks: Floats) -> Floats:
    """The power of each block of samples, on a scale whose squares float32 can hold."""
    blocks = (stacks / (np.abs(stacks).max() or 1)).reshape(len(stacks), -1, WIDTH)
    return ndimage.correlate1d(np.einsum("sbl,sbl->sb", blocks, blocks), [0.25, 0.5, 0.25])


def at_complex_times(
    stacks: Floats, start: float, step: float, omega: float, lags: Floats, skips: bool
) -> ComplexTimes:
    """Continue (slope, time) stacks into the complex plane, for a band that is centred on `omega`.

    `lags` are the seconds from trace to trace along each slope, which aliasing is judged by.
    If it `skips`, slopes are left out wherever they are far fainter than the strongest.
    """
    power = _block_power(stacks)
    strongest = ndimage.maximum_filter1d(power.max(axis=0), 3)
    least = np.maximum(_FAINT**2 * strongest, 1e-10 * strongest.max()) if skips else 0
    is_live = ndimage.maximum_filter1d(power > least, 3)
    (kept,), row = np.nonzero(is_live.any(axis=1)), np.full(len(stacks), -1)
    row[kept] = np.arange(len(kept))
    length = fft.next_fast_len(stacks.shape[1] + 2 * WIDTH, real=True)
    frequency = fft.rfftfreq(length, step).astype(np.float32)
    cycles = np.outer(lags[kept].astype(np.float32), frequency)
    spectra = fft.rfft(stacks[kept], length)
    spectra *= smooth_step((_UNALIASED[1] - cycles) / (_UNALIASED[1] - _UNALIASED[0]))
    decays = _DECAYS / omega
    damping = 2 * OVERSAMPLING * np.exp(-2 * np.pi * np.outer(decays, frequency))
    values = np.zeros((len(kept), len(decays), OVERSAMPLING * length), np.complex64)
    np.multiply(spectra[:, None], damping.astype(np.float32), out=values[..., : len(frequency)])
    values = fft.ifft(values, overwrite_x=True)
    values[..., 0] = values[..., -2:] = 0  # times outside the stacks fall on these
    return ComplexTimes(
        values, row, is_live[kept], start, step / OVERSAMPLING, WIDTH * step, decays,
        (decays[1:] + decays[:-1]) / 2, omega / (1 + 0.12 * _DECAYS),
    )  # fmt: skip
