"""First arrivals in a volume, by the same fast marching on the factored eikonal equation."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.rays.eikonal import RIM, sift_down, sift_up, upwind

Slope = tuple[float, float, float]  # the tau above which an axis counts, and its pair a, b


@kernel
def mean_slowness(
    slowness: Floats, source: tuple[int, int, int], axes: tuple[Floats, Floats, Floats]
) -> Floats:
    """The first arrival's time over the straight distance, from a cell to all but the rim.

    The `axes` are the cells' positions, whose spacing may change gradually.
    """
    xs, ys, zs = axes
    _, along_y, along_z = slowness.shape
    strides, own = (along_y * along_z, along_z, 1), slowness.ravel()
    tau, known, latest = own.copy(), np.full(own.size, np.inf), np.zeros(own.size)
    is_open = np.zeros(slowness.shape, np.bool_)
    is_open[RIM:-RIM, RIM:-RIM, RIM:-RIM] = True
    waiting, times, cells = is_open.ravel(), np.zeros(64), np.zeros(64, np.int64)
    cells[0], queued = source[0] * strides[0] + source[1] * strides[1] + source[2], 1
    while queued:
        time, cell = times[0], cells[0]
        queued -= 1
        sift_down(times, cells, queued)
        if not waiting[cell] or time != latest[cell]:
            continue
        waiting[cell], known[cell] = False, time
        if queued + 7 > len(times):
            times, cells = np.concatenate((times, times)), np.concatenate((cells, cells))
        i, rest = divmod(cell, strides[0])
        j, k = divmod(rest, strides[1])
        for di, dj, dk in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)):
            near = cell + di * strides[0] + dj * strides[1] + dk
            if not waiting[near]:
                continue
            a, b, c = i + di, j + dj, k + dk
            x, y, z = xs[a] - xs[source[0]], ys[b] - ys[source[1]], zs[c] - zs[source[2]]
            distance = np.sqrt(x * x + y * y + z * z)
            tau[near] = _solve(
                _slope(upwind(tau, known, near, strides[0], x / distance, distance / _step(xs, a))),
                _slope(upwind(tau, known, near, strides[1], y / distance, distance / _step(ys, b))),
                _slope(upwind(tau, known, near, 1, z / distance, distance / _step(zs, c))),
                own[near],
            )
            latest[near] = max(tau[near] * distance, time)
            sift_up(times, cells, queued, latest[near], near)
            queued += 1
    return tau.reshape(slowness.shape)


@inlined
def _step(axis: Floats, at: int) -> float:
    return (axis[at + 1] - axis[at - 1]) / 2


@inlined
def _slope(pair: tuple[float, float]) -> Slope:
    a, b = pair
    return b / a if a > 0 else np.inf, a, b


@inlined
def _solve(first: Slope, second: Slope, third: Slope, slowness: float) -> float:
    """The tau for which the squares of the slopes a tau - b that are positive sum to slowness^2."""
    if second[0] < first[0]:
        first, second = second, first
    if third[0] < second[0]:
        second, third = third, second
    if second[0] < first[0]:
        first, second = second, first
    if first[0] == np.inf:
        return slowness
    tau, square, product, rest = np.inf, 0.0, 0.0, -(slowness**2)
    for least, a, b in (first, second, third):
        if tau <= least:
            break
        # Counted from the first axis's own tau, so that the root does not lose its digits.
        behind = b - a * first[0]
        square, product, rest = square + a * a, product + a * behind, rest + behind * behind
        tau = first[0] + (product + np.sqrt(max(product * product - square * rest, 0))) / square
    return tau
