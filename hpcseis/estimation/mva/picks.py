"""Holding the splines of a velocity analysis to the user's picks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, Integers, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.estimation.constraints import HeldPicks, Response, lateral_likeness
from hpcseis.inverse.directions import Preconditioner
from hpcseis.medium.in_time.splines import SplineModel

_FREE = 0.5  # in errors: a miss under this costs nothing


@dataclass(frozen=True, eq=False)
class SplinePicks:
    """Picks of a model whose RMS velocity is sampled on `t`. Corrections fade over `reach` m."""

    picks: HeldPicks
    t: Axis
    reach: float

    @cached_property
    def _columns(self) -> list[tuple[LateralGrid, Integers, Floats]]:
        """Each place's column, its picks, and the weights that interpolate their times."""
        found: list[tuple[LateralGrid, Integers, Floats]] = []
        for place in np.unique(self.picks.places):
            rows = np.flatnonzero(self.picks.places == place)
            ends = zip("xy", coordinates(place), strict=False)
            column = LateralGrid(*(Axis(name, 1, 1, float(at)) for name, at in ends))
            weights = interpolate(np.eye(self.t.n), self.t.values, self.picks.t[rows], 0)
            found.append((column, rows, weights))
        return found

    def rms(self, model: SplineModel) -> Floats:
        """The model's RMS velocity at each pick."""
        found = np.empty(len(self.picks.t))
        for column, rows, weights in self._columns:
            found[rows] = weights @ model.rms(column, self.t)[0]
        return found

    def misses(self, model: SplineModel) -> Floats:
        """By how many errors the model passes each pick."""
        return self.picks.misses(self.rms(model))

    def _jacobian(self, model: SplineModel, wanted: np.ndarray) -> Floats:
        """The derivatives of the `wanted` misses, as (pick, node, t)."""
        scale, found = 1 / (self.rms(model) * self.picks.error), {}
        for column, rows, weights in self._columns:
            for row, own in zip(rows[wanted[rows]], weights[wanted[rows]], strict=True):
                found[row] = model.gradient(scale[row] * own[None], column, self.t)
        return np.reshape([found[row] for row in sorted(found)], (-1, *model.coefficients.shape))

    def penalty(self, model: SplineModel) -> tuple[float, Floats]:
        """Half the squared misses beyond those that are free, and the gradient of that."""
        missed = self.misses(model)
        excess = missed - np.clip(missed, -_FREE, _FREE)
        pulls = self._jacobian(model, excess != 0)
        return float(excess @ excess / 2), np.tensordot(excess[excess != 0], pulls, 1)

    def preconditioner(self, plain: Preconditioner, model: SplineModel) -> Preconditioner:
        """The `plain` preconditioner with the stiffness of the picks that pull, by Woodbury."""
        pulls = self._jacobian(model, np.abs(self.misses(model)) > _FREE)
        if not len(pulls):
            return plain

        def precondition(gradient: Floats) -> Floats:
            if not moves:  # only a gradient tells whether eta is among the unknowns
                rest = (0, 0), (0, len(gradient) - pulls.shape[1]), (0, 0)
                moves.extend(map(plain, np.pad(pulls, rest)))
            along, uphill = np.array(moves), plain(gradient)
            stiffness = np.tensordot(pulls, along[:, : pulls.shape[1]], ((1, 2), (1, 2)))
            felt = np.tensordot(pulls, uphill[: pulls.shape[1]], 2)
            held = np.linalg.solve(stiffness + np.eye(len(pulls)), felt)
            return np.asarray(uphill - np.tensordot(held, along, 1))

        moves: list[Floats] = []
        return precondition

    def met(self, model: SplineModel, bounds: tuple[float, float] | None) -> SplineModel:
        """The model with the least smooth change, within `bounds`, that meets every pick."""
        sideways = lateral_likeness(model.nodes.places, model.nodes.places, self.reach)
        down = lateral_likeness(model.t.values, model.t.values, model.t.step)

        def response(model: SplineModel) -> Response:
            slopes = model.coefficients * self._jacobian(model, np.ones(len(self.picks.t), bool))
            changes = sideways @ slopes @ down
            matrix = np.tensordot(slopes, changes, ((1, 2), (1, 2)))
            return Response(matrix, lambda amounts: np.tensordot(amounts, changes, 1))

        def changed(model: SplineModel, change: Floats) -> SplineModel:
            moved = model.coefficients * np.exp(change)
            return model.with_coefficients(np.clip(moved, *bounds) if bounds else moved)

        return self.picks.met_by(model, self.misses, response, changed)
