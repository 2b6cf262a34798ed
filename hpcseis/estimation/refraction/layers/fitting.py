"""The most probable layers for some first breaks, and the covariance of their unknowns.

The unknowns are the logarithms of each layer's thickness and slowness on knots, those of the two
gradients, and the time by which all picks are late. Their prior is a smooth Gaussian process. They
are few, so the Gauss-Newton equations are solved directly, which also gives their covariance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.estimation.refraction.layers.delay_times import AlongRays, branch_times, emergence
from hpcseis.estimation.refraction.mesh import spanning
from hpcseis.estimation.refraction.picks import FirstBreaks

# On a line and over an area: the most knots of thickness, and of slowness, along an axis.
_KNOTS = {False: (300, 80), True: (20, 6)}
_KNOTS_PER_SPREAD = (48, 8)
_REACH = 0.25  # the length over which a layer changes, as a share of the greatest offset
# The prior's standard deviations, of logarithms:
_THICKNESS, _SOIL, _ROCK, _MEAN, _GRADIENT = 0.5, 0.15, 0.1, 2.0, 1.0
_SOIL_RISE, _ROCK_RISE = 0.2, 0.3  # the usual rise of velocity through the soil; and over a spread
_LEVEL, _SATURATED = (
    0.01,
    0.02,
)  # the same for the depth of a water table, and the velocity under it
_UNSEEN = 5.0  # errors of a pick: the weak wave along a water table shows only if it leads by more
_LEAST_NOISE = 0.2  # share of the picks' stated errors
_FREEDOM = 3.0  # of Student's law: where two waves cross, the picks may be far off
_PATH = (np.arange(12) + 0.5) / 12
_ITERATIONS, _LEAST_GAIN, _GREATEST_CHANGE = 30, 1e-3, 0.7
_NUDGE = 1e-5


class Boreholes(NamedTuple):
    """The places where the bedrock's `depth` under the ground is known, within an `error`."""

    places: Places
    depth: Floats
    error: Floats


class LevelLayers(NamedTuple):
    """Layers that are the same everywhere, from which a fit starts.

    If it `is_wet`, the second layer is soil under a level water table, and keeps its velocity.
    """

    thickness: Floats
    slowness: Floats
    is_wet: bool = False


def _student(residual: Floats) -> Floats:
    """Twice the negative log likelihood of residuals in units of their errors, by Student's law."""
    return (_FREEDOM + 1) * np.log1p(residual**2 / _FREEDOM)


def interpolation(grid: LateralGrid, places: Places) -> sparse.csr_array:
    """The matrix that interpolates a grid's columns linearly, and averages (..., place) places."""
    places = np.atleast_2d(places)
    nodes, shares = np.zeros((1, *places.shape), int), np.full((1, *places.shape), 1 / len(places))
    for axis, along in zip(grid.axes, coordinates(places), strict=True):
        position = np.clip((along - axis.origin) / axis.step, 0, axis.n - 1)
        before = np.minimum(position.astype(int), axis.n - 2)
        nodes = np.concatenate([nodes * axis.n + before + k for k in (0, 1)])
        shares = np.concatenate([shares * (before + 1 - position), shares * (position - before)])
    rows = np.broadcast_to(np.arange(places.shape[1]), nodes.shape)
    return sparse.csr_array(
        (shares.ravel(), (rows.ravel(), nodes.ravel())), (places.shape[1], grid.n)
    )


