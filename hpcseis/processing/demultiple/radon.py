"""The parabolic Radon transform, and its sparse, high-resolution inverse (Trad and others 2003).

A gather is the sum of events along t = tau + q (offset / greatest offset)^2. After normal moveout
(NMO) with the primaries' velocity they lie near q = 0, and multiples, which are slower, above it.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, round_up
from hpcseis.core.kernels.jit import kernel
from hpcseis.core.kernels.lanes import WIDTH, load, store
from hpcseis.inverse.cgls import LeastSquares, cgls

_TAPS = 4
_BLOCK = 4 * WIDTH  # samples whose sums stay in registers
_REWEIGHTINGS, _ITERATIONS = 3, 8
_QUIET = 0.02  # its square is the floor under the weights, which are 1 at the strongest event


@dataclass(frozen=True, eq=False)
class ParabolicRadon:
    """The transform between (curvature, tau) and (offset, t). `curvatures` are q, in samples."""

    offset: Floats
    curvatures: Floats
    samples: int

    @cached_property
    def _shifts(self) -> tuple[Integers, Floats]:
        """For each (offset, curvature), the first of four samples and their cubic weights."""
        distance = self.offset / (np.abs(self.offset).max() or 1)
        delay = distance[:, None] ** 2 * self.curvatures
        whole = np.floor(delay)
        u = delay - whole
        weights = [
            -u * (u - 1) * (u - 2) / 6,
            (u * u - 1) * (u - 2) / 2,
            -u * (u + 1) * (u - 2) / 2,
            u * (u * u - 1) / 6,
        ]
        return whole.astype(np.int64) - 1, np.stack(weights, axis=-1).astype(np.float32)

    @cached_property
    def _reversed(self) -> tuple[Integers, Floats]:
        first, weights = self._shifts
        return -first - (_TAPS - 1), np.ascontiguousarray(weights[..., ::-1])

    @cached_property
    def _transposed(self) -> tuple[Integers, Floats]:
        first, weights = self._shifts
        return np.ascontiguousarray(first.T), np.ascontiguousarray(weights.swapaxes(0, 1))

    def forward(self, panel: Floats) -> Floats:
        """The gather that a panel's events make."""
        return self._summed(panel, *self._reversed)

    def adjoint(self, gather: Floats) -> Floats:
        """The gather's sums along each parabola."""
        return self._summed(gather, *self._transposed)

    def _summed(self, rows: Floats, first: Integers, weights: Floats) -> Floats:
        margin = int(np.abs(self.curvatures).max()) + _TAPS + 1
        count = round_up(self.samples, _BLOCK)
        padded = np.zeros((len(rows), count + 2 * margin), np.float32)
        padded[:, margin : margin + self.samples] = rows
        out = np.empty((len(first), count), np.float32)
        _shifted_sums(padded, first + margin, weights, out)
        return out[:, : self.samples]

    def sparse_panel(self, gather: Floats, live: Floats, period: float) -> Floats:
        """The sparse panel that explains the gather where it is `live`.

        It is found by iteratively reweighted least squares, which favours the strong events.
        """
        panel = self.adjoint(gather * live)
        for _ in range(_REWEIGHTINGS):
            power = ndimage.uniform_filter1d(panel**2, max(round(period), 1) | 1)
            if not power.max() > 0:
                break
            weight = np.sqrt(np.maximum(power, 0) / power.max()) + _QUIET**2
            problem = LeastSquares(
                lambda panel: live * self.forward(panel),
                lambda residual: self.adjoint(live * residual),
                -gather * live,
            )
            panel = cgls(problem, problem.start(), _ITERATIONS, partial(np.multiply, weight)).point
        return panel


@kernel
def _shifted_sums(rows: Floats, first: Integers, weights: Floats, out: Floats) -> None:
    for target in range(len(out)):
        for at in range(0, out.shape[1], _BLOCK):
            a = b = c = d = 0 * load(rows, (0, 0))
            for row in range(len(rows)):
                for tap in range(_TAPS):
                    start, weight = at + first[target, row] + tap, weights[target, row, tap]
                    a += weight * load(rows, (row, start))
                    b += weight * load(rows, (row, start + WIDTH))
                    c += weight * load(rows, (row, start + 2 * WIDTH))
                    d += weight * load(rows, (row, start + 3 * WIDTH))
            store(out, (target, at), a)
            store(out, (target, at + WIDTH), b)
            store(out, (target, at + 2 * WIDTH), c)
            store(out, (target, at + 3 * WIDTH), d)
