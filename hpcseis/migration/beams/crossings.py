"""Which beams of a source and of a receiver image each cell.

A section records only the sum of the two beams' slopes. The integral over their difference is taken
at its saddle points (Hill 2001): one wherever the imaginary time is least among neighbouring pairs
of the same sum. Where rays cross there are several, so that every arrival is imaged.

Far from its own ray, a beam's quadratic time is poor. In each cell it is therefore expanded about
the ray of the most similar slope that passes near, as a quadratic in the slope too.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.jit import lean_inlined, lean_kernel
from hpcseis.migration.beams.footprints import Cells, Footprints, cell_centre, cell_indices
from hpcseis.rays.fans import IMAGINARY, PLACE, Fan
from hpcseis.rays.vectors import Vector, plus, vector_at

# The columns of a crossing. Each side has an entry of its footprints, and then its beam's site.
CELL, SLOPE, IS_ON_AXIS, DOWN, UP, COLUMNS = 0, 1, 2, 3, 5, 7

_FURTHEST = 5.0  # sites by which a beam's slope may differ from that of the ray that stands for it
_ON_AXIS = 0.15  # of the greatest imaginary time; pairs under it pass through the cell itself


class Side(NamedTuple):
    """The rays of a window's source, or of its receiver."""

    place: Vector
    sign: float  # that of the change of slope in the fan's forms
    fan: Fan
    footprints: Footprints


class Lattice(NamedTuple):
    """The slopes of beams, as the sites of a square lattice that is numbered row by row."""

    step: float
    slopes: Floats  # (site, x or y); NaN where a site has no beam
    centre: int  # the site of zero slope
    row: int  # the difference between the numbers of neighbours along x
    neighbours: Integers  # all such differences that are positive
    slope_at: Integers  # the slant stack for each sum of two sites; -1 for none


class Sites(NamedTuple):
    """Scratch space for the beams in one cell, as (side, site)."""

    decay: Floats  # a beam's imaginary time; infinite if it does not reach the cell
    distance: Floats  # the square of the slope from its ray to it
    entry: Integers
    filled: Integers  # the sites that reach the cell, in their first places
    expansion: Floats  # (side, site, 8) the decay as a quadratic in the slope, about a near ray

    @classmethod
    def empty(cls, lattice: Lattice) -> "Sites":
        """Room for the sites of a lattice."""
        count = len(lattice.slopes)
        decay, distance = np.full((2, 2, count), np.inf, np.float32)
        entry, filled = np.empty((2, 2, count), np.int32)
        return cls(decay, distance, entry, filled, np.empty((2, count, 8), np.float32))


@lean_inlined
def ray_point(side: Side, entry: int) -> tuple[int, int]:
    """The ray of an entry of the footprints, and its point that is nearest to the cell."""
    return side.footprints.beam[entry], side.footprints.point[entry]


@lean_inlined
def _expand(side: Side, entry: int, centre: Vector, out: Floats) -> None:
    """Fill in a ray's slope, its imaginary time at a cell, and five derivatives by the slope."""
    beam, point = ray_point(side, entry)
    form = side.fan.forms[beam, point]
    x, y, z = plus(
        plus(centre, side.place, -1.0), vector_at(side.fan.points[beam, point], PLACE), -1.0
    )
    out[0], out[1] = side.fan.slopes[beam, 0], side.fan.slopes[beam, 1]
    m = form[:, IMAGINARY]
    if len(form) == 4:
        out[2] = x * (m[1, 1] * x / 2 + m[1, 2] * z) + m[2, 2] * z * z / 2
        out[3], out[4] = side.sign * (m[0, 1] * x + m[0, 2] * z), 0
        out[5], out[6], out[7] = m[0, 0], 0, 0
    else:
        squares = m[2, 2] * x * x + m[3, 3] * y * y + m[4, 4] * z * z
        out[2] = squares / 2 + x * (m[2, 3] * y + m[2, 4] * z) + m[3, 4] * y * z
        out[3] = side.sign * (m[0, 2] * x + m[0, 3] * y + m[0, 4] * z)
        out[4] = side.sign * (m[1, 2] * x + m[1, 3] * y + m[1, 4] * z)
        out[5], out[6], out[7] = m[0, 0], m[0, 1], m[1, 1]