@dataclass(eq=False)
class LayerFit:
    """The fit of layers to `picks`, all of which have a time. `solve` sets the `unknowns`."""

    picks: FirstBreaks
    ends: Places  # (end, ray)
    burial: Floats  # (end, ray)
    start: LevelLayers
    boreholes: Boreholes | None = None

    @property
    def count(self) -> int:
        """The number of layers."""
        return len(self.start.slowness)

    @cached_property
    def _spread(self) -> float:
        return float(self.picks.distance.max())

    @cached_property
    def _grids(self) -> list[LateralGrid]:
        """The knots of each field: the thicknesses, and then the slownesses."""
        stations = self.picks.stations
        thick, slow = (
            spanning(self.ends.ravel(), max(stations.interval, self._spread / count), most)
            for count, most in zip(_KNOTS_PER_SPREAD, _KNOTS[stations.survey.is_3d], strict=True)
        )
        return [thick] * (self.count - 1) + [slow] * self.count

    @cached_property
    def _firsts(self) -> Integers:
        """Where each field begins among the unknowns; and last, where the three numbers do."""
        return np.cumsum([0] + [grid.n for grid in self._grids])

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        """The prior's mean, and the inverse of its covariance."""
        means = np.log(np.concatenate(self.start[:2]))
        sizes = [_THICKNESS] * (self.count - 1) + [_SOIL] + [_ROCK] * (self.count - 1)
        blocks, of_means = [], [_MEAN] * len(sizes)
        if self.start.is_wet:
            sizes[0], sizes[self.count], of_means[self.count] = _LEVEL, _SATURATED, _SATURATED
        for grid, size, of_mean in zip(self._grids, sizes, of_means, strict=True):
            reach = max(_REACH * self._spread, 2 * grid.x.step)
            apart = np.sqrt(3) * np.abs(grid.places[:, None] - grid.places) / reach
            blocks.append(linalg.inv(size**2 * (1 + apart) * np.exp(-apart) + of_mean**2))
        soil = self.start.thickness[0] if self.count > 1 else self._spread / 10
        numbers = [*np.log([_SOIL_RISE / soil, _ROCK_RISE / self._spread]), 0]
        mean = np.append(np.repeat(means, np.diff(self._firsts)), numbers)
        if self.start.is_wet:
            ground = self.picks.stations.ground(self._grids[0].places)
            mean[: len(ground)] = np.log(np.maximum(soil + np.median(ground) - ground, soil / 10))
        return mean, linalg.block_diag(*blocks, np.diag([_GRADIENT**-2, _GRADIENT**-2, 1]))

    @cached_property
    def _error(self) -> float:
        """The picks' usual error, which is the unit of their delay."""
        return float(np.median(self.picks.error))

    def _sampling(self, field: int, places: Places) -> sparse.csr_array:
        """The matrix that takes one field at some places from all the unknowns."""
        own = interpolation(self._grids[field], places)
        parts = own.data, own.indices + self._firsts[field], own.indptr
        return sparse.csr_array(parts, (own.shape[0], self._firsts[-1] + 3))

    @cached_property
    def _fixed_samplings(self) -> list[sparse.csr_array]:
        """The matrices of what rays meet, in the order of `AlongRays`, but for the thicknesses."""
        first, rays = self.count - 1, self.ends.shape[1]
        path = self.ends[0] + _PATH[:, None] * (self.ends[1] - self.ends[0])
        at_ends = [self._sampling(first + k, end) for k in range(first) for end in self.ends]
        means = [self._sampling(first + k, path) for k in range(self.count)]
        shape, starts = (rays, self._firsts[-1] + 3), np.arange(rays + 1)
        numbers = (np.full(rays, self._firsts[-1] + k) for k in range(3))
        return (
            at_ends + means + [sparse.csr_array((np.ones(rays), k, starts), shape) for k in numbers]
        )

    def _samplings(self, inwards: Floats) -> sparse.csr_array:
        """The matrix of all that the rays meet, whose thicknesses lie `inwards` of their ends."""
        along = self.ends[::-1] - self.ends
        places = self.ends + along * np.minimum(inwards / (np.abs(along) + 1e-9), 0.5)
        thick = [self._sampling(k, end) for k in range(self.count - 1) for end in places[k]]
        return sparse.vstack(thick + self._fixed_samplings, "csr")

    def _along_rays(self, met: Floats) -> AlongRays:
        above, values = 2 * (self.count - 1), np.exp(met[:-1])
        thickness, slowness = values[: 2 * above].reshape(2, self.count - 1, 2, met.shape[1])
        return AlongRays(thickness, slowness, values[2 * above : -2], values[-2], values[-1])

    def _branches(self, met: Floats) -> Floats:
        times = branch_times(self._along_rays(met), self.picks.distance, self.burial)
        if self.start.is_wet:
            times[1] += _UNSEEN * self._error
        return times + self._error * np.tanh(met[-1])  # a longer delay would stand for a layer

    def thickness(self, places: Places, unknowns: Floats | None = None) -> Floats:
        """The thickness of each (layer, place) over the lowest layer."""
        unknowns = self.unknowns if unknowns is None else unknowns
        found = [np.exp(self._sampling(k, places) @ unknowns) for k in range(self.count - 1)]
        return np.reshape(found, (-1, len(places)))

    def depth(self, places: Places, unknowns: Floats | None = None) -> Floats:
        """The depth of the bedrock under the ground."""
        return self.thickness(places, unknowns).sum(axis=0)

    @property
    def receivers(self) -> Places:
        """The places of the receivers that have picks."""
        return np.unique(self.ends[1])

    def velocity(self, places: Places) -> Floats:
        """The velocity at the top of each (layer, place)."""
        fields = range(self.count - 1, 2 * self.count - 1)
        return np.array([np.exp(-(self._sampling(k, places) @ self.unknowns)) for k in fields])

    @property
    def gradients(self) -> Floats:
        """The gradients of the top and of the lowest layer, as shares of their top's velocity."""
        return np.exp(self.unknowns[-3:-1])

    def depth_derivatives(self, places: Places) -> sparse.csr_array:
        """The derivatives of the bedrock's depth at some places by the unknowns."""
        rows = enumerate(self.thickness(places))
        return sum(sparse.diags_array(own) @ self._sampling(k, places) for k, own in rows)

    def _objective(self, unknowns: Floats, sampling: sparse.csr_array) -> float:
        met = (sampling @ unknowns).reshape(-1, self.ends.shape[1])
        residual = (self._branches(met).min(axis=0) - self.picks.time) / self.errors
        away = unknowns - self._prior[0]
        total = _student(residual).sum() + away @ self._prior[1] @ away
        if (holes := self.boreholes) is not None:
            depth = self.depth(holes.places, unknowns)
            total += np.sum(((depth - holes.depth) / holes.error) ** 2)
        return float(total)

    def _linearize(self, sampling: sparse.csr_array) -> Floats:
        """Set the `times`, `rows`, `weights` and `factor` at the unknowns; return the descent."""
        met = (sampling @ self.unknowns).reshape(-1, self.ends.shape[1])
        branches, rays = self._branches(met), np.arange(met.shape[1])
        self.refractor, self.times = branches.argmin(axis=0), branches.min(axis=0)
        nudged = (self._branches(met + _NUDGE * unit[:, None]) for unit in np.eye(len(met)))
        slopes = np.array([one[self.refractor, rays] - self.times for one in nudged]) / _NUDGE
        self.rows = sparse.hstack([sparse.diags_array(one) for one in slopes], "csr") @ sampling
        self._inwards = emergence(self._along_rays(met), self.refractor)
        residual = self.picks.time - self.times
        noise = 1.48 * np.median(np.abs(residual) / self.picks.error)
        self.errors = self.picks.error * max(noise, _LEAST_NOISE)
        self.weights = (_FREEDOM + 1) / (_FREEDOM * self.errors**2 + residual**2)
        mean, precision = self._prior
        curvature = (
            precision + (self.rows.T @ (sparse.diags_array(self.weights) @ self.rows)).toarray()
        )
        downhill = self.rows.T @ (self.weights * residual) + precision @ (mean - self.unknowns)
        if (holes := self.boreholes) is not None:
            rows = self.depth_derivatives(holes.places).toarray() / holes.error[:, None]
            curvature += rows.T @ rows
            downhill += rows.T @ ((holes.depth - self.depth(holes.places)) / holes.error)
        self.factor = linalg.cho_factor(curvature)
        return downhill

    def solve(self) -> "LayerFit":
        """Iterate from the level start, and return this fit."""
        self.unknowns = self._prior[0]
        self._inwards = np.zeros((self.count - 1, *self.ends.shape))
        for _ in range(_ITERATIONS):
            sampling = self._samplings(self._inwards)
            downhill = self._linearize(sampling)
            change = linalg.cho_solve(self.factor, downhill)
            change *= min(1, _GREATEST_CHANGE / (np.abs(change).max() + 1e-30))
            before = self._objective(self.unknowns, sampling)
            trials = (self.unknowns + share * change for share in (1, 0.4, 0.1))
            enough = (1 - _LEAST_GAIN) * before
            better = next((one for one in trials if self._objective(one, sampling) < enough), None)
            if better is None:
                return self
            self.unknowns = better
        self._linearize(self._samplings(self._inwards))
        return self

    @property
    def misfit(self) -> float:
        """The mean size of the residuals over the picks' errors, with a floor of a tenth."""
        size = np.mean(np.abs(self.picks.time - self.times) / self.picks.error)
        return float(np.hypot(size, _LEAST_NOISE / 2))
