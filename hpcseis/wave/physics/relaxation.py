"""A nearly constant Q, from two standard linear solids.

A modulus's compliance at the angular frequency w is c0 + sum(c_l / (1 + i w / w_l)). The relaxation
frequencies w_l are the same everywhere. Each cell's three compliances are solved for, so that its Q
is exact at two frequencies, and its modulus at the centre of the band is that of a constant Q
(Kjartansson 1979). The formulas take complex arguments too, which gives their exact derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats

SOLIDS = 2

_CENTRE = 0.3  # the middle of the band, as a share of the wavelet's highest frequency
# As ratios to the centre, chosen for the least error in Q over a band of ten to one.
_RELAXATIONS = (1 / 3.0, 3.0)
_EXACT, _EXACT_DRIFT = (1 / 1.54, 1.54), 1.5  # the second moves them with 1 / Q


class Relaxation(NamedTuple):
    """The band that Q is constant over, and the frequency at which velocities are stated."""

    highest: float
    reference: float

    def trapezoid_weights(self, step: float) -> Floats:
        """The share of a change of stress that each solid relaxes within the same time step."""
        half_turns = math.pi * _CENTRE * self.highest * step * np.array(_RELAXATIONS)
        return half_turns / (1 + half_turns)

    def modulus(self, lossless: Floats, loss: Floats) -> Floats:
        """The real part of the modulus at the band's centre, from rho v^2 and the `loss` 1 / Q."""
        cosine = 1 / np.sqrt(1 + loss * loss)
        exponent = 2 / math.pi * math.log(_CENTRE * self.highest / self.reference)
        return lossless * np.exp(exponent * np.arctan(loss)) * cosine * (1 + cosine) / 2


def compliances(inverse_modulus: Floats, loss: Floats) -> list[Floats]:
    """The compliances c0, c1 and c2, from one over the real modulus at the centre, and 1 / Q."""
    drift = 1 + _EXACT_DRIFT * loss
    # At each exact frequency, the imaginary part must be `loss` times the real part.
    (a, b), (c, d) = (
        [(u - loss) / (1 + u * u) for solid in _RELAXATIONS for u in [exact / solid * drift]]
        for exact in _EXACT
    )
    share = loss / (a * d - b * c)
    first, second = (d - b) * share, (a - c) * share
    at_centre = (1 / (1 + solid**-2) for solid in _RELAXATIONS)
    real = 1 + first * next(at_centre) + second * next(at_centre)
    # The compliance's own loss at the centre is `loss`, to within the ripple of the fit.
    instant = inverse_modulus / ((1 + loss * loss) * real)
    return [instant, instant * first, instant * second]
