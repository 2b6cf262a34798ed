"""Summing one trace into one column, as time and depth migration both do, and its transpose.

Times are counted in samples of the filter bank. Weights, tapers and the anti-alias filter vary
slowly, so they are computed at nodes, one every `WIDTH` samples of the image.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.core.kernels.lanes import (
    WIDTH,
    Lanes,
    load,
    lookup_rising,
    maximum,
    minimum,
    sqrt,
    store,
)
from hpcseis.migration.kirchhoff.filter_bank import FilterBank, drain_bank, fill_bank

GUARD = 2  # positions count from this many zeros before a row's first sample
RAMP = (np.arange(WIDTH) / WIDTH).astype(np.float32)


class Traces(NamedTuple):
    """Traces and their geometry, as the kernels take them."""

    samples: Floats  # (trace, time)
    source_x: Floats
    receiver_x: Floats
    source_z: Floats
    receiver_z: Floats
    weight: Floats
    alias_spacing: Floats  # metres
    start: float  # the time of the first sample
    tick: float  # seconds per bank sample


class Crosslines(NamedTuple):
    """What a 3-D survey adds to `Traces`, and the y of the image's columns."""

    source_y: Floats
    receiver_y: Floats
    alias_spacing: Floats  # metres along y
    y: Floats  # (column,)


class Demigration(NamedTuple):
    """The options that give a kernel the weights of demigration, and set its direction."""

    is_on: bool = False
    spreads: bool = False  # true: from the image to the traces; false: the transpose
    holds_wavelet: float = 0.0  # 1 for an image, and 0 for reflection coefficients
    nearest: float = 0.0  # the least spreading of a ray in seconds, which bounds its weight
    antialias: float = 0.0  # the strength of anti-aliasing down a column, which can alias too


class Weighting(NamedTuple):
    """The constants of the weights."""

    point_source: float  # 1 or 0
    outer_sine_squared: float  # for the dip at which the aperture taper ends
    inner_sine_squared: float  # for the dip at which it starts
    demigration: Demigration = Demigration()


class Curve(NamedTuple):
    """One trace's summation curve in one column."""

    weight: Floats  # (node,)
    half_width: Floats  # (node,) halved, so that two nodes add up to their block's filter
    position: Floats  # (sample,) in a row of the bank
    moveout: Floats  # (sample,) V^3 times the derivative of position by V
    by_eta: Floats  # (sample,) the derivative of position by eta


@inlined
def empty_curve(nodes: int, samples: int) -> Curve:
    """Scratch space for one curve at a time."""
    by_node, by_sample = np.zeros((2, nodes), np.float32), np.zeros((3, samples), np.float32)
    return Curve(by_node[0], by_node[1], by_sample[0], by_sample[1], by_sample[2])


@inlined
def ramp(value: Lanes) -> Lanes:
    """The value, clipped to between 0 and 1."""
    return minimum(maximum(value, 0), 1)


@inlined
def absolute(value: Lanes) -> Lanes:
    """The value without its sign."""
    return maximum(value, 0 - value)


@inlined
def dip_taper(across_squared: Lanes, down: Lanes, weighting: Weighting) -> Lanes:
    """The taper for a reflector whose normal is the sum of the two rays' directions."""
    outer, inner = weighting.outer_sine_squared, weighting.inner_sine_squared
    taper = ramp((outer - across_squared / (across_squared + down * down)) * (1 / (outer - inner)))
    return taper * taper * (3 - 2 * taper)


@inlined
def demigration_weight(
    slowness: Lanes, spreads: tuple[Lanes, Lanes], out_of_plane: Lanes, weighting: Weighting
) -> Lanes:
    """The weight of the Kirchhoff integral over a reflector, for a line or a point source.

    `slowness` is the length of the sum of the two rays' slowness vectors. An image that holds the
    wavelet has it squeezed by that much, and so takes the factor twice.
    """
    point, (_, _, holds_wavelet, nearest, _) = weighting.point_source, weighting.demigration
    in_plane = maximum(spreads[0], nearest) * maximum(spreads[1], nearest)
    spreading = 8 * np.pi * sqrt(in_plane * (2 * np.pi * point * out_of_plane + (1 - point)))
    return slowness * (holds_wavelet * slowness + (1 - holds_wavelet)) / spreading


