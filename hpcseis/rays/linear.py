"""Exact rays in a velocity that is linear in depth, where every ray is an arc of a circle."""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats


class Arrival(NamedTuple):
    time: Floats
    spread: Floats  # seconds; the line-source amplitude is 1 / sqrt(8 pi omega spread)
    out_of_plane: Floats  # the integral of v along the ray
    slowness_x: Floats  # at the ray's end
    slowness_z: Floats


def linear_arrival(
    top: float, gradient: float, from_x: Floats, from_z: Floats, x: Floats, z: Floats
) -> Arrival:
    """The ray from (from_x, from_z) to (x, z) in v = top + gradient z. Arguments broadcast."""
    start, end = top + gradient * from_z, top + gradient * z
    across, down = x - from_x, z - from_z
    chord_squared = np.maximum(across**2 + down**2, 1e-12)
    straight = np.sqrt(chord_squared / (start * end))
    bend = gradient * straight / 2
    time = 2 * np.arcsinh(bend) / gradient if gradient else straight
    spread = straight * np.sqrt(1 + bend**2)
    sigma = start * end * spread
    slowness_z = (down - gradient * chord_squared / (2 * end)) / sigma
    return Arrival(time, spread, sigma, across / sigma, slowness_z)
