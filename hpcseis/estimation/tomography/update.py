"""The smooth change of slowness that best flattens the picks, by conjugate gradients."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hpcseis.core.arrays import Floats
from hpcseis.estimation.tomography.dips import BedSmoothing
from hpcseis.estimation.tomography.reflection_rays import Equations
from hpcseis.parallel.team import Team
from hpcseis.picking.moveout_picks import GROUPS

_ITERATIONS, _REWEIGHTINGS = 20, 2
_DAMPING = 0.02  # of the normal equations' size along the first direction
_DIM = 0.3  # of the mean coverage: the floor under it, where it evens out the steps


class MoveoutSystem:
    """A rank's equations. `wavelengths` are those of their events, in which residuals count."""

    def __init__(
        self, parts: Sequence[Equations], wavelengths: Floats, size: int, team: Team
    ) -> None:
        self._rows = sparse.vstack(
            [sparse.csr_array((0, size), dtype=np.float32), *(part.rows for part in parts)], "csr"
        )
        self.residual, weight = (
            np.concatenate([np.zeros((0, GROUPS)), *(getattr(part, name) for part in parts)])
            for name in ("residual", "weight")
        )
        self._scale, self.weight, self._team = 1 / wavelengths[:, None], weight, team
        self._share = weight**2 / (np.sum(weight**2, axis=1, keepdims=True) + 1e-30)

    def coverage(self) -> Floats:
        """The weighted length of ray that each cell has, on all ranks."""
        return self._team.total_on_all(-(self._rows.T @ self.weight.ravel().astype(np.float32)))

    def _moveout(self, change: Floats) -> Floats:
        depths = (self._rows @ change.ravel().astype(np.float32)).reshape(self.weight.shape)
        return depths - np.sum(self._share * depths, axis=1, keepdims=True)

    def _spread(self, moveout: Floats) -> Floats:
        depths = moveout - self._share * moveout.sum(axis=1, keepdims=True)
        return self._team.total_on_all(self._rows.T @ depths.ravel().astype(np.float32))

    def solve(self, smoothing: BedSmoothing, free: Floats) -> Floats:
        """The relative change of slowness on (x, z), where it is `free` to change."""
        light = smoothing.forward(smoothing.adjoint(self.coverage().reshape(free.shape)))
        if not light.max() > 0:
            return np.zeros(free.shape)
        evened = 1 / np.sqrt(np.maximum(light, 0) / light.mean() + _DIM)
        change: Floats = np.zeros(free.shape)
        for _ in range(_REWEIGHTINGS):
            left = self._scale * (self.residual + self._moveout(change))
            sums = self._team.total_on_all(
                np.array([np.sum(self.weight * np.abs(left)), self.weight.sum()])
            )
            weights = (self.weight * self._scale) ** 2 / (
                1 + (left * sums[1] / (1.5 * sums[0] + 1e-30)) ** 2
            )
            change = self._least_squares(weights, smoothing, free, evened)
        return change

    def _least_squares(
        self, weights: Floats, smoothing: BedSmoothing, free: Floats, evened: Floats
    ) -> Floats:
        def change_of(unknowns: Floats) -> Floats:
            return free * smoothing.forward(evened * unknowns)

        def gradient_of(moveout: Floats) -> Floats:
            return evened * smoothing.adjoint(
                free * self._spread(weights * moveout).reshape(free.shape)
            )

        left = direction = -gradient_of(self.residual)
        unknowns, size, damping = np.zeros(free.shape), float(np.vdot(left, left)), None
        for _ in range(_ITERATIONS):
            if not size > 0:
                break
            curved = gradient_of(self._moveout(change_of(direction)))
            if damping is None:
                damping = _DAMPING * float(np.vdot(direction, curved)) / size
            curved += damping * direction
            step = size / float(np.vdot(direction, curved))
            unknowns, left = unknowns + step * direction, left - step * curved
            before, size = size, float(np.vdot(left, left))
            direction = left + size / before * direction
        return change_of(unknowns)