@inlined
def gap_to_columns(middle: float, columns: tuple[float, float]) -> float:
    """How far a midpoint lies outside the first and the last of the columns, along one axis."""
    return max(columns[0] - middle, middle - columns[1], 0)


@inlined
def open_trace(bank: FilterBank, trace: Floats, weighting: Weighting) -> None:
    """Make the bank ready for a trace's first column."""
    if weighting.demigration.spreads:
        bank.rows[:] = 0
    else:
        fill_bank(bank, trace)


@inlined
def close_trace(bank: FilterBank, trace: Floats, weighting: Weighting) -> None:
    """After its last column, add to the trace what has been spread into the bank."""
    if weighting.demigration.spreads:
        drain_bank(bank, trace)


@inlined
def live_blocks(curve: Curve, first: int, last: int) -> tuple[int, int]:
    """The blocks from `first` to `last`, less those at either end that have no weight."""
    weight = curve.weight
    while first < last and weight[first] == 0 and weight[first + 1] == 0:
        first += 1
    while first < last and weight[last - 1] == 0 and weight[last] == 0:
        last -= 1
    return first, last


@inlined
def place(curve: Curve, at: int, time: Lanes, traces: Traces, bank: FilterBank) -> None:
    """Store times as positions in a row of the bank; those outside the record fall on zeros."""
    past_the_end = GUARD + bank.rows.shape[1] - 2 * bank.margin
    store(curve.position, at, minimum(maximum(time + (GUARD - traces.start), 0), past_the_end))


@inlined
def sum_blocks(
    curve: Curve, first: int, last: int, bank: FilterBank, out: Floats, column: int, slot: int
) -> None:
    """Add the trace along its curve to a column, and its derivatives too if `out` has room."""
    rise = load(RAMP, 0)
    for signed_block in range(first, last):
        # Unsigned indices spare numba's test for negative ones.
        block, after = np.uint64(signed_block), np.uint64(signed_block + 1)
        at = signed_block * WIDTH
        row = bank.row_for[np.uint32(curve.half_width[block] + curve.half_width[after])]
        value, rate = lookup_rising(bank.rows, (row, bank.margin - GUARD), load(curve.position, at))
        weight = curve.weight[block] + (curve.weight[after] - curve.weight[block]) * rise
        image = (column, slot, 0, at)
        store(out, image, load(out, image) + weight * value)
        if out.shape[2] > 1:
            derivative = (column, slot, 1, at)
            store(out, derivative, load(out, derivative) + weight * rate * load(curve.moveout, at))
            if out.shape[2] > 2:
                derivative = (column, slot, 2, at)
                store(
                    out, derivative, load(out, derivative) + weight * rate * load(curve.by_eta, at)
                )


@kernel
def spread_blocks(
    curve: Curve, first: int, last: int, bank: FilterBank, image: Floats, column: int, slot: int
) -> None:
    """The transpose of `sum_blocks`: add a column along its curve to the bank."""
    samples, weight = image[column, slot, 0], curve.weight
    rows, lead = bank.rows, bank.margin - GUARD
    for signed_block in range(first, last):
        block, after = np.uint64(signed_block), np.uint64(signed_block + 1)
        row = np.uint64(bank.row_for[np.uint32(curve.half_width[block] + curve.half_width[after])])
        start, rise = weight[block], weight[after] - weight[block]
        for lane in range(WIDTH):
            at = np.uint64(signed_block * WIDTH + lane)
            value, below = samples[at] * (start + rise * RAMP[lane]), np.int32(curve.position[at])
            upper = value * (curve.position[at] - np.float32(below))
            rows[row, np.uint64(lead + below)] += value - upper
            rows[row, np.uint64(lead + below + 1)] += upper
