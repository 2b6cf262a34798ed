"""Holding a velocity in depth to picked RMS velocities, along the vertical under each pick."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.estimation.constraints import HeldPicks, Response, lateral_likeness
from hpcseis.medium.model import Model


@dataclass(frozen=True, eq=False)
class DepthPicks:
    """Picks of velocities on the grid of `start`, whose time is zero at z = `level`.

    A correction fades over `reach` metres sideways, is smooth over `width` metres in depth, and
    leaves the cells where `held` is 1.
    """

    picks: HeldPicks
    start: Model
    level: float
    held: Floats
    bounds: tuple[float, float]
    reach: float
    width: float

    def _at_picks(self, values: Floats) -> Floats:
        return interpolate(values.astype(float), self.start.x.values, self.picks.places, 0)

    @cached_property
    def _thickness(self) -> Floats:
        """How much of each cell lies under time zero. The first and the last cell have no end."""
        z = self.start.z
        edges = np.concatenate([[self.level], z.values[:-1] + z.step / 2, [np.inf]])
        return np.diff(np.maximum(edges, self.level))

    def _rms(self, velocity: Floats) -> tuple[Floats, Floats]:
        """The RMS velocity at each pick, and its log's derivative by each cell's log velocity."""
        vertical, t = self._at_picks(velocity), self.picks.t[:, None]
        squared = vertical**2
        if self.start.thomsen:  # moveout sees the NMO velocity
            squared *= 1 + 2 * self._at_picks(self.start.thomsen[1].values)
        bases = np.cumsum(2 * self._thickness / vertical, axis=1)
        spent = np.diff(np.minimum(bases, t), prepend=0)
        integral = np.sum(squared * spent, axis=1, keepdims=True)
        # A faster cell is crossed sooner, and the time that it saves is spent in the last one.
        last = np.take_along_axis(squared, (bases >= t).argmax(axis=1)[:, None], 1)
        return np.sqrt(integral / t)[:, 0], (squared + last) * spent / (2 * integral)

    def misses(self, velocity: Floats) -> Floats:
        """By how many errors a velocity passes each pick."""
        return self.picks.misses(self._rms(velocity)[0])

    def met(self, velocity: Floats) -> Floats:
        """The velocity with the least smooth change that meets every pick."""
        places, free = self.picks.places, 1 - self.held
        to_columns = lateral_likeness(self.start.x.values, places, self.reach)

        def response(velocity: Floats) -> Response:
            slopes = self._rms(velocity)[1] / self.picks.error[:, None] * self._at_picks(free)
            profiles = ndimage.gaussian_filter1d(slopes, self.width / self.start.z.step)
            among = interpolate(to_columns, self.start.x.values, places, 0)
            matrix = among * (slopes @ profiles.T)
            return Response(matrix, lambda amounts: free * ((to_columns * amounts) @ profiles))

        def changed(velocity: Floats, change: Floats) -> Floats:
            moved = np.clip(velocity * np.exp(change), *self.bounds)
            return np.where(free > 0, moved, velocity).astype(np.float32)

        return self.picks.met_by(velocity, self.misses, response, changed)
