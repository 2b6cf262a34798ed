"""The inner loops of Kirchhoff time migration.

Times are counted in samples of the filter bank. Traveltimes are exact at every image sample.
Weights, tapers and the anti-alias filter vary slowly, so they are computed at nodes, one every
`WIDTH` samples, and from a reference velocity: the image then depends on the migration velocity
through traveltimes alone, and its derivative is exact.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.jit import inlined, kernel
from hpcseis.core.lanes import WIDTH, load, lookup, maximum, minimum, sqrt, store
from hpcseis.kirchhoff.filter_bank import FilterBank, fill_bank

_GUARD = 2  # positions count from this many zeros before a row's first sample
_RAMP = (np.arange(WIDTH) / WIDTH).astype(np.float32)


class Traces(NamedTuple):
    samples: Floats  # (trace, time)
    source_x: Floats
    receiver_x: Floats
    weight: Floats
    alias_spacing: Floats  # metres
    start: float  # the time of the first sample
    tick: float  # seconds per bank sample


class Columns(NamedTuple):
    x: Floats
    reach: Floats  # of the aperture at zero offset, at the end of the record
    half_time_squared: Floats  # (sample,)
    slowness_squared: Floats  # (column, sample)
    node_half_time: Floats  # (node,)
    node_slowness: Floats  # (column, node), of the reference velocity
    node_gain: Floats  # (column, node)


class Weighting(NamedTuple):
    point_source: float  # 1 or 0
    outer_sine_squared: float  # of the dip where the aperture taper ends
    inner_sine_squared: float  # and where it starts


class _Curve(NamedTuple):
    """One trace's summation curve in one column."""

    weight: Floats  # (node,)
    half_width: Floats  # (node,) halved, so that two nodes add up to their block's filter
    position: Floats  # (sample,) in a row of the bank
    moveout: Floats  # (sample,) V^3 times the derivative of position by V


@kernel
def migrate_traces(
    traces: Traces, columns: Columns, weighting: Weighting, bank: FilterBank, out: Floats, slot: int
) -> None:
    """Add the traces to out[column, slot, 0].

    Where out[column, slot, 1] exists it gets V^3 times the derivative by velocity V.
    """
    blocks = out.shape[3] // WIDTH
    nodes, samples = columns.node_half_time, columns.half_time_squared
    curve = _Curve(
        np.zeros_like(nodes), np.zeros_like(nodes), np.zeros_like(samples), np.zeros_like(samples)
    )
    weight, widest = curve.weight, len(bank.row_for) - 1
    live_from = np.array([np.argmax(gain > 0) for gain in columns.node_gain])
    record_end = traces.start + bank.rows.shape[1] - 2 * bank.margin
    for trace in range(len(traces.samples)):
        filled = False
        for column in range(len(columns.x)):
            to_source = traces.source_x[trace] - columns.x[column]
            to_receiver = traces.receiver_x[trace] - columns.x[column]
            # The midpoint is further off than hypot(reach, half offset), which bounds the aperture.
            if to_source * to_receiver > columns.reach[column] ** 2:
                continue
            first = max(live_from[column] - 1, 0) // WIDTH * WIDTH
            _weigh_nodes(
                columns, column, first, to_source, to_receiver, traces.weight[trace],
                traces.alias_spacing[trace], widest, weighting, record_end, curve,
            )  # fmt: skip
            last = blocks
            while first < last and weight[first] + weight[first + 1] == 0:
                first += 1
            while first < last and weight[last - 1] + weight[last] == 0:
                last -= 1
            if first < last and not filled:
                fill_bank(bank, traces.samples[trace])
                filled = True
            _time_blocks(
                columns, column, first, last, to_source**2, to_receiver**2, traces, bank,
                out.shape[2] == 2, curve,
            )  # fmt: skip
            _sum_blocks(curve, first, last, bank, out, column, slot)


@inlined
def _weigh_nodes(
    columns: Columns,
    column: int,
    first: int,
    to_source: float,
    to_receiver: float,
    trace_weight: float,
    alias_spacing: float,
    widest: int,
    weighting: Weighting,
    record_end: float,
    curve: _Curve,
) -> None:
    point, outer, inner = weighting
    steepest = 2 * np.sqrt(outer)
    for node in range(first, len(curve.weight), WIDTH):
        half_time = load(columns.node_half_time, node)
        slowness = load(columns.node_slowness, (column, node))
        across_source, across_receiver = to_source * slowness, to_receiver * slowness
        down_squared = half_time * half_time + across_source * across_source
        up_squared = half_time * half_time + across_receiver * across_receiver
        down, up = sqrt(down_squared), sqrt(up_squared)
        time, inverse = down + up, 1 / (down * up)

        # The sum of the two rays' unit vectors is normal to the reflector that they image.
        sines = (across_source * up + across_receiver * down) * inverse
        cosines = half_time * time * inverse
        dip_sine_squared = sines * sines / (sines * sines + cosines * cosines)
        taper = minimum(maximum((outer - dip_sine_squared) * (1 / (outer - inner)), 0), 1)
        taper *= taper * (3 - 2 * taper) * minimum(maximum(record_end - time, 0), 1)

        spreading = sqrt(inverse * (point * time + (1 - point)))
        amplitude = half_time * (down_squared + up_squared) * inverse * spreading
        gain = trace_weight * load(columns.node_gain, (column, node))
        store(curve.weight, node, gain * taper * amplitude)
        half_width = minimum(maximum(sines, 0 - sines), steepest) * slowness * alias_spacing
        store(curve.half_width, node, minimum(half_width + 0.5, widest) * 0.5)


@inlined
def _time_blocks(
    columns: Columns,
    column: int,
    first: int,
    last: int,
    source_squared: float,
    receiver_squared: float,
    traces: Traces,
    bank: FilterBank,
    with_moveout: bool,
    curve: _Curve,
) -> None:
    by_source, by_receiver = -source_squared / traces.tick**2, -receiver_squared / traces.tick**2
    past_the_end = _GUARD + bank.rows.shape[1] - 2 * bank.margin
    for at in range(first * WIDTH, last * WIDTH, WIDTH):
        half_time_squared = load(columns.half_time_squared, at)
        slowness_squared = load(columns.slowness_squared, (column, at))
        down = sqrt(half_time_squared + source_squared * slowness_squared)
        up = sqrt(half_time_squared + receiver_squared * slowness_squared)
        # Times outside the record are clipped into the row's zero margins.
        position = down + up + (_GUARD - traces.start)
        store(curve.position, at, minimum(maximum(position, 0), past_the_end))
        if with_moveout:
            store(curve.moveout, at, (by_source * up + by_receiver * down) / (down * up))


@inlined
def _sum_blocks(
    curve: _Curve, first: int, last: int, bank: FilterBank, out: Floats, column: int, slot: int
) -> None:
    ramp = load(_RAMP, 0)
    for signed_block in range(first, last):
        # Unsigned indices spare numba's test for negative ones.
        block, after = np.uint64(signed_block), np.uint64(signed_block + 1)
        at = signed_block * WIDTH
        row = bank.row_for[np.uint32(curve.half_width[block] + curve.half_width[after])]
        value, rate = lookup(bank.rows, (row, bank.margin - _GUARD), load(curve.position, at))
        weight = curve.weight[block] + (curve.weight[after] - curve.weight[block]) * ramp
        image = (column, slot, 0, at)
        store(out, image, load(out, image) + weight * value)
        if out.shape[2] == 2:
            derivative = (column, slot, 1, at)
            store(out, derivative, load(out, derivative) + weight * rate * load(curve.moveout, at))
