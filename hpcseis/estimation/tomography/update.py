"""The linear problem of reflection tomography: residual moveout against a change of slowness."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.constraints import UnmetPicks
from hpcseis.estimation.tomography.dips import BedSmoothing
from hpcseis.estimation.tomography.picks import DepthPicks
from hpcseis.estimation.tomography.reflection_rays import Equations
from hpcseis.parallel.team import Team
from hpcseis.picking.moveout_picks import GROUPS

_DIM = 0.3  # a floor under the coverage that scales the steps, as a share of its mean
_GREATEST_CHANGE = 0.08  # the limit on the relative change of slowness in one step


class MoveoutSystem:
    """The `Linearization` of a rank's picks. Residuals count in their events' `wavelengths`."""

    iterations, reweightings, is_on_root = 20, 2, False

    def __init__(
        self, parts: Sequence[Equations], wavelengths: Floats, grid: Sequence[Axis], team: Team
    ) -> None:
        self._shape, self._team = tuple(axis.n for axis in grid), team
        no_rows = sparse.csr_array((0, np.prod(self._shape)), dtype=np.float32)
        self._rows = sparse.vstack([no_rows, *(part.rows for part in parts)], "csr")
        self.residual = np.concatenate([np.zeros((0, GROUPS)), *(part.residual for part in parts)])
        weight = np.concatenate([np.zeros((0, GROUPS)), *(part.weight for part in parts)])
        self._weight, self._scale = weight, 1 / wavelengths[:, None]
        self._share = weight**2 / (np.sum(weight**2, axis=1, keepdims=True) + 1e-30)

    def coverage(self) -> Floats:
        """The weighted length of ray that each cell has, on all ranks."""
        return -self._back_projected(self._weight)

    def _back_projected(self, depths: Floats) -> Floats:
        own = self._rows.T @ depths.ravel().astype(np.float32)
        return self._team.total_on_all(own).reshape(self._shape)

    def forward(self, change: Floats) -> Floats:
        """The moveout that a relative change of slowness adds. An event's mean depth is free."""
        depths = (self._rows @ change.ravel().astype(np.float32)).reshape(self._weight.shape)
        return depths - np.sum(self._share * depths, axis=1, keepdims=True)

    def adjoint(self, moveout: Floats) -> Floats:
        """The transpose of `forward`, summed over the ranks."""
        return self._back_projected(moveout - self._share * moveout.sum(axis=1, keepdims=True))

    def weights(self, residual: Floats) -> Floats:
        """Cauchy's weights, whose scale is the mean residual of all ranks."""
        left, weight = self._scale * residual, self._weight
        sums = self._team.total_on_all(np.array([np.sum(weight * np.abs(left)), weight.sum()]))
        return (weight * self._scale) ** 2 / (1 + (left * sums[1] / (1.5 * sums[0] + 1e-30)) ** 2)

    def diagonal(self, weights: Floats) -> None:
        """None, since the smoothing mixes the cells."""


class SmoothChange:
    """The `Parametrization` of a velocity by changes of slowness that are smooth along the beds.

    The velocity stays as it is where `held` is 1. Cells with little `coverage` take larger steps.
    """

    def __init__(
        self,
        smoothing: BedSmoothing,
        coverage: Floats,
        held: Field,
        bounds: tuple[float, float],
        picks: DepthPicks | None = None,
    ) -> None:
        self._picks = picks
        self._smoothing, self._held, self._bounds = smoothing, held, bounds
        self._grid = smoothing.x, smoothing.z
        self._free = 1 - held.resampled(*self._grid).values
        light = smoothing.forward(smoothing.adjoint(coverage))
        self._evened = 1 / np.sqrt(np.maximum(light, 0) / (light.mean() or 1) + _DIM)

    def change(self, unknowns: Floats) -> Floats:
        """The relative change of slowness that some unknowns stand for."""
        return self._free * self._smoothing.forward(self._evened * unknowns)

    def pull_back(self, gradient: Floats) -> Floats:
        """The transpose of `change`."""
        return self._evened * self._smoothing.adjoint(self._free * gradient)

    def moved(self, velocity: Floats, change: Floats, share: float) -> Floats:
        """The velocity after a `share` of a change, which is limited softly and keeps any picks."""
        limited = Field(_GREATEST_CHANGE * np.tanh(change / _GREATEST_CHANGE), self._grid)
        factor = np.exp(-limited.resampled(*self._held.axes).values)
        moved = np.clip(velocity * factor**share, *self._bounds)
        moved = np.where(self._held.values < 1, moved, velocity).astype(np.float32)
        try:
            return self._picks.met(moved) if self._picks else moved
        except UnmetPicks:  # a change that the picks forbid is no change
            return velocity
