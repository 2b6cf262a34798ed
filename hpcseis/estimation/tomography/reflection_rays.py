"""How the depth of each pick moves as the slowness changes along its pair of rays.

The rays leave the reflector at an angle a on either side of its normal. If they become later by dt,
its image rises by dt / (2 s cos(a) cos(dip)), where s is the slowness there.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.core.kernels.jit import inlined, kernel
from hpcseis.picking.moveout_picks import Picks

_FAN = np.radians(np.linspace(0, 66, 12))  # the angles at which each pick's offsets are tried
_LONGEST = 4.0  # a ray's most steps, over the model's columns plus layers


class RayModel(NamedTuple):
    """A smooth model as (x, z, part): its slowness, and the slopes of its logarithm by x and z."""

    parts: Floats
    x: float
    z: float
    dx: float
    dz: float
    surface: Floats  # the stations' z over each column
    first: float  # the least and the greatest x at which a ray may emerge
    last: float

    @classmethod
    def of(cls, velocity: Field, surface: Floats, first: float, last: float) -> "RayModel":
        """Build the ray model of a smooth velocity."""
        (x, z), slowness = velocity.axes, 1 / velocity.values.astype(float)
        parts = np.stack([slowness, *np.gradient(np.log(slowness), x.step, z.step)], axis=-1)
        return cls(parts, x.origin, z.origin, x.step, z.step, surface, first, last)


class Equations(NamedTuple):
    """Rows that turn a relative change of slowness into one of residual moveout, in metres."""

    rows: sparse.csr_array
    residual: Floats
    weight: Floats


def equations(model: RayModel, x: float, picks: Picks, dip: Floats) -> Equations:
    """The equations of one gather. Each event's residuals are relative to their weighted mean."""
    size, weight = model.parts[..., 0].size, picks.weight.copy()
    starts, cells, values = _kernels(model, x, picks.z, dip, picks.offset, weight)
    weight *= np.count_nonzero(weight, axis=1, keepdims=True) > 2
    rows = sparse.csr_array((values, cells, starts), (weight.size, size))
    share = weight**2 / (np.sum(weight**2, axis=1, keepdims=True) + 1e-30)
    residual = picks.residual - np.sum(share * picks.residual, axis=1, keepdims=True)
    return Equations(rows, residual, weight)


@kernel
def _kernels(
    model: RayModel, x: float, depths: Floats, dips: Floats, offsets: Floats, weight: Floats
) -> tuple[Integers, Integers, Floats]:
    """The CSR rows of the (event, group) picks. A pick that no ray reaches gets zero weight."""
    columns, layers = model.parts.shape[:2]
    most = int(_LONGEST * (columns + layers))
    total, touched = np.zeros(columns * layers), np.empty(8 * most + 8, np.int32)
    starts, reached = np.zeros(offsets.size + 1, np.int32), np.empty(len(_FAN))
    cells, values, used = np.empty(1024, np.int32), np.empty(1024, np.float32), 0
    for event in range(len(depths)):
        z, dip, fan = depths[event], dips[event], 0
        for angle in _FAN:
            left = _trace(model, x, z, dip - angle, most, 0.0, total, touched, 0)[0]
            right = _trace(model, x, z, dip + angle, most, 0.0, total, touched, 0)[0]
            if not (model.first <= left <= right + 1e-6 and right <= model.last) or (
                fan and right - left <= reached[fan - 1]
            ):
                break
            reached[fan] = right - left
            fan += 1
        for group in range(offsets.shape[1]):
            count = 0
            if fan < 2 or offsets[event, group] > reached[fan - 1]:
                weight[event, group] = 0
            if weight[event, group] > 0:
                angle = np.interp(offsets[event, group], reached[:fan], _FAN[:fan])
                scale = -1 / (2 * _at(model, x, z)[0] * np.cos(angle) * np.cos(dip))
                for side in (-1, 1):
                    count = _trace(
                        model, x, z, dip + side * angle, most, scale, total, touched, count
                    )[1]
            if used + count > len(cells):
                cells = np.concatenate((cells, np.empty(used + count, np.int32)))
                values = np.concatenate((values, np.empty(used + count, np.float32)))
            for cell in touched[:count]:
                cells[used], values[used], total[cell] = cell, total[cell], 0
                used += 1
            starts[event * offsets.shape[1] + group + 1] = used
    return starts, cells[:used], values[:used]


@inlined
def _cell(model: RayModel, x: float, z: float) -> tuple[int, int, float, float]:
    across = min(max((x - model.x) / model.dx, 0.0), model.parts.shape[0] - 1.0)
    down = min(max((z - model.z) / model.dz, 0.0), model.parts.shape[1] - 1.0)
    i, j = min(int(across), model.parts.shape[0] - 2), min(int(down), model.parts.shape[1] - 2)
    return i, j, across - i, down - j


@inlined
def _at(model: RayModel, x: float, z: float) -> tuple[float, float, float]:
    (i, j, u, w), parts = _cell(model, x, z), model.parts
    a, b, c, d = (1 - u) * (1 - w), (1 - u) * w, u * (1 - w), u * w
    return (
        a * parts[i, j, 0]
        + b * parts[i, j + 1, 0]
        + c * parts[i + 1, j, 0]
        + d * parts[i + 1, j + 1, 0],
        a * parts[i, j, 1]
        + b * parts[i, j + 1, 1]
        + c * parts[i + 1, j, 1]
        + d * parts[i + 1, j + 1, 1],
        a * parts[i, j, 2]
        + b * parts[i, j + 1, 2]
        + c * parts[i + 1, j, 2]
        + d * parts[i + 1, j + 1, 2],
    )


@kernel
def _trace(
    model: RayModel,
    x: float,
    z: float,
    angle: float,
    most: int,
    scale: float,
    total: Floats,
    touched: Integers,
    count: int,
) -> tuple[float, int]:
    """Where a rising ray meets the surface, or NaN. Its time in each cell is added to `total`."""
    sine, cosine, step, layers = np.sin(angle), np.cos(angle), model.dz, model.parts.shape[1]
    for _ in range(most):
        height = z - model.surface[_cell(model, x, z)[0]]
        if cosine < 0.05 or height < 1e-6:
            return x if height < 1e-6 else np.nan, count
        length = min(step / max(cosine, 0.5), height / cosine)
        x, z = x + sine * length / 2, z - cosine * length / 2
        slowness, by_x, by_z = _at(model, x, z)
        if scale:
            i, j, u, w = _cell(model, x, z)
            for corner in range(4):
                cell = (i + corner // 2) * layers + j + corner % 2
                if total[cell] == 0:
                    touched[count] = cell
                    count += 1
                share = (u if corner // 2 else 1 - u) * (w if corner % 2 else 1 - w)
                total[cell] += scale * slowness * length * (share + 1e-9)
        turn = length * (by_x * cosine + by_z * sine)
        sine, cosine = sine + turn * cosine, cosine - turn * sine
        size = np.sqrt(sine * sine + cosine * cosine)
        sine, cosine = sine / size, cosine / size
        x, z = x + sine * length / 2, z - cosine * length / 2
    return np.nan, count
