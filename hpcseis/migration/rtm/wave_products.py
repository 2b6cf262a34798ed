"""Kernels that combine snapshots of two wavefields, on padded planes with a row for each x.

A box is the first row, the end row, the first column and the end column.
"""

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.core.kernels.lanes import WIDTH, Lanes, load, maximum, minimum, sqrt, store

_LEVEL = 0.25  # a wave counts as fully downgoing once its direction's z component passes this
_FAINT = 1e-12  # a smoothed Poynting vector this small has no direction; fields are near 1


@inlined
def _ramp(value: Lanes) -> Lanes:
    clipped = minimum(maximum(value, 0), 1)
    return clipped * clipped * (3 - 2 * clipped)


@kernel
def accumulate_weighted(
    box: Integers, first: Floats, second: Floats, weight: Floats, total: Floats
) -> None:
    """Add the weighted product of two planes to `total`, within the box."""
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3], WIDTH):
            at = (row, column)
            store(
                total, at, load(total, at) + load(weight, at) * load(first, at) * load(second, at)
            )


def hilbert_taps(reach: int) -> Floats:
    """Weights of the odd neighbours 1, 3, ... up to `reach`; the even ones are zero."""
    lags = np.arange(1, reach + 1, 2)
    return (2 / (np.pi * lags) * np.cos(np.pi / 2 * lags / (reach + 2)) ** 0.5).astype(np.float32)


@kernel
def hilbert_in_depth(box: Integers, field: Floats, taps: Floats, out: Floats) -> None:
    """The Hilbert transform of a plane along z, within the box."""
    reach = 2 * len(taps)
    padded = np.zeros(field.shape[1] + 2 * reach + WIDTH, field.dtype)
    for row in range(box[0], box[1]):
        for column in range(0, field.shape[1], WIDTH):
            store(padded, reach + column, load(field, (row, column)))
        # Two vectors at a time hide the latency of the sums; the second may fall in the halo.
        for column in range(box[2], box[3], 2 * WIDTH):
            at = reach + column
            left = right = 0 * load(padded, at)
            for tap in range(len(taps)):
                above, below, weight = at - 2 * tap - 1, at + 2 * tap + 1, taps[tap]
                left += weight * (load(padded, above) - load(padded, below))
                right += weight * (load(padded, above + WIDTH) - load(padded, below + WIDTH))
            store(out, (row, column), left)
            store(out, (row, column + WIDTH), right)


@kernel
def directions(
    box: Integers,
    field: Floats,
    rate: Floats,
    aspect: float,
    radii: tuple[int, int],
    flux: Floats,
    out: Floats,
) -> None:
    """The direction (x, z) of the Poynting vector -u_t grad u, averaged over a rectangle.

    `aspect` is dx / dz, and `flux` is scratch like `out`.
    """
    top, bottom, left, right = box
    for row in range(top, bottom):
        for column in range(left, right, WIDTH):
            speed = load(rate, (row, column))
            across = load(field, (row - 1, column)) - load(field, (row + 1, column))
            down = load(field, (row, column - 1)) - load(field, (row, column + 1))
            store(flux, (0, row, column), speed * across)
            store(flux, (1, row, column), speed * down * aspect)
    # Sums are taken afresh: a running one would carry a strong wave's rounding into weak ones.
    sums = np.zeros((2, field.shape[1] + 2 * radii[1]), field.dtype)
    for row in range(top, bottom):
        first, end = max(row - radii[0], top), min(row + radii[0] + 1, bottom)
        for column in range(left, right, WIDTH):
            x, z = load(flux, (0, first, column)), load(flux, (1, first, column))
            for other in range(first + 1, end):
                x += load(flux, (0, other, column))
                z += load(flux, (1, other, column))
            store(sums, (0, column + radii[1]), x)
            store(sums, (1, column + radii[1]), z)
        for column in range(left, right, WIDTH):
            x, z = load(sums, (0, column)), load(sums, (1, column))
            for other in range(column + 1, column + 2 * radii[1] + 1):
                x += load(sums, (0, other))
                z += load(sums, (1, other))
            inverse = 1 / sqrt(x * x + z * z + _FAINT**2)
            store(out, (0, row, column), x * inverse)
            store(out, (1, row, column), z * inverse)


@kernel
def weigh_angles(
    box: Integers, first: Floats, second: Floats, outer: float, inner: float, out: Floats
) -> None:
    """Write 1 where the cosine between two directions is over `inner`, fading to 0 at `outer`."""
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3], WIDTH):
            x, z = (0, row, column), (1, row, column)
            cosine = load(first, x) * load(second, x) + load(first, z) * load(second, z)
            store(out, (row, column), _ramp((cosine - outer) * (1 / (inner - outer))))


@kernel
def weigh_downgoing(
    box: Integers, first: Floats, second: Floats, weight: Floats, out: Floats
) -> None:
    """Write `weight` where both directions point down, and 0 where either is level or points up."""
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3], WIDTH):
            at = (1, row, column)
            down = _ramp(minimum(load(first, at), load(second, at)) * (1 / _LEVEL))
            store(out, (row, column), load(weight, (row, column)) * down)


@kernel
def bin_by_angle(
    box: Integers, rows: Integers, source: Floats, receiver: Floats, first: Floats, second: Floats,
    step: float, gathers: Floats,
) -> None:  # fmt: skip
    """Share each product on `rows` between the two nearest angles, `step` radians apart."""
    for gather, row in enumerate(rows):
        if not box[0] <= row < box[1]:
            continue
        for column in range(box[2], box[3]):
            (ax, az), (bx, bz) = first[:, row, column], second[:, row, column]
            position = np.arctan2(abs(ax * bz - az * bx), ax * bx + az * bz) / (2 * step)
            if position < gathers.shape[1]:
                below, product = int(position), source[row, column] * receiver[row, column]
                gathers[gather, below, column] += (1 + below - position) * product
                if below + 1 < gathers.shape[1]:
                    gathers[gather, below + 1, column] += (position - below) * product
