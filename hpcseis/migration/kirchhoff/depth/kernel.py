"""The inner loops of Kirchhoff depth migration.

A station's table is blended from those of the two surface points beside it. Times are then
interpolated with their slopes: by parabolas across, and by cubics between the nodes in depth.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, maximum, minimum, sqrt, store
from hpcseis.migration.kirchhoff.filter_bank import FilterBank
from hpcseis.migration.kirchhoff.summation import (
    RAMP,
    Curve,
    Traces,
    Weighting,
    absolute,
    close_trace,
    demigration_weight,
    dip_taper,
    empty_curve,
    live_blocks,
    open_trace,
    place,
    ramp,
    spread_blocks,
    sum_blocks,
)
from hpcseis.rays.tables import (
    COSINE,
    OUT_OF_PLANE,
    SINE,
    SLOWNESS_X,
    SLOWNESS_Z,
    SPREAD,
    TAKEOFF_X,
    TAKEOFF_Z,
    TIME,
)

EDGE_TAPER = 0.2  # share of the aperture
WIDEST = 0.25  # cosine of half the angle between the rays, past which a wave only passes through
_HERMITE = np.array([RAMP**2 * (3 - 2 * RAMP), RAMP * (1 - RAMP) ** 2, RAMP**2 * (RAMP - 1)])


class Stations(NamedTuple):
    """The sources or the receivers of some traces, located among their traveltime tables."""

    tables: Floats  # (surface point, across, part, node)
    point: Floats  # (trace,) the station's place, counted in surface points
    below: Floats  # (trace,) its depth in metres under the line through those points
    slope: Floats  # (trace,) the slope of that line


class Columns(NamedTuple):
    """The image's columns, and how the tables lie across them."""

    x: Floats
    node_gain: Floats  # (column, node)
    node_step: float  # metres
    aperture: float  # from a trace's midpoint
    across_origin: float  # the first column of a table, in metres from its surface point
    across_step: float


class _Spot(NamedTuple):
    """A column's place in a station's table."""

    table: Floats
    row: int
    share: float


