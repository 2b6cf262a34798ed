"""Summing one trace into one column, as time and depth migration both do.

Times are counted in samples of the filter bank. Weights, tapers and the anti-alias filter vary
slowly, so they are computed at nodes, one every `WIDTH` samples of the image.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.jit import inlined
from hpcseis.core.lanes import WIDTH, Lanes, load, lookup, maximum, minimum, store
from hpcseis.kirchhoff.filter_bank import FilterBank

GUARD = 2  # positions count from this many zeros before a row's first sample
RAMP = (np.arange(WIDTH) / WIDTH).astype(np.float32)


class Traces(NamedTuple):
    samples: Floats  # (trace, time)
    source_x: Floats
    receiver_x: Floats
    source_z: Floats
    receiver_z: Floats
    weight: Floats
    alias_spacing: Floats  # metres
    start: float  # the time of the first sample
    tick: float  # seconds per bank sample


class Weighting(NamedTuple):
    point_source: float  # 1 or 0
    outer_sine_squared: float  # of the dip where the aperture taper ends
    inner_sine_squared: float  # and where it starts


class Curve(NamedTuple):
    """One trace's summation curve in one column."""

    weight: Floats  # (node,)
    half_width: Floats  # (node,) halved, so that two nodes add up to their block's filter
    position: Floats  # (sample,) in a row of the bank
    moveout: Floats  # (sample,) V^3 times the derivative of position by V


@inlined
def empty_curve(nodes: int, samples: int) -> Curve:
    by_node, by_sample = np.zeros((2, nodes), np.float32), np.zeros((2, samples), np.float32)
    return Curve(by_node[0], by_node[1], by_sample[0], by_sample[1])


@inlined
def ramp(value: Lanes) -> Lanes:
    return minimum(maximum(value, 0), 1)


@inlined
def dip_taper(across: Lanes, down: Lanes, weighting: Weighting) -> Lanes:
    """For the reflector that is normal to (across, down), the sum of the two rays' directions."""
    _, outer, inner = weighting
    taper = ramp(
        (outer - across * across / (across * across + down * down)) * (1 / (outer - inner))
    )
    return taper * taper * (3 - 2 * taper)


@inlined
def live_blocks(curve: Curve, first: int, last: int) -> tuple[int, int]:
    weight = curve.weight
    while first < last and weight[first] == 0 and weight[first + 1] == 0:
        first += 1
    while first < last and weight[last - 1] == 0 and weight[last] == 0:
        last -= 1
    return first, last


@inlined
def place(curve: Curve, at: int, time: Lanes, traces: Traces, bank: FilterBank) -> None:
    """Times outside the record are clipped into the row's zero margins."""
    past_the_end = GUARD + bank.rows.shape[1] - 2 * bank.margin
    store(curve.position, at, minimum(maximum(time + (GUARD - traces.start), 0), past_the_end))


@inlined
def sum_blocks(
    curve: Curve, first: int, last: int, bank: FilterBank, out: Floats, column: int, slot: int
) -> None:
    rise = load(RAMP, 0)
    for signed_block in range(first, last):
        # Unsigned indices spare numba's test for negative ones.
        block, after = np.uint64(signed_block), np.uint64(signed_block + 1)
        at = signed_block * WIDTH
        row = bank.row_for[np.uint32(curve.half_width[block] + curve.half_width[after])]
        value, rate = lookup(bank.rows, (row, bank.margin - GUARD), load(curve.position, at))
        weight = curve.weight[block] + (curve.weight[after] - curve.weight[block]) * rise
        image = (column, slot, 0, at)
        store(out, image, load(out, image) + weight * value)
        if out.shape[2] == 2:
            derivative = (column, slot, 1, at)
            store(out, derivative, load(out, derivative) + weight * rate * load(curve.moveout, at))
