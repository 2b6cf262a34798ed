"""Surface-related multiple elimination (SRME; Verschuur, Berkhout and Wapenaar 1992).

A surface multiple is a primary that the sea surface has sent down again. At each frequency the
multiples are therefore the primaries' matrix times the data's, up to a filter for the source.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.geometry.survey import Survey

_STEEPEST = (0.9, 1.0)  # sines of the angle at the surface, between which waves fade
_EDGE = 0.08  # of a window's length, over which it fades at each end
_NOTCH = 0.1  # the floor under a ghost's power, which is 4 at its peak
# In shot intervals: a shorter stretch without shots is interpolated, or extrapolated, well.
_SHORTEST_GAP, _SHORTEST_END = 6, 2


@dataclass(frozen=True)
class SurfaceBounce:
    """The product that predicts multiples, in water of this `velocity`.

    The product has the ghosts of stations at `depths` twice, so their change with angle is divided
    out once. A depth of zero stands for one too small to know.
    """

    velocity: float
    start: float  # the time of the first sample
    depths: tuple[float, ...]

    def __call__(
        self, frequency: float, x: Floats, rows: slice, matrices: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Some rows of the multiples, from the matrices of the data and of their primaries."""
        length = fft.next_fast_len(len(x) + len(x) // 4)
        sine = np.abs(fft.fftfreq(length, x[1] - x[0])) * self.velocity / max(frequency, 1e-9)
        cosine = np.sqrt(np.maximum(1 - sine**2, 0.01))
        response = cosine * smooth_step((_STEEPEST[1] - sine) / (_STEEPEST[1] - _STEEPEST[0]))
        for depth in self.depths:
            angle = max(2 * np.pi * frequency * depth / self.velocity, 1e-6)
            vertical, slanted = 2 * np.sin(angle), 2 * np.sin(angle * cosine)
            floor = _NOTCH * min(angle / np.pi, 1) ** 4
            response *= (vertical * slanted + floor) / (slanted**2 + floor)
        response = response * np.exp(-2j * np.pi * frequency * self.start)
        down = fft.ifft(fft.fft(matrices[-1][rows], length) * response.astype(np.complex64))
        inside = np.minimum(x - x[0], x[-1] - x) / (_EDGE * (x[-1] - x[0]))
        return down[:, : len(x)] * smooth_step(inside).astype(np.float32) @ matrices[0]


def gaps_in_shooting(survey: Survey) -> list[tuple[float, float]]:
    """The ranges of x with midpoints but no shots, where the prediction has to guess the shots."""
    shots, midpoints = np.unique(survey.source_x), np.sort(survey.midpoint)
    interval = survey.source_interval or 0.0
    stretches = []
    for ends in zip([-np.inf, *shots], [*shots, np.inf], strict=True):
        inside = midpoints[slice(*np.searchsorted(midpoints, ends))]
        shortest = _SHORTEST_GAP if np.isfinite(ends).all() else _SHORTEST_END
        if len(inside) and np.ptp(inside) > shortest * interval:
            stretches.append((float(inside[0]), float(inside[-1])))
    return stretches