@lean_inlined
def _decay(expansion: Floats, slope: Floats) -> tuple[float, float]:
    """The imaginary time of the beam of a slope, and the square of that slope's distance."""
    x, y = slope[0] - expansion[0], slope[1] - expansion[1]
    along_x = expansion[3] + expansion[5] * x / 2 + expansion[6] * y
    return expansion[2] + x * along_x + y * (expansion[4] + expansion[7] * y / 2), x * x + y * y


@lean_inlined
def _fill_sites(
    side: Side, k: int, cell: int, centre: Vector, lattice: Lattice, most: float, sites: Sites
) -> int:
    """Find the beams of side `k` whose imaginary time in a cell is under `most`, and count them."""
    decay, distance, entry_at = sites.decay[k], sites.distance[k], sites.entry[k]
    filled, expansion = sites.filled[k], sites.expansion[k]
    entry, count, rate = side.footprints.first[cell], 0, 1 / lattice.step
    while entry >= 0:  # each ray stands for the nearest site, unless another ray is nearer to that
        x, y = side.fan.slopes[side.footprints.beam[entry]]
        site = lattice.centre + lattice.row * int(np.rint(x * rate)) + int(np.rint(y * rate))
        squared = (x - lattice.slopes[site, 0]) ** 2 + (y - lattice.slopes[site, 1]) ** 2
        if squared < distance[site]:
            if distance[site] == np.inf:
                filled[count], count = site, count + 1
            distance[site], entry_at[site] = squared, entry
        entry = side.footprints.following[entry]
    for number in range(count):
        site = filled[number]
        _expand(side, entry_at[site], centre, expansion[site])
        decay[site] = _decay(expansion[site], lattice.slopes[site])[0]
    done = 0
    while done < count:  # the sites around them take the same rays, nearest first
        site, done = filled[done], done + 1
        for shift in lattice.neighbours:
            for other in (site + shift, site - shift):
                if distance[other] < np.inf:
                    continue
                found, squared = _decay(expansion[site], lattice.slopes[other])
                if found < max(most, decay[site]) and squared < (_FURTHEST * lattice.step) ** 2:
                    decay[other], distance[other], entry_at[other] = found, squared, entry_at[site]
                    filled[count], count = other, count + 1
                    for part in range(8):
                        expansion[other, part] = expansion[site, part]
    return count


@lean_inlined
def _is_saddle(decay: Floats, a: int, b: int, neighbours: Integers) -> bool:
    """Whether two sites have less imaginary time than the pairs beside them with the same sum."""
    own = decay[0, a] + decay[1, b]
    for shift in neighbours:
        if own >= decay[0, a + shift] + decay[1, b - shift]:
            return False
        if own > decay[0, a - shift] + decay[1, b + shift]:
            return False
    return True


@lean_kernel
def find_crossings(
    down: Side, up: Side, cells: Cells, lattice: Lattice, most: float, sites: Sites, found: Integers
) -> int:
    """Count the crossings whose imaginary time is under `most`; `found` takes those that fit."""
    count, decay = 0, sites.decay
    for cell in range(len(cells.gain)):
        if down.footprints.first[cell] < 0 or up.footprints.first[cell] < 0:
            continue
        centre = cell_centre(cells, cell_indices(cells, cell))
        sources = sites.filled[0, : _fill_sites(down, 0, cell, centre, lattice, most, sites)]
        receivers = sites.filled[1, : _fill_sites(up, 1, cell, centre, lattice, most, sites)]
        for a in sources:
            for b in receivers:
                both = decay[0, a] + decay[1, b]
                if not (both < most and _is_saddle(decay, a, b, lattice.neighbours)):
                    continue
                if count < len(found):
                    found[count, CELL], found[count, SLOPE] = cell, lattice.slope_at[a + b]
                    found[count, IS_ON_AXIS] = both < _ON_AXIS * most
                    found[count, DOWN], found[count, DOWN + 1] = sites.entry[0, a], a
                    found[count, UP], found[count, UP + 1] = sites.entry[1, b], b
                count += 1
        for a in sources:
            decay[0, a] = sites.distance[0, a] = np.inf
        for b in receivers:
            decay[1, b] = sites.distance[1, b] = np.inf
    return count