@kernel
def migrate_traces(
    traces: Traces,
    sources: Stations,
    receivers: Stations,
    columns: Columns,
    weighting: Weighting,
    quadrature: bool,
    bank: FilterBank,
    out: Floats,
) -> None:
    """Add the traces to out[column, 0, 0], or for demigration that image to the traces.

    With `quadrature`, only the part whose phase caustics have rotated is added.
    """
    nodes = columns.node_gain.shape[1]
    curve, times = empty_curve(nodes, out.shape[3]), np.zeros((2, nodes), np.float32)
    down, up = np.empty_like(sources.tables[0]), np.empty_like(receivers.tables[0])
    live_from = np.array([np.argmax(gain > 0) for gain in columns.node_gain])
    for trace in range(len(traces.samples)):
        source_x, receiver_x, is_open = traces.source_x[trace], traces.receiver_x[trace], False
        midpoint = (source_x + receiver_x) / 2
        near = np.searchsorted(columns.x, midpoint - columns.aperture)
        far = np.searchsorted(columns.x, midpoint + columns.aperture)
        if near == far:
            continue
        for stations, x, table in ((sources, source_x, down), (receivers, receiver_x, up)):
            left, right = _spot(table, columns, near, x).row, _spot(table, columns, far - 1, x).row
            _blend(stations, trace, range(left, right + 2), table)
        for column in range(near, far):
            inside = min((1 - abs(columns.x[column] - midpoint) / columns.aperture) / EDGE_TAPER, 1)
            spots = _spot(down, columns, column, source_x), _spot(up, columns, column, receiver_x)
            first = max(live_from[column] - 1, 0) // WIDTH * WIDTH
            _weigh_nodes(
                spots, columns, column, first, traces.weight[trace] * inside**2 * (3 - 2 * inside),
                traces.alias_spacing[trace], traces, bank, weighting, quadrature, curve, times,
            )  # fmt: skip
            first, last = live_blocks(curve, first, out.shape[3] // WIDTH)
            if first < last and not is_open:
                open_trace(bank, traces.samples[trace], weighting)
                is_open = True
            time_blocks(times, first, last, traces, bank, curve)
            if weighting.demigration.spreads:
                spread_blocks(curve, first, last, bank, out, column, 0)
            else:
                sum_blocks(curve, first, last, bank, out, column, 0)
        if is_open:
            close_trace(bank, traces.samples[trace], weighting)


@inlined
def _spot(table: Floats, columns: Columns, column: int, station_x: float) -> _Spot:
    across = (columns.x[column] - station_x - columns.across_origin) / columns.across_step
    row = min(max(int(across), 0), len(table) - 2)
    return _Spot(table, row, across - row)


@inlined
def _blend(stations: Stations, trace: int, rows: range, table: Floats) -> None:
    """Interpolate a station's own table. Its TAKEOFF parts lie along and normal to the surface."""
    left = min(int(stations.point[trace]), len(stations.tables) - 2)
    share, below, slope = stations.point[trace] - left, stations.below[trace], stations.slope[trace]
    for row in rows:
        for node in range(0, table.shape[2], WIDTH):
            for part in range(table.shape[1]):
                first = load(stations.tables, (left, row, part, node))
                second = load(stations.tables, (left + 1, row, part, node))
                store(table, (row, part, node), first + share * (second - first))
            across, down = load(table, (row, TAKEOFF_X, node)), load(table, (row, TAKEOFF_Z, node))
            store(table, (row, TIME, node), load(table, (row, TIME, node)) - below * down)
            store(table, (row, TAKEOFF_X, node), across + slope * down)
            store(table, (row, TAKEOFF_Z, node), maximum(down - slope * across, 0))


@inlined
def _part(spot: _Spot, part: int, node: int) -> Lanes:
    first = load(spot.table, (spot.row, part, node))
    return first + spot.share * (load(spot.table, (spot.row + 1, part, node)) - first)


@inlined
def _time(spot: _Spot, node: int, step: float) -> Lanes:
    table, row, share = spot
    bend = load(table, (row, SLOWNESS_X, node)) - load(table, (row + 1, SLOWNESS_X, node))
    return _part(spot, TIME, node) + share * (1 - share) * step / 2 * bend


@inlined
def _weigh_nodes(
    spots: tuple[_Spot, _Spot],
    columns: Columns,
    column: int,
    first: int,
    trace_weight: float,
    alias_spacing: float,
    traces: Traces,
    bank: FilterBank,
    weighting: Weighting,
    quadrature: bool,
    curve: Curve,
    times: Floats,
) -> None:
    (down, up), point, rate = spots, weighting.point_source, 1 / traces.tick
    record_end = traces.start + bank.rows.shape[1] - 2 * bank.margin
    for node in range(first, len(curve.weight), WIDTH):
        time = rate * (
            _time(down, node, columns.across_step) + _time(up, node, columns.across_step)
        )
        source_x, source_z = _part(down, SLOWNESS_X, node), _part(down, SLOWNESS_Z, node)
        across = source_x + _part(up, SLOWNESS_X, node)
        normal = source_z + _part(up, SLOWNESS_Z, node)
        store(times, (0, node), time)
        store(times, (1, node), normal * (rate * columns.node_step))

        slowness_squared = source_x * source_x + source_z * source_z
        opening = (across * across + normal * normal) / slowness_squared
        taper = dip_taper(across * across, maximum(normal, 1e-9), weighting)
        # A block fades out by its last node, so that node may lie past the record's end.
        taper *= ramp(opening * (1 / (4 * WIDEST**2)) - 1) * ramp(
            record_end - time + load(times, (1, node))
        )

        sideways = _part(down, OUT_OF_PLANE, node) + _part(up, OUT_OF_PLANE, node)
        if weighting.demigration.is_on:
            slowness = sqrt(across * across + normal * normal)
            spreads = _part(down, SPREAD, node), _part(up, SPREAD, node)
            sideways = maximum(sideways, weighting.demigration.nearest / slowness_squared)
            amplitude = demigration_weight(slowness, spreads, sideways, weighting)
            vertical = normal * (weighting.demigration.antialias * columns.node_step / WIDTH)
            slope = maximum(absolute(across) * alias_spacing, vertical) * rate
        else:
            amplitude = 2 * _migration_weight(spots, node, sideways, point, quadrature)
            takeoff = _part(down, TAKEOFF_X, node) + _part(up, TAKEOFF_X, node)
            slope = takeoff * (rate * alias_spacing)
        gain = trace_weight * load(columns.node_gain, (column, node))
        store(curve.weight, node, gain * taper * amplitude)
        half_width = minimum(absolute(slope) + 0.5, len(bank.row_for) - 1)
        store(curve.half_width, node, half_width * 0.5)


@inlined
def _migration_weight(
    spots: tuple[_Spot, _Spot], node: int, out_of_plane: Lanes, point: float, quadrature: bool
) -> Lanes:
    """Half of the true-amplitude weight W, without the length of line."""
    down, up = spots
    source_term = _part(down, TAKEOFF_Z, node) * _part(up, SPREAD, node)
    receiver_term = _part(up, TAKEOFF_Z, node) * _part(down, SPREAD, node)
    amplitude = source_term + receiver_term
    if down.table.shape[1] > COSINE:
        a, b = _part(down, COSINE, node), _part(down, SINE, node)
        c, d = _part(up, COSINE, node), _part(up, SINE, node)
        # Past a caustic, a ray turns the other way as its station moves.
        amplitude = source_term * (a * a - b * b) + receiver_term * (c * c - d * d)
        amplitude = absolute(amplitude)
        amplitude *= a * d + b * c if quadrature else a * c - b * d
    spreads = maximum(_part(down, SPREAD, node) * _part(up, SPREAD, node), 1e-12)
    return amplitude * sqrt((2 * np.pi * point * out_of_plane + (1 - point)) / spreads)


@inlined
def time_blocks(
    times: Floats, first: int, last: int, traces: Traces, bank: FilterBank, curve: Curve
) -> None:
    """Place a curve's samples by cubics between its nodes, whose times and slopes are `times`."""
    rise, leaving, arriving = load(_HERMITE, (0, 0)), load(_HERMITE, (1, 0)), load(_HERMITE, (2, 0))
    for signed_block in range(first, last):
        block, after = np.uint64(signed_block), np.uint64(signed_block + 1)
        time = times[0, block] + (times[0, after] - times[0, block]) * rise
        time += times[1, block] * leaving + times[1, after] * arriving
        place(curve, signed_block * WIDTH, time, traces, bank)
