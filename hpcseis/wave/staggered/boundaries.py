"""The absorbing strips around a staggered grid.

The PML divides each derivative by s = 1 + d / (alpha + d/dt), as in `kernels.absorbing`. In a solid
that alone is unstable, since some guided waves carry their energy against their phase. So a weak
sponge lies deep in the same strips, which makes it a multiaxial PML (Meza-Fajardo and Papageorgiou
2008) and keeps the scheme its own adjoint. A stronger one follows any sea floor through the strips,
since the stencils that straddle it make slow false waves of the same kind.
"""

import math

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.wide_lanes import WIDE
from hpcseis.wave.kernels.absorbing import Boundary, sponge_profile, thicknesses
from hpcseis.wave.kernels.stretching import Boundaries

_POWER, _STRENGTH = 3, 70.0  # the PML profile's exponent; its peak is _STRENGTH v / thickness
_SHIFT = 3.0  # alpha over the peak frequency
_SPONGE_SHARE = 0.07  # a solid's sponge at the strips' end, as a share of d
# The sponge reflects long waves a little, so it begins late unless the rock guides waves strongly.
# These are the exponents of its profile for the least and the greatest contrast in shear velocity.
_SPONGE_POWERS, _CONTRASTS = (8, 3), (1, 5)
_FLOOR_SHARE = 0.7  # the sponge along a sea floor, as a share of d


def make_boundaries(
    whole: Integers,
    shape: tuple[int, ...],
    boundary: Boundary,
    free_surface: bool,
    travels: list[float],
    cycles: float,
    contrast: float,
    near_floor: np.ndarray | None,
    dtype: np.dtype,
) -> tuple[Boundaries, int]:
    """The strips around a `whole` grid, for a slab of this `shape`; and the cells of their memory.

    In one step a wave `travels` at most so many cells along each axis, and `cycles` periods pass.
    The `contrast` is that of `Staggered`. Cells are `near_floor` where a fluid meets a solid.
    """
    strips, cells = thicknesses(boundary, is_3d=whole[3] - whole[2] > 1), np.arange(max(shape))
    profiles, slots = np.zeros((3, 2, 2, len(cells)), dtype), np.full((3, len(cells)), -1)
    kept, dampings = np.ones((3, len(cells)), dtype), np.zeros((3, len(cells)), dtype)
    power = np.interp(contrast, _CONTRASTS, _SPONGE_POWERS)
    for axis, thickness in enumerate(strips):
        first, end = whole[2 * axis : 2 * axis + 2]
        sides = [(end - thickness, 1)] + [(first, -1)] * (axis < 2 or not free_surface)
        for number, (start, outward) in enumerate(sides if thickness else []):
            within = (cells >= start) & (cells < start + thickness)
            positions = cells[within] - start + np.array([[0], [0.5]])
            depths = positions + 0.5 if outward > 0 else thickness - positions
            if boundary == "sponge":
                kept[axis, within] = sponge_profile(depths[0] - 1, thickness, travels[axis])
                continue
            damping = _STRENGTH / thickness * travels[axis] * (depths / thickness) ** _POWER
            decay = 1 / (1 + damping + _SHIFT * cycles)
            profiles[axis][..., within] = np.stack([-damping * decay, decay], axis=1)  # GAIN, DECAY
            slots[axis, within] = number * thickness + cells[within] - start
            dampings[axis, within] = damping[0]
            # Stations lie along the top, where a sponge would reflect their grazing waves.
            if contrast > 0 and (axis < 2 or outward > 0):
                sponge = _SPONGE_SHARE * damping[0] * (depths[0] / thickness) ** power
                kept[axis, within] = 1 / (1 + sponge)

    def on_slab(along_axes: Floats) -> tuple[Floats, ...]:
        return np.ix_(*(one[:count] for one, count in zip(along_axes, shape, strict=True)))

    sponge = np.asarray(math.prod(on_slab(kept)))
    if near_floor is not None:
        sponge /= 1 + _FLOOR_SHARE * near_floor * sum(on_slab(dampings))
    (nx, ny, nz), (across_x, across_y, down) = shape, (2 * n * (boundary == "pml") for n in strips)
    sizes = np.cumsum([0, across_x * ny * nz, nx * across_y * nz, nx * ny * down])
    strides = [(ny * nz, nz), (nz, across_y * nz), (ny * down, down)]
    clear = whole + np.repeat(strips, 2) * [1, -1, 1, -1, 1, -1]
    clear[4] = whole[4] + WIDE if free_surface else clear[4]
    layouts = np.column_stack([sizes[:3], strides])
    return Boundaries(profiles, sponge.ravel(), slots, layouts, tuple(clear.tolist())), int(
        sizes[3]
    )
