"""The smoothest near surface that fits first breaks, by Gauss-Newton steps in log slowness.

Ranks trace their shots, and the root solves. The weight of smoothness falls until the picks are
fitted within their errors, or the fit stops gaining.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import ndimage, optimize, sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.estimation.refraction.diving_rays import Mesh, traced
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.inverse.gauss_newton import Step, gauss_newton
from hpcseis.inverse.regularizers import Damping, Regularizer, Roughness
from hpcseis.parallel.context import Context

_LAYERS, _MOST_COLUMNS = 20, 600
_DEPTH = 0.3  # the model's default depth, as a share of the greatest offset
_CELLS, _MOST_CELLS = 3, 330  # eikonal cells between receivers, and along the greatest offset
_FIRST_WEIGHT, _COOLING, _LAST_WEIGHT = 3.0, 0.4, 0.04
_VERTICAL = 0.35  # the cost of a change between layers, against one between columns
_DAMPING = 0.02  # relative to the weight of smoothness
_HUBER = 2.0  # the threshold of Huber's norm, in units of a pick's error
_GREATEST_CHANGE = 0.5  # the limit on one step in log slowness
_FITTED, _LEAST_GAIN = 0.5, 0.02
_FEWEST_PICKS = 8


class TooFewPicks(InputError):
    """There are not enough first breaks for a model."""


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
    name: str = "refraction"

    shares: ClassVar[Sequence[float]] = 1.0, 0.5, 0.2

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh of nodes, which depends on the stations alone."""
        survey = self.picks.survey
        x = np.append(survey.receiver_x, survey.source_x)
        z = np.append(survey.receiver_z, survey.source_z)
        spread, interval = float(self.picks.distance.max()), survey.receiver_interval or 1.0
        # Sources may be in holes. Those beyond the receivers are taken to be as deep as the rest.
        order, is_source = np.argsort(survey.receiver_x), np.arange(len(x)) >= len(survey)
        ends = survey.receiver_x[order[[0, -1]]] + [-interval / 2, interval / 2]
        is_ground = ~is_source | (x < ends[0]) | (x > ends[1])
        holes = (z - np.interp(x, survey.receiver_x[order], survey.receiver_z[order]))[~is_ground]
        z = z - is_source * (np.median(holes) if len(holes) else 0)
        places, place = np.unique(np.round(x[is_ground] / interval, 1), return_inverse=True)
        ground = np.bincount(place, z[is_ground]) / np.bincount(place)
        columns = int(np.clip(np.ptp(x) / max(interval, spread / 60), 3, _MOST_COLUMNS)) + 1
        cell = float(np.clip(interval / _CELLS, spread / _MOST_CELLS, spread / 120))
        depth = float(self.settings.depth or _DEPTH * spread)
        dx = float(np.ptp(x)) / (columns - 1)
        return Mesh(float(x.min()), dx, columns, _LAYERS, depth, cell, places * interval, ground)

    @cached_property
    def start(self) -> Floats:
        """A 1-D starting model, from the slopes of the picks (Herglotz 1907; Wiechert 1910)."""
        picks = self.picks
        used = picks.gives_slope & (picks.time > 0)
        if used.sum() < _FEWEST_PICKS or not np.ptp(picks.distance[used]):
            raise TooFewPicks(
                f"only {used.sum()} first breaks can be used. Look at the shots with `hpcseis "
                "plot`: their first arrivals must not be muted, and their offsets must be right"
            )
        distance, time = picks.distance[used], picks.time[used]
        bins = np.unique(np.round(6 * np.log(distance)), return_inverse=True)[1]
        x, t = (np.array(ndimage.median(one, bins, np.unique(bins))) for one in (distance, time))
        # Sums of ramps that level off are the curves whose slope never rises.
        ramps = np.minimum(x[:, None], x) / np.sqrt(t)[:, None]
        slopes = np.cumsum(optimize.nnls(ramps, np.sqrt(t), maxiter=100 * len(x))[0][::-1])[::-1]
        slopes = np.maximum(slopes, t[-1] / x[-1] / 3) * np.linspace(1.02, 0.98, len(x))
        ratios = np.maximum(slopes / slopes[:, None], 1)
        depths = np.arccosh(ratios) @ np.diff(x, prepend=0) / np.pi
        profile = np.interp(self.mesh.depths, depths, np.log(slopes))
        profile = ndimage.gaussian_filter1d(profile, 0.7) - 0.1 * self.mesh.depths / self.mesh.depth
        return LogSlowness(self.settings.bounds).bounded(np.tile(profile, (self.mesh.columns, 1)))

    def response(self, model: Floats) -> Fit:
        """Trace every shot in a model. This is collective."""
        survey, times = self.picks.survey, np.empty(len(self.picks.survey))

        def of_shot(shot: Integers) -> tuple[Floats, sparse.csr_array]:
            source = float(survey.source_x[shot[0]]), float(survey.source_z[shot[0]])
            x, z = survey.receiver_x[shot], survey.receiver_z[shot]
            return traced(self.mesh, model, source, x, z)

        rows, order = sparse.csr_array((0, model.size)), np.concatenate(survey.shots)
        if found := self.context.team.map(of_shot, survey.shots, on_root=True):
            times[order] = np.concatenate([one for one, _ in found])
            rows = sparse.vstack([one for _, one in found], "csr")[np.argsort(order)]
        return Fit(model, self.context.team.broadcast(times), rows)

    def misfit(self, fit: Fit) -> float:
        """Huber's mean square of the residuals. It is one if they are as large as the errors."""
        size = np.nan_to_num(np.abs(self.picks.time - fit.times) / self.picks.error)
        size = size[self.picks.is_picked]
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
        """The most iterations that may still be taken. From the fourth on, each must gain."""
        taken, last = len(self.misfits) - 1, self.misfits[-1]
        if taken > 3 and (last < _FITTED or last > (1 - _LEAST_GAIN) * self.misfits[-2]):
            return 0
        return self.settings.iterations - taken

    def regularizers(self, iteration: int) -> list[Regularizer]:
        """The penalties of an iteration, counted from 0. They weaken as the iterations go on."""
        weight = max(_FIRST_WEIGHT * _COOLING**iteration, _LAST_WEIGHT)
        across = weight * self.settings.smoothness
        return [Roughness(across, (1, _VERTICAL**2)), Damping(_DAMPING * weight)]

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
