"""The inner loops of Kirchhoff depth migration in 3-D.

A station's table is blended from those of the four surface points around it, where it lies over
the columns. Its mean slowness is interpolated to a column and multiplied by the exact distance.
The rays' directions at both ends follow from its slopes across the cells and across the points.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.core.kernels.lanes import (
    WIDTH,
    Lanes,
    load,
    load_as_floats,
    maximum,
    minimum,
    sqrt,
    store,
)
from hpcseis.migration.kirchhoff.depth.kernel import EDGE_TAPER, WIDEST, time_blocks
from hpcseis.migration.kirchhoff.filter_bank import FilterBank, fill_bank
from hpcseis.migration.kirchhoff.summation import (
    Crosslines,
    Curve,
    Traces,
    Weighting,
    absolute,
    dip_taper,
    empty_curve,
    gap_to_columns,
    live_blocks,
    ramp,
    sum_blocks,
)
from hpcseis.rays.volume_tables import BEND, MEAN, Stations, between

_DRIFT_X, _DRIFT_Y = 2, 3  # further parts of a blend: how MEAN changes as its station moves
_EDGE = 1e-7  # in cells; settles which cell a column on an edge belongs to
_NEAREST = 1e-3  # in cells; keeps a node at a station from dividing by zero
Span = tuple[float, float]


class Columns(NamedTuple):
    """The image's columns and their nodes."""

    x: Floats
    node_gain: Floats  # (column, node)
    node_z: Floats
    node_step: float
    aperture: float  # from a trace's midpoint


class _Spot(NamedTuple):
    """A column's place in a station's table."""

    blend: Floats  # (cell, part, node)
    cell: int  # the first of the four around the column
    stride: int  # from one row of cells to the next
    shares: tuple[np.float32, np.float32]  # the weights of the further cells along x and y
    x: np.float32  # from the station
    y: np.float32
    per_cell: np.float32
    level: np.float32
    below: np.float32
    slowness: np.float32


class _Ray(NamedTuple):
    """The time to some nodes, and the slowness at the ray's end and at its start."""

    time: Lanes
    x: Lanes
    y: Lanes
    z: Lanes
    takeoff_x: Lanes
    takeoff_y: Lanes
    takeoff_z: Lanes


