"""The inner loops of Kirchhoff time migration.

Traveltimes are exact at every image sample. All else comes from a reference velocity: the image
then depends on the migration velocity through traveltimes alone, and its derivative is exact.

A line has None for all that concerns y, and numba then compiles its kernels without those parts.
Likewise eta is None in an isotropic medium.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, maximum, minimum, sqrt, store
from hpcseis.migration.kirchhoff.filter_bank import FilterBank
from hpcseis.migration.kirchhoff.summation import (
    Crosslines,
    Curve,
    Traces,
    Weighting,
    absolute,
    close_trace,
    demigration_weight,
    dip_taper,
    empty_curve,
    gap_to_columns,
    live_blocks,
    open_trace,
    place,
    ramp,
    spread_blocks,
    sum_blocks,
)

_EARLIEST = 1e-3  # bank samples; keeps t = 0 from dividing by zero


class Columns(NamedTuple):
    """The image's columns and their velocities. Times are in samples of the filter bank."""

    x: Floats
    reach: Floats  # the aperture at zero offset, at the end of the record
    top_slowness: Floats  # (column,) between the stations and the datum
    half_time: Floats  # (sample,)
    slowness_squared: Floats  # (column, sample)
    node_half_time: Floats  # (node,)
    node_slowness: Floats  # (column, node), of the reference velocity
    node_gain: Floats  # (column, node)


class _Aside(NamedTuple):
    """The metres along y from a column to a trace's stations, and between traces."""

    to_source: float
    to_receiver: float
    alias_spacing: float


@kernel
def migrate_traces(
    traces: Traces,
    columns: Columns,
    crosslines: Crosslines | None,
    eta: Floats | None,
    weighting: Weighting,
    bank: FilterBank,
    out: Floats,
    slot: int,
) -> None:
    """Add the traces to out[column, slot, 0], or for demigration that image to the traces.

    Where out[column, slot, 1] exists it gets V^3 times the derivative with respect to velocity V,
    and out[column, slot, 2] the derivative with respect to `eta`, which is (column, sample).
    """
    blocks = out.shape[3] // WIDTH
    curve = empty_curve(len(columns.node_half_time), len(columns.half_time))
    widest = len(bank.row_for) - 1
    live_from = np.array([np.argmax(gain > 0) for gain in columns.node_gain])
    record_end = traces.start + bank.rows.shape[1] - 2 * bank.margin
    if crosslines is not None:
        xs, ys = (columns.x.min(), columns.x.max()), (crosslines.y.min(), crosslines.y.max())
        furthest = columns.reach.max()
    for trace in range(len(traces.samples)):
        is_open, source_x, receiver_x = False, traces.source_x[trace], traces.receiver_x[trace]
        if crosslines is not None:
            source_y, receiver_y = crosslines.source_y[trace], crosslines.receiver_y[trace]
            outside = gap_to_columns((source_x + receiver_x) / 2, xs) ** 2
            outside += gap_to_columns((source_y + receiver_y) / 2, ys) ** 2
            offset_squared = (source_x - receiver_x) ** 2 + (source_y - receiver_y) ** 2
            if outside > furthest**2 + offset_squared / 4:
                continue
        for column in range(len(columns.x)):
            to_source, to_receiver = source_x - columns.x[column], receiver_x - columns.x[column]
            source_squared, receiver_squared = to_source**2, to_receiver**2
            product = to_source * to_receiver
            if crosslines is None:
                aside = None
            else:
                y = crosslines.y[column]
                aside = _Aside(source_y - y, receiver_y - y, crosslines.alias_spacing[trace])
                source_squared += aside.to_source**2
                receiver_squared += aside.to_receiver**2
                product += aside.to_source * aside.to_receiver
            # The midpoint is further off than hypot(reach, half offset), which bounds the aperture.
            if product > columns.reach[column] ** 2:
                continue
            first = max(live_from[column] - 1, 0) // WIDTH * WIDTH
            top = columns.top_slowness[column]
            below_datum = traces.source_z[trace] * top, traces.receiver_z[trace] * top
            _weigh_nodes(
                columns, column, first, to_source, to_receiver, aside, below_datum,
                traces.weight[trace], traces.alias_spacing[trace], widest, weighting, record_end,
                traces.tick, curve,
            )  # fmt: skip
            first, last = live_blocks(curve, first, blocks)
            if first < last and not is_open:
                open_trace(bank, traces.samples[trace], weighting)
                is_open = True
            if eta is None:
                _time_blocks(
                    columns, column, first, last, source_squared, receiver_squared, below_datum,
                    traces, bank, out.shape[2] > 1, curve,
                )  # fmt: skip
            else:
                _vti_time_blocks(
                    columns, eta, column, first, last, source_squared, receiver_squared,
                    below_datum, traces, bank, out.shape[2] > 1, curve,
                )  # fmt: skip
            if weighting.demigration.spreads:
                spread_blocks(curve, first, last, bank, out, column, slot)
            else:
                sum_blocks(curve, first, last, bank, out, column, slot)
        if is_open:
            close_trace(bank, traces.samples[trace], weighting)


@inlined
def _vertical_times(half_time: Lanes, below_datum: tuple[float, float]) -> tuple[Lanes, Lanes]:
    """One-way vertical times from the source's and the receiver's levels to these image times."""
    source_time = maximum(half_time - below_datum[0], _EARLIEST)
    return source_time, maximum(half_time - below_datum[1], _EARLIEST)


