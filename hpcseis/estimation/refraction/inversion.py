"""The smoothest near surface that fits first breaks, by Gauss-Newton steps in log slowness.

Ranks trace their shots, and the root solves. The weight of smoothness falls until the picks are
fitted within their errors, or the fit stops gaining.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.estimation.refraction.diving_rays import traced
from hpcseis.estimation.refraction.mesh import Mesh
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.start import GivenStart, level_start
from hpcseis.inverse.gauss_newton import Step, gauss_newton
from hpcseis.inverse.regularizers import Damping, Regularizer, Roughness
from hpcseis.parallel.context import Context

_FIRST_WEIGHT, _COOLING, _LAST_WEIGHT = 3.0, 0.4, 0.15
_IN_3D = 5.0  # weights are relative to the mean node, and in a volume far fewer nodes have rays
_VERTICAL = 2.0  # the cost of a change between layers, against one between columns
_DAMPING = 1.0  # relative to the weight of smoothness
_STALLED = 3.0  # the factor by which the damping grows after a step that gains little
_HUBER = 2.0  # the threshold of Huber's norm, in units of a pick's error
_GREATEST_CHANGE = 0.5  # the limit on one step in log slowness
_FITTED, _LEAST_GAIN, _SLOWING = 0.5, 0.02, 0.85


class Fit(NamedTuple):
    """A model of log slowness on the nodes, and its time and derivatives for each trace."""

    model: Floats
    times: Floats
    rows: sparse.csr_array  # on the root

    def time_spent(self, is_picked: np.ndarray) -> Floats:
        """The time that the picked rays spend at each node, on the root."""
        return (self.rows.T @ is_picked.astype(float)).reshape(self.model.shape)


@dataclass(eq=False)
class TraveltimeSystem:
    """The `Linearization` of first breaks. `errors` are infinite for traces without a pick."""

    rows: sparse.csr_array
    residual: Floats
    errors: Floats
    shape: tuple[int, ...]  # of the model

    iterations, reweightings, is_on_root = 60, 1, True

    def forward(self, change: Floats) -> Floats:
        """The time that a change of log slowness adds to each ray."""
        return self.rows @ change.ravel()

    def adjoint(self, times: Floats) -> Floats:
        """The transpose of `forward`."""
        return (self.rows.T @ times).reshape(self.shape)

    def weights(self, residual: Floats) -> Floats:
        """Huber's weights, over the squared errors."""
        return _HUBER / np.maximum(np.abs(residual) / self.errors, _HUBER) / self.errors**2

    def diagonal(self, weights: Floats) -> Floats:
        """The weighted sum of the squared derivatives at each node."""
        return (self.rows.power(2).T @ weights).reshape(self.shape)


@dataclass(frozen=True)
class LogSlowness:
    """The `Parametrization` by changes of log slowness, within `bounds` on the velocity."""

    bounds: tuple[float, float]

    def change(self, unknowns: Floats) -> Floats:
        """The unknowns themselves."""
        return unknowns

    pull_back = change

    def moved(self, model: Floats, change: Floats, share: float) -> Floats:
        """The log slowness after a `share` of a change, which is limited in size."""
        return self.bounded(model + share * np.clip(change, -_GREATEST_CHANGE, _GREATEST_CHANGE))

    def bounded(self, model: Floats) -> Floats:
        """A log slowness, clipped to the bounds."""
        return np.clip(model, *-np.log(self.bounds[::-1]))