@kernel
def migrate_traces(
    traces: Traces,
    crosslines: Crosslines,
    sources: Stations,
    receivers: Stations,
    columns: Columns,
    weighting: Weighting,
    bank: FilterBank,
    out: Floats,
) -> None:
    """Add the traces to out[column, 0, 0]."""
    nodes, aperture = columns.node_gain.shape[1], columns.aperture
    curve, times = empty_curve(nodes, out.shape[3]), np.zeros((2, nodes), np.float32)
    xs, ys = (columns.x.min(), columns.x.max()), (crosslines.y.min(), crosslines.y.max())
    rows, stride = int((xs[1] - xs[0]) / sources.step) + 3, int((ys[1] - ys[0]) / sources.step) + 3
    down, up = np.zeros((2, rows * stride, 4, nodes), np.float32)
    live_from = np.array([np.argmax(gain > 0) for gain in columns.node_gain])
    lowest = max(live_from.min() - 1, 0) // WIDTH * WIDTH
    for trace in range(len(traces.samples)):
        middle_x = (sources.x[trace] + receivers.x[trace]) / 2
        middle_y = (sources.y[trace] + receivers.y[trace]) / 2
        if gap_to_columns(middle_x, xs) ** 2 + gap_to_columns(middle_y, ys) ** 2 >= aperture**2:
            continue
        down_corner = _blend(sources, trace, xs, ys, stride, lowest, down)
        up_corner = _blend(receivers, trace, xs, ys, stride, lowest, up)
        spacing, is_open = (traces.alias_spacing[trace], crosslines.alias_spacing[trace]), False
        for column in range(len(columns.x)):
            x, y = columns.x[column], crosslines.y[column]
            distance = np.sqrt((x - middle_x) ** 2 + (y - middle_y) ** 2)
            if distance >= aperture:
                continue
            inside = min((1 - distance / aperture) / EDGE_TAPER, 1)
            first = max(live_from[column] - 1, 0) // WIDTH * WIDTH
            _weigh_nodes(
                _spot(sources, trace, x, y, down, down_corner, stride),
                _spot(receivers, trace, x, y, up, up_corner, stride), columns, column, first,
                traces.weight[trace] * inside**2 * (3 - 2 * inside), spacing, traces, bank,
                weighting, curve, times,
            )  # fmt: skip
            first, last = live_blocks(curve, first, out.shape[3] // WIDTH)
            if first < last and not is_open:
                fill_bank(bank, traces.samples[trace])
                is_open = True
            time_blocks(times, first, last, traces, bank, curve)
            sum_blocks(curve, first, last, bank, out, column, 0)


@kernel
def _blend(
    stations: Stations, trace: int, xs: Span, ys: Span, stride: int, lowest: int, blend: Floats
) -> tuple[int, int]:
    """Fill in the station's own table over the columns, and return the cell that it starts at."""
    tables, step, (middle, mean_unit, bend_unit) = stations.tables, stations.step, stations.units
    i, u = between(stations.point_x[trace], tables.shape[0])
    j, v = between(stations.point_y[trace], tables.shape[1])
    x, y = stations.x[trace], stations.y[trace]
    top, left = int(np.floor((xs[0] - x) / step)), int(np.floor((ys[0] - y) / step))
    per_x, per_y = mean_unit / stations.spacing[0], mean_unit / stations.spacing[1]
    for row in range(len(blend) // stride):
        row_0 = _within(top + row - stations.first_x[i], tables.shape[2])
        row_1 = _within(top + row - stations.first_x[i + 1], tables.shape[2])
        for cell in range(stride):
            cell_0 = _within(left + cell - stations.first_y[j], tables.shape[3])
            cell_1 = _within(left + cell - stations.first_y[j + 1], tables.shape[3])
            here = row * stride + cell
            for node in range(lowest, blend.shape[2], WIDTH):
                for part in (MEAN, BEND):
                    a = load_as_floats(tables, (i, j, row_0, cell_0, part, node))
                    b = load_as_floats(tables, (i + 1, j, row_1, cell_0, part, node))
                    c = load_as_floats(tables, (i, j + 1, row_0, cell_1, part, node))
                    d = load_as_floats(tables, (i + 1, j + 1, row_1, cell_1, part, node))
                    code, by_x, by_y = _bilinear(a, b, c, d, np.float32(u), np.float32(v))
                    if part == BEND:
                        store(blend, (here, BEND, node), bend_unit * code)
                    else:
                        store(blend, (here, MEAN, node), middle + mean_unit * code)
                        store(blend, (here, _DRIFT_X, node), per_x * by_x)
                        store(blend, (here, _DRIFT_Y, node), per_y * by_y)
    return top, left


@inlined
def _within(index: int, count: int) -> int:
    return min(max(index, 0), count - 1)


@inlined
def _bilinear(
    a: Lanes, b: Lanes, c: Lanes, d: Lanes, u: np.float32, v: np.float32
) -> tuple[Lanes, Lanes, Lanes]:
    """Bilinear value and slopes by u and v, between a, b at v = 0 and c, d at v = 1."""
    near, far = b - a, d - c
    low = a + u * near
    by_v = c + u * far - low
    return low + v * by_v, near + v * (far - near), by_v


@inlined
def _spot(
    stations: Stations,
    trace: int,
    column_x: float,
    column_y: float,
    blend: Floats,
    corner: tuple[int, int],
    stride: int,
) -> _Spot:
    x, y, per_cell = column_x - stations.x[trace], column_y - stations.y[trace], 1 / stations.step
    # A column on a cell's edge must fall in the same cell whatever columns it is migrated with.
    row, u = between(x * per_cell - corner[0] + _EDGE, len(blend) // stride)
    cell, v = between(y * per_cell - corner[1] + _EDGE, stride)
    return _Spot(
        blend, row * stride + cell, stride, (np.float32(u), np.float32(v)), np.float32(x),
        np.float32(y), np.float32(per_cell), np.float32(stations.level[trace]),
        np.float32(stations.below[trace]), np.float32(stations.slowness[trace]),
    )  # fmt: skip


@inlined
def _part(spot: _Spot, part: int, node: int) -> tuple[Lanes, Lanes, Lanes]:
    blend, near, far = spot.blend, spot.cell, spot.cell + spot.stride
    a, b = load(blend, (near, part, node)), load(blend, (far, part, node))
    c, d = load(blend, (near + 1, part, node)), load(blend, (far + 1, part, node))
    return _bilinear(a, b, c, d, spot.shares[0], spot.shares[1])


@inlined
def _ray(spot: _Spot, node: int, z: Lanes) -> _Ray:
    mean, by_x, by_y = _part(spot, MEAN, node)
    down = z - spot.level
    aside = spot.x * spot.x + spot.y * spot.y + (_NEAREST / spot.per_cell) ** 2
    distance = sqrt(down * down + aside)
    straight, cells = mean / distance, distance * spot.per_cell
    x, y = straight * spot.x + cells * by_x, straight * spot.y + cells * by_y
    takeoff_x = x - distance * load(spot.blend, (spot.cell, _DRIFT_X, node))
    takeoff_y = y - distance * load(spot.blend, (spot.cell, _DRIFT_Y, node))
    sideways = takeoff_x * takeoff_x + takeoff_y * takeoff_y
    takeoff_z = sqrt(maximum(spot.slowness * spot.slowness - sideways, 0))
    time = distance * mean - spot.below * takeoff_z
    return _Ray(
        time, x, y, straight * down + _part(spot, BEND, node)[0], takeoff_x, takeoff_y, takeoff_z
    )


@inlined
def _weigh_nodes(
    source: _Spot,
    receiver: _Spot,
    columns: Columns,
    column: int,
    first: int,
    trace_weight: float,
    alias_spacing: tuple[float, float],
    traces: Traces,
    bank: FilterBank,
    weighting: Weighting,
    curve: Curve,
    times: Floats,
) -> None:
    rate, record_end = 1 / traces.tick, traces.start + bank.rows.shape[1] - 2 * bank.margin
    for node in range(first, len(curve.weight), WIDTH):
        z = load(columns.node_z, node)
        down, up = _ray(source, node, z), _ray(receiver, node, z)
        x, y, normal = down.x + up.x, down.y + up.y, down.z + up.z
        time, rise = rate * (down.time + up.time), normal * (rate * columns.node_step)
        store(times, (0, node), time)
        store(times, (1, node), rise)
        across_squared = x * x + y * y
        slowness_squared = down.x * down.x + down.y * down.y + down.z * down.z
        opening = (across_squared + normal * normal) / slowness_squared
        taper = dip_taper(across_squared, maximum(normal, 1e-9), weighting)
        taper *= ramp(opening * (1 / (4 * WIDEST**2)) - 1) * ramp(record_end - time + rise)
        # A station that lies under the surface can have a time of zero.
        first_leg, second_leg = maximum(down.time, traces.tick), maximum(up.time, traces.tick)
        amplitude = (down.takeoff_z * second_leg + up.takeoff_z * first_leg) * (
            2 * (first_leg + second_leg) / (first_leg * second_leg)
        )
        gain = trace_weight * load(columns.node_gain, (column, node))
        store(curve.weight, node, gain * taper * amplitude)
        slope = maximum(
            absolute(down.takeoff_x + up.takeoff_x) * (rate * alias_spacing[0]),
            absolute(down.takeoff_y + up.takeoff_y) * (rate * alias_spacing[1]),
        )
        store(curve.half_width, node, minimum(slope + 0.5, len(bank.row_for) - 1) * 0.5)