@inlined
def _weigh_nodes(
    columns: Columns,
    column: int,
    first: int,
    to_source: float,
    to_receiver: float,
    aside: _Aside | None,
    below_datum: tuple[float, float],
    trace_weight: float,
    alias_spacing: float,
    widest: int,
    weighting: Weighting,
    record_end: float,
    tick: float,
    curve: Curve,
) -> None:
    point, demigration = weighting.point_source, weighting.demigration
    steepest = 2 * np.sqrt(weighting.outer_sine_squared)
    for node in range(first, len(curve.weight), WIDTH):
        fall, rise = _vertical_times(load(columns.node_half_time, node), below_datum)
        slowness = load(columns.node_slowness, (column, node))
        across_source, across_receiver = to_source * slowness, to_receiver * slowness
        down_squared = fall * fall + across_source * across_source
        up_squared = rise * rise + across_receiver * across_receiver
        if aside is not None:
            source_y, receiver_y = aside.to_source * slowness, aside.to_receiver * slowness
            down_squared += source_y * source_y
            up_squared += receiver_y * receiver_y
        down, up = sqrt(down_squared), sqrt(up_squared)
        time, inverse = down + up, 1 / (down * up)

        sines = (across_source * up + across_receiver * down) * inverse
        cosines = (fall * up + rise * down) * inverse
        sines_squared = sines * sines
        half_width = minimum(absolute(sines), steepest) * slowness * alias_spacing
        if aside is not None:
            sines_y = (source_y * up + receiver_y * down) * inverse
            sines_squared += sines_y * sines_y
            along_y = minimum(absolute(sines_y), steepest) * slowness * aside.alias_spacing
            half_width = maximum(half_width, along_y)
            amplitude = (fall * up_squared + rise * down_squared) * inverse * (inverse * time)
        elif demigration.is_on:
            in_si, half_step = slowness * tick, columns.half_time[1] - columns.half_time[0]
            amplitude = demigration_weight(
                sqrt(sines_squared + cosines * cosines) * in_si, (down * tick, up * tick),
                maximum(time * tick, demigration.nearest) / (in_si * in_si), weighting,
            )  # fmt: skip
            half_width = maximum(half_width, cosines * (half_step * demigration.antialias))
        else:
            spreading = sqrt(inverse * (point * time + (1 - point)))
            amplitude = (fall * up_squared + rise * down_squared) * inverse * spreading
        taper = dip_taper(sines_squared, cosines, weighting) * ramp(record_end - time)
        gain = trace_weight * load(columns.node_gain, (column, node))
        store(curve.weight, node, gain * taper * amplitude)
        store(curve.half_width, node, minimum(half_width + 0.5, widest) * 0.5)


@inlined
def _time_blocks(
    columns: Columns,
    column: int,
    first: int,
    last: int,
    source_squared: float,
    receiver_squared: float,
    below_datum: tuple[float, float],
    traces: Traces,
    bank: FilterBank,
    with_moveout: bool,
    curve: Curve,
) -> None:
    source_term = -source_squared / traces.tick**2
    receiver_term = -receiver_squared / traces.tick**2
    for at in range(first * WIDTH, last * WIDTH, WIDTH):
        fall, rise = _vertical_times(load(columns.half_time, at), below_datum)
        slowness_squared = load(columns.slowness_squared, (column, at))
        down = sqrt(fall * fall + source_squared * slowness_squared)
        up = sqrt(rise * rise + receiver_squared * slowness_squared)
        place(curve, at, down + up, traces, bank)
        if with_moveout:
            store(curve.moveout, at, (source_term * up + receiver_term * down) / (down * up))


@inlined
def _vti_time_blocks(
    columns: Columns,
    eta: Floats,
    column: int,
    first: int,
    last: int,
    source_squared: float,
    receiver_squared: float,
    below_datum: tuple[float, float],
    traces: Traces,
    bank: FilterBank,
    with_moveout: bool,
    curve: Curve,
) -> None:
    """The moveout of Alkhalifah and Tsvankin (1995) on each leg, with q = x^2 / V^2:

    t^2 = tau^2 + q (1 - 2 eta r), where r = q / (tau^2 + (1 + 2 eta) q).
    """
    source_term = -source_squared / traces.tick**2
    receiver_term = -receiver_squared / traces.tick**2
    for at in range(first * WIDTH, last * WIDTH, WIDTH):
        fall, rise = _vertical_times(load(columns.half_time, at), below_datum)
        slowness_squared = load(columns.slowness_squared, (column, at))
        two_eta = 2 * load(eta, (column, at))
        q_down, q_up = source_squared * slowness_squared, receiver_squared * slowness_squared
        down, up = fall * fall + q_down, rise * rise + q_up
        under_down, under_up = down + two_eta * q_down, up + two_eta * q_up
        inverse = 1 / (under_down * under_up)  # one division serves both legs
        r_down, r_up = q_down * under_up * inverse, q_up * under_down * inverse
        less_down, less_up = two_eta * r_down, two_eta * r_up
        down, up = sqrt(down - less_down * q_down), sqrt(up - less_up * q_up)
        place(curve, at, down + up, traces, bank)
        if with_moveout:
            inverse = 1 / (down * up)
            by_down, by_up = up * inverse, down * inverse
            source = source_term * (1 - less_down * (2 - r_down - less_down))
            receiver = receiver_term * (1 - less_up * (2 - r_up - less_up))
            store(curve.moveout, at, source * by_down + receiver * by_up)
            source, receiver = q_down * r_down * (less_down - 1), q_up * r_up * (less_up - 1)
            store(curve.by_eta, at, source * by_down + receiver * by_up)
