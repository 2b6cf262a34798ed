"""P waves in acoustic VTI (Alkhalifah 1998), whose slowness (p, q) obeys

    H = h p^2 + w q^2 - c p^2 q^2 = 1,

with w = v^2, h = w (1 + 2 epsilon) and c = 2 w^2 (epsilon - delta).
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.kernels.jit import inlined

_ANGLES = np.linspace(0, np.pi / 2, 721)  # directions of the slowness vector, from the vertical
_NEWTON_STEPS = 4


class VtiGrid(NamedTuple):
    """What fast marching needs of each cell, as flat arrays."""

    terms: Floats  # (3, cell): h, w and c
    reference: Floats  # (3, cell): the time in the source's rock, in cells, and its p and q


def vti_terms(velocity: Floats, epsilon: Floats, delta: Floats) -> Floats:
    """The h, w and c of the equation above."""
    squared = velocity**2
    return np.array([squared * (1 + 2 * epsilon), squared, 2 * squared**2 * (epsilon - delta)])


def straight_rays(terms: Floats, across: Floats, down: Floats) -> Floats:
    """The time, p and q at `across` and `down` from a source, where the `terms` are constant."""
    (h, w, c), sine, cosine = terms, np.sin(_ANGLES), np.cos(_ANGLES)
    half = (h * sine**2 + w * cosine**2) / 2
    slowness = (half + np.sqrt(half**2 - c * (sine * cosine) ** 2)) ** -0.5
    p, q = slowness * sine, slowness * cosine
    ray_angles = np.maximum.accumulate(np.arctan2(p * (h - c * q**2), q * (w - c * p**2)))
    wanted = np.arctan2(np.abs(across), np.abs(down))
    p = np.copysign(np.interp(wanted, ray_angles, p), across)
    q = np.copysign(np.interp(wanted, ray_angles, q), down)
    return np.array([p * across + q * down, p, q])


@inlined
def solve_vti(
    first: tuple[float, float], second: tuple[float, float], terms: Floats, cell: int
) -> float:
    """The factor tau at which p = a tau - b and q = e tau - f obey the equation.

    A ray leaves in the quadrant of its slowness, so the earlier neighbours are the upwind ones.
    """
    (a, b), (e, f), h, w, c = first, second, terms[0, cell], terms[1, cell], terms[2, cell]
    tau = min((b + h**-0.5) / a if a > 0 else np.inf, (f + w**-0.5) / e if e > 0 else np.inf)
    for _ in range(_NEWTON_STEPS):
        p, q = a * tau - b, e * tau - f
        if not (p > 0 and q > 0):
            break
        by_p, by_q = p * (h - c * q * q), q * (w - c * p * p)
        tau -= (p * by_p + w * q * q - 1) / (2 * (a * by_p + e * by_q))
    return tau
