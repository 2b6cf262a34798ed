"""The smoothest near surface that fits first breaks, by Gauss-Newton steps in log slowness.

Ranks trace their shots, and the root solves. The weight of smoothness falls until the picks are
fitted within their errors, or the fit stops gaining.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, sparse
from scipy.sparse.linalg import LinearOperator, cg

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.estimation.refraction.diving_rays import Mesh, traced
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.parallel.team import Team

_LAYERS, _MOST_COLUMNS = 20, 600
_DEPTH = 0.3  # of the greatest offset
_CELLS, _MOST_CELLS = 3, 330  # between receivers; and along the greatest offset
_FIRST_WEIGHT, _COOLING, _LAST_WEIGHT = 3.0, 0.4, 0.04
_VERTICAL = 0.35  # the cost of a change between layers, against one between columns
_DAMPING = 0.02  # of the weight of smoothness
_HUBER = 2.0  # errors
_FITTED, _LEAST_GAIN = 0.5, 0.02
_FEWEST_PICKS = 8


class TooFewPicks(InputError):
    """There are not enough first breaks for a model."""


class Fit(NamedTuple):
    """A model of log slowness on the nodes, and its time and derivatives for each trace."""

    model: Floats
    times: Floats
    rows: sparse.csr_array  # on the root
    weight: float = _FIRST_WEIGHT  # of smoothness, in the last step

    def time_spent(self, is_picked: np.ndarray) -> Floats:
        """The time that the picked rays spend at each node, on the root."""
        return (self.rows.T @ is_picked.astype(float)).reshape(self.model.shape)


class NormalEquations:
    """The least squares of one step: times with their `weights`, against the change's roughness."""

    def __init__(
        self, rows: sparse.csr_array, weights: Floats, rough: sparse.csr_array, damping: float
    ) -> None:
        self._rows = sparse.csr_array(rows.multiply(weights[:, None]))
        self._weights, size = weights, rows.shape[1]
        diagonal = np.bincount(self._rows.indices, self._rows.data**2, size)
        self._rough, self._damping = rough * diagonal.mean(), damping * diagonal.mean()
        self._scale = sparse.diags(1 / (diagonal + self._rough.diagonal() + self._damping))

    def _times(self, change: Floats) -> Floats:
        return self._rows.T @ (self._rows @ change) + self._rough @ change + self._damping * change

    def solve(self, residual: Floats, so_far: Floats | None = None) -> Floats:
        """The change that explains a `residual` in seconds, and is smooth with that `so_far`."""
        pull = self._rows.T @ (self._weights * residual)
        if so_far is not None:
            pull -= self._rough @ so_far.ravel()
        normal = LinearOperator(self._rough.shape, self._times, dtype=float)
        return cg(normal, pull, maxiter=60, M=self._scale)[0]


@dataclass(frozen=True, eq=False)
class RefractionInversion:
    """The inversion of some picks. Times are predicted for their unpicked traces too."""

    picks: FirstBreaks
    settings: RefractionSettings
    team: Team

    @cached_property
    def mesh(self) -> Mesh:
        """The nodes, which depend on the stations alone."""
        survey = self.picks.survey
        x, z = (
            np.append(survey.receiver_x, survey.source_x),
            np.append(survey.receiver_z, survey.source_z),
        )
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

    def start(self) -> Floats:
        """A level model, from the slopes of the picks (Herglotz 1907; Wiechert 1910)."""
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
        return self._bounded(np.tile(profile, (self.mesh.columns, 1)))

    def _bounded(self, model: Floats) -> Floats:
        return np.clip(model, *-np.log(self.settings.bounds[::-1]))

    def fit(self, model: Floats) -> Fit:
        """Trace every shot in a model. This is collective."""
        survey, times = self.picks.survey, np.empty(len(self.picks.survey))

        def of_shot(shot: Integers) -> tuple[Floats, sparse.csr_array]:
            source = float(survey.source_x[shot[0]]), float(survey.source_z[shot[0]])
            return traced(
                self.mesh, model, source, survey.receiver_x[shot], survey.receiver_z[shot]
            )

        rows, order = sparse.csr_array((0, model.size)), np.concatenate(survey.shots)
        if found := self.team.map(of_shot, survey.shots, on_root=True):
            times[order] = np.concatenate([one for one, _ in found])
            rows = sparse.vstack([one for _, one in found], "csr")[np.argsort(order)]
        return Fit(model, self.team.broadcast(times), rows)

    def _residuals(self, fit: Fit) -> Floats:
        """In errors, and zero where there is no pick."""
        return np.nan_to_num((self.picks.time - fit.times) / self.picks.error)

    def misfit(self, fit: Fit) -> float:
        """Huber's mean square of the residuals. It is one if they are as large as the errors."""
        size = np.abs(self._residuals(fit))[self.picks.is_picked]
        return float(np.mean(np.where(size < _HUBER, size**2, _HUBER * (2 * size - _HUBER))))

    def solve(self) -> tuple[Fit, list[float]]:
        """The last fit, and the misfit of each. This is collective."""
        start = self.start()
        fit, weight = self.fit(start), _FIRST_WEIGHT
        misfits = [self.misfit(fit)]
        for count in range(self.settings.iterations):
            change = self.team.on_root(lambda: self._change(fit, start, weight))  # noqa: B023
            trials = (self.fit(self._bounded(fit.model + part * change)) for part in (1, 0.5, 0.2))
            fit = next((one for one in trials if self.misfit(one) < misfits[-1]), fit)
            fit = fit._replace(weight=weight)
            misfits.append(self.misfit(fit))
            if count > 2 and (
                misfits[-1] < _FITTED or misfits[-1] > (1 - _LEAST_GAIN) * misfits[-2]
            ):
                break
            weight = max(weight * _COOLING, _LAST_WEIGHT)
        return fit, misfits

    @cached_property
    def _roughness(self) -> sparse.csr_array:
        columns, layers = self.mesh.columns, self.mesh.layers

        def steps(count: int) -> sparse.csr_array:
            return sparse.csr_array(np.diff(np.eye(count), axis=0))

        across = sparse.kron(steps(columns), sparse.identity(layers))
        down = _VERTICAL * sparse.kron(sparse.identity(columns), steps(layers))
        return sparse.csr_array(across.T @ across + down.T @ down)

    def equations(self, rows: sparse.csr_array, weights: Floats, weight: float) -> NormalEquations:
        """Those of a step in which smoothness has this `weight`."""
        rough = self._roughness * (weight * self.settings.smoothness)
        return NormalEquations(rows, weights, rough, _DAMPING * weight)

    def _change(self, fit: Fit, start: Floats, weight: float) -> Floats:
        residuals, picks = self._residuals(fit), self.picks
        robust = np.sqrt(_HUBER / np.maximum(np.abs(residuals), _HUBER)) * picks.is_picked
        equations = self.equations(fit.rows, robust / picks.error, weight)
        change = equations.solve(residuals * picks.error, fit.model - start)
        return np.clip(change, -0.5, 0.5).reshape(start.shape)