@dataclass(eq=False)
class RefractionInversion:
    """The Gauss-Newton `Inversion` of some picks. Times are predicted for unpicked traces too."""

    picks: FirstBreaks
    settings: RefractionSettings
    context: Context
    given: GivenStart | None = None
    name: str = "refraction"

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh of nodes, which depends on the stations alone."""
        return Mesh.under(self.picks.stations, self.settings.depth)

    @cached_property
    def start(self) -> Floats:
        """The log slowness that the iterations begin with, and whose shape the smoothing spares."""
        level = level_start(self.picks, self.mesh)  # which also refuses too few picks
        found = level if self.given is None else self.given.on(self.mesh)
        return LogSlowness(self.settings.bounds).bounded(found)

    def response(self, model: Floats) -> Fit:
        """Trace every shot in a model. This is collective."""
        survey, stations, mesh = self.picks.survey, self.picks.stations, self.mesh
        times = np.empty(len(survey))

        def of_shot(shot: Integers) -> tuple[Floats, sparse.csr_array]:
            return traced(mesh, model, stations.sources[shot[0]], stations.receivers[shot])

        rows, order = sparse.csr_array((0, model.size)), np.concatenate(survey.shots)
        if found := self.context.team.map(of_shot, survey.shots, on_root=True):
            times[order] = np.concatenate([one for one, _ in found])
            rows = sparse.vstack([one for _, one in found], "csr")[np.argsort(order)]
        return Fit(model, self.context.team.broadcast(times), rows)

    def misfit(self, fit: Fit) -> float:
        """Huber's mean square of the residuals. It is one if they are as large as the errors."""
        size = (np.abs(self.picks.time - fit.times) / self.picks.error)[self.picks.is_picked]
        return float(np.mean(np.where(size < _HUBER, size**2, _HUBER * (2 * size - _HUBER))))

    def solve(self) -> Fit:
        """Iterate from the start or from a checkpoint. `misfits` then has one for each model."""
        saved = self.context.team.broadcast(self.context.checkpoints.states.get(self.name))
        self.model: Floats = saved["model"] if saved else self.start
        fit = self.response(self.model)
        self.misfits: list[float] = list(saved["misfits"]) if saved else [self.misfit(fit)]
        return gauss_newton(self, fit, self.context)

    @property
    def steps_left(self) -> int:
        """The most iterations that may still be taken. From the fourth on, each two must gain."""
        taken, last = len(self.misfits) - 1, self.misfits[-1]
        if taken > 3 and (last < _FITTED or last > (1 - _LEAST_GAIN) ** 2 * self.misfits[-3]):
            return 0
        return self.settings.iterations - taken

    @property
    def shares(self) -> Sequence[float]:
        """The step lengths to try. Once the gains are small, a whole step outruns its rays."""
        is_slow = len(self.misfits) > 1 and self.misfits[-1] > _SLOWING * self.misfits[-2]
        return (0.5, 0.15) if is_slow else (1.0, 0.4, 0.15)

    def regularizers(self, iteration: int) -> list[Regularizer]:
        """The penalties of an iteration, counted from 0. They weaken as the iterations go on.

        A step that gains little has outrun its rays, and those after it are damped more.
        """
        weight = max(_FIRST_WEIGHT * _COOLING**iteration, _LAST_WEIGHT)
        weight *= _IN_3D if self.picks.survey.is_3d else 1
        misfits = np.array(self.misfits[: iteration + 1])
        stalls = np.sum(misfits[1:] > (1 - _LEAST_GAIN) * misfits[:-1])
        damping = _DAMPING * weight * _STALLED**stalls
        # Rays run along a thin fast bed as soon as there is one, so steps must not make any.
        vertical = 1.0 if self.picks.stations.is_in_boreholes else _VERTICAL
        aspects = *np.ones(len(self.mesh.grid.axes)), vertical
        return [Roughness(weight * self.settings.smoothness, aspects), Damping(damping)]

    def step(self, fit: Fit) -> Step:
        """The linear problem along the rays of a `fit`."""
        residual = np.nan_to_num(fit.times - self.picks.time)
        errors = np.where(self.picks.is_picked, self.picks.error, np.inf)
        system = TraveltimeSystem(fit.rows, residual, errors, fit.model.shape)
        penalties = self.regularizers(len(self.misfits) - 1)
        return Step(system, LogSlowness(self.settings.bounds), penalties, fit.model - self.start)

    def advance(self, model: Floats, before: float, after: float) -> None:
        """Record an iteration."""
        self.model = model
        self.misfits.append(after)

    def state(self) -> dict[str, Any]:
        """The model and the misfits, for a checkpoint."""
        return {"model": self.model, "misfits": list(self.misfits)}
