"""Regularized Gauss-Newton inversion, for models with any number of axes.

A method gives its response, its Jacobian and the schedule of its regularization. This module finds
each step by conjugate gradients, shortens it until the misfit falls, and keeps the checkpoints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.inverse.cgls import solve_symmetric
from hpcseis.inverse.regularizers import Regularizer
from hpcseis.parallel.context import Context

Response = TypeVar("Response")

_TOLERANCE = 1e-5  # where conjugate gradients stop, relative to their first residual


class Linearization(Protocol):
    """The residual (predicted less observed data) near a model, as residual + J change."""

    residual: Floats
    iterations: int  # the most conjugate-gradient iterations in one solve
    reweightings: int  # solves in one step; each weights the data by the last one's residual
    is_on_root: bool  # whether the root has all the data, or each rank has its own

    def forward(self, change: Floats) -> Floats:
        """The product J change."""

    def adjoint(self, data: Floats) -> Floats:
        """The product J' data, in the shape of a change, and summed over all ranks that solve."""

    def weights(self, residual: Floats) -> Floats:
        """The weight of each squared residual, which is small for an outlier."""

    def diagonal(self, weights: Floats) -> Floats | None:
        """The diagonal of J' weights J for the unknowns, or None if it is too costly to find."""


class Parametrization(Protocol):
    """How the unknowns of a step change a model."""

    def change(self, unknowns: Floats) -> Floats:
        """The change that some unknowns stand for. This map is linear."""

    def pull_back(self, gradient: Floats) -> Floats:
        """The transpose of `change`: it maps a gradient by the change to one by the unknowns."""

    def moved(self, model: Floats, change: Floats, share: float) -> Floats:
        """The model after a `share` of a change, within its bounds."""


@dataclass(frozen=True, eq=False)
class Step:
    """The linear problem of one iteration. `departure` is the unknowns' sum over earlier steps."""

    data: Linearization
    parametrization: Parametrization
    regularizers: Sequence[Regularizer]
    departure: Floats | None = None

    def solve(self) -> Floats:
        """The change that best cancels the residual, by iteratively reweighted least squares."""
        residual = self.data.residual
        change = self.cancelling(residual, self.data.weights(residual))
        for _ in range(1, self.data.reweightings):
            left = residual + self.data.forward(change)
            change = self.cancelling(residual, self.data.weights(left))
        return change

    def cancelling(self, residual: Floats, weights: Floats) -> Floats:
        """The change that minimizes the penalties and a `residual`'s squares, with `weights`."""
        data, basis, penalties = self.data, self.parametrization, self.regularizers

        def data_curvature(unknowns: Floats) -> Floats:
            return basis.pull_back(data.adjoint(weights * data.forward(basis.change(unknowns))))

        def curvature(unknowns: Floats) -> Floats:
            penalty = sum(one.curvature(unknowns) for one in penalties)
            return data_curvature(unknowns) + scale * penalty

        downhill = -basis.pull_back(data.adjoint(weights * residual))
        # Penalties are relative to the misfit's curvature: on average, or else along the gradient.
        diagonal: Floats | float = 1.0
        if (known := data.diagonal(weights)) is not None:
            scale = float(known.mean())
            diagonal = known + scale * sum(one.diagonal(known.shape) for one in penalties)
        else:
            length = np.vdot(downhill, downhill) or 1
            scale = float(np.vdot(downhill, data_curvature(downhill)) / length)
        if self.departure is not None:
            downhill -= scale * sum(one.gradient(self.departure) for one in penalties)
        unknowns = solve_symmetric(curvature, downhill, diagonal, data.iterations, _TOLERANCE)
        return basis.change(unknowns)


class Inversion(Protocol[Response]):
    """A nonlinear problem and the state of its iterations. Every rank calls each method."""

    name: str  # the key of its state in a checkpoint

    @property
    def shares(self) -> Sequence[float]:
        """The step lengths to try in turn, as shares of the full step."""

    @property
    def model(self) -> Floats:
        """The best model so far."""

    @property
    def steps_left(self) -> int:
        """The most iterations that may still be taken; zero once they have converged."""

    def response(self, model: Floats) -> Response:
        """The data that a model predicts."""

    def misfit(self, response: Response) -> float:
        """The value that each step must lower."""

    def step(self, response: Response) -> Step:
        """The problem linearized at `model`, given that model's `response`."""

    def advance(self, model: Floats, before: float, after: float) -> None:
        """Take an iteration's model, and adapt the regularization to the fall of the misfit."""

    def state(self) -> dict[str, Any]:
        """A copy of the state of the iterations, for a checkpoint."""


def gauss_newton(inversion: Inversion[Response], response: Response, context: Context) -> Response:
    """Iterate from the `response` of an inversion's model, and return the last model's response.

    This is collective, and each iteration ends at a safe point.
    """
    team, checkpoints = context.team, context.checkpoints
    with context.progress("iterating (at most)", inversion.steps_left) as bar:
        while inversion.steps_left > 0:
            before = inversion.misfit(response)
            model, response = _improved(inversion, response, before, context)
            inversion.advance(model, before, inversion.misfit(response))
            bar.advance()
            is_late = team.broadcast(checkpoints.must_stop())
            if team.is_root:
                store = checkpoints.save if is_late else checkpoints.keep
                store(inversion.name, inversion.state())
            checkpoints.stop_if_asked(is_late)
    return response


def _improved(
    inversion: Inversion[Response], response: Response, misfit: float, context: Context
) -> tuple[Floats, Response]:
    """Return a model of lower misfit, or else the same model, with its response."""
    step = inversion.step(response)
    change = context.team.on_root(step.solve) if step.data.is_on_root else step.solve()
    for share in inversion.shares:
        trial = step.parametrization.moved(inversion.model, change, share)
        if inversion.misfit(found := inversion.response(trial)) < misfit:
            return trial, found
    return inversion.model, response
