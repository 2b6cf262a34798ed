"""How many layers the first breaks show, the depth of the bedrock, and its uncertainty."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import linalg, optimize

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ROCK
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.estimation.refraction.layers.fitting import Boreholes, LayerFit, LevelLayers
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.start import time_distance_curve
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.estimation.refraction.uncertainty import shared_errors

_MOST_PICKS, _MOST_LAYERS = 4000, 3
_CROSSOVERS = 16  # distances that are tried for the bends of the time-distance curve
_CONTRAST = 1.25  # the least ratio of a layer's velocity to that at the base of the one over it
_SEEN = 0.015  # the least share of the picks that a layer must give
_BETTER = 0.8  # a further layer must leave under this share of the misfit
_A_LITTLE_BETTER = 0.97  # the same for one that is at least worth a doubt
_WET_SOIL = 1550.0  # m/s: a little over the velocity of water
_HIDDEN = 0.3  # share of its thickness by which a layer that gives no first break may be wrong
_TRIALS = 24
_UNRESOLVED = 0.06  # share of the depth, for what layers leave out: gradients, steep dips, lenses


@dataclass(frozen=True, eq=False)
class Interpretation:
    """The layers that `fit` best, and `rivals` with one more, which the picks do not rule out."""

    fit: LayerFit
    rivals: tuple[LayerFit, ...] = ()
    smooth_rms: float = np.inf  # the misfit of a smooth model, in seconds

    @property
    def rms(self) -> float:
        """The RMS difference between the picks and the layers' times, in seconds."""
        return float(np.sqrt(np.mean((self.fit.picks.time - self.fit.times) ** 2)))

    @property
    def unfitness(self) -> float:
        """The layers' misfit over that of the smooth model, or over the picks' errors if larger."""
        return self.rms / max(self.smooth_rms, float(np.median(self.fit.picks.error)))

    def summary(self) -> dict[str, object]:
        """Each layer's median velocity at its top and median thickness, and the layers' misfit."""
        speeds = np.median(self.fit.velocity(self.fit.receivers), axis=1).tolist()
        thick = [*np.median(self.fit.thickness(self.fit.receivers), axis=1).tolist(), None]
        layers = [{"velocity": v, "thickness": h} for v, h in zip(speeds, thick, strict=True)]
        return {"layers": layers, "layers_rms": self.rms}

    def uncertainty(self, places: Places) -> Floats:
        """One standard deviation of the bedrock's depth."""
        fit, depth, rng = self.fit, self.fit.depth(places), np.random.default_rng(0)
        rows = fit.depth_derivatives(places)
        covariance = linalg.cho_solve(fit.factor, np.eye(rows.shape[1]))
        variance = rows.multiply(rows @ covariance).sum(axis=1)
        for _ in range(_TRIALS):
            noise = fit.errors * shared_errors(rng, fit.picks)
            variance += (rows @ (covariance @ (fit.rows.T @ (fit.weights * noise)))) ** 2 / _TRIALS
        doubt = _unresolved(fit, places) * max(self.unfitness, 1) ** 2
        for rival in self.rivals:  # each is taken to be as likely as the fit itself
            apart = rival.depth(places) - depth
            doubt = np.maximum(doubt, apart**2 / 2 + _unresolved(rival, places))
        if (holes := fit.boreholes) is not None:  # whose depths have none of that doubt
            apart = np.abs(places[:, None] - holes.places).min(axis=1)
            doubt *= 1 - np.exp(-((apart / depth) ** 2))
        return np.sqrt(variance + doubt)

    def fields(self, model: Mapping[str, Field]) -> dict[str, Field]:
        """The bedrock and the layers' velocity, on the axes of the tomogram in `model`."""
        z, grid = model["velocity"].axes[-1], LateralGrid.leading(model["velocity"].axes)
        places, ground = grid.places, model["surface"].values.ravel()
        under = np.maximum(z.values - ground[:, None], 0)
        tops = np.cumsum(self.fit.thickness(places), axis=0)
        speeds, (in_soil, in_rock) = self.fit.velocity(places), self.fit.gradients
        velocity = speeds[0][:, None] * (1 + in_soil * under)
        for top, speed in zip(tops[..., None], speeds[1:, :, None], strict=True):
            velocity = np.where(under >= top, speed, velocity)
        velocity *= 1 + in_rock * np.maximum(under - tops[-1][:, None], 0)
        return {
            "bedrock": grid.field(ground + tops[-1], unit="m"),
            "bedrock_uncertainty": grid.field(self.uncertainty(places), unit="m"),
            "layered_velocity": grid.field(velocity.astype(np.float32), z, unit="m/s"),
        }

    @staticmethod
    def no_fields(model: Mapping[str, Field]) -> dict[str, Field]:
        """The bedrock's datasets where the first breaks show none, which are NaN."""
        blank = Field(np.full(model["surface"].values.shape, np.nan), model["surface"].axes, "m")
        return {"bedrock": blank, "bedrock_uncertainty": blank}


def _unresolved(fit: LayerFit, places: Places) -> Floats:
    """The variance of the bedrock's depth that comes from what the layers leave out."""
    thickness = fit.thickness(places)
    hidden = _HIDDEN * np.median(thickness[1]) if fit.start.is_wet else 0
    return (_UNRESOLVED * thickness.sum(axis=0)) ** 2 + hidden**2


def interpreted(
    picks: FirstBreaks, settings: RefractionSettings, boreholes: Boreholes | None = None
) -> Interpretation | None:
    """The layers that fit some picks: as many as they show, or are asked for. None if only one."""
    count, is_wet = settings.layers, settings.water_table
    if picks.stations.is_in_boreholes or count == 1:
        return None
    fit, curve = _fitter(picks), time_distance_curve(picks)
    least = 2 if is_wet else count or (1 if boreholes is None else 2)
    best = min(map(fit, _starts(*curve, least)), key=lambda one: one.misfit)
    rivals: list[LayerFit] = []
    for layers in range(least + 1, 0 if count or is_wet else _MOST_LAYERS + 1):
        distinct = filter(is_distinct, map(fit, _starts(*curve, layers)))
        found = min(distinct, key=lambda one: one.misfit, default=None)
        if found is not None and found.misfit < _BETTER * best.misfit:
            best, rivals = found, []
        elif found is not None and found.misfit < _A_LITTLE_BETTER * best.misfit:
            rivals.append(found)
    if best.count == 1:
        return None
    if is_wet is not False and (is_wet or not count) and (start := _under_water(best)):
        wet = fit(start)
        if is_wet:
            best, rivals = wet, []
        elif _BETTER * wet.misfit < best.misfit:
            rivals.append(wet)
    if boreholes is None:
        return Interpretation(best, tuple(rivals))

    def missed(one: LayerFit) -> float:
        depth = one.depth(boreholes.places)
        return float(np.sum(((depth - boreholes.depth) / boreholes.error) ** 2))

    return Interpretation(replace(min([best, *rivals], key=missed), boreholes=boreholes).solve())


def _fitter(picks: FirstBreaks) -> Callable[[LevelLayers], LayerFit]:
    """The function that fits layers to some of the picks, from a start."""
    used = np.random.default_rng(0).permutation(np.flatnonzero(picks.gives_slope))[:_MOST_PICKS]
    used, stations = np.sort(used), picks.stations
    ends = np.array([stations.places(one[used]) for one in (stations.sources, stations.receivers)])
    burial = np.maximum(stations.burial[:, used], 0)
    values = (one[used] for one in (picks.time, picks.error, picks.confidence))
    some = FirstBreaks(Stations(picks.survey[used]), *values)
    return lambda start: LayerFit(some, ends, burial, start).solve()


def _under_water(dry: LayerFit) -> LevelLayers | None:
    """Two layers with a water table put between them; None if they leave no room for its speed."""
    places = dry.receivers
    speeds = np.median(dry.velocity(places), axis=1)
    if dry.count != 2 or not _CONTRAST * speeds[0] < _WET_SOIL < speeds[1] / _CONTRAST:
        return None
    soil = np.quantile(dry.thickness(places), 0.1)
    return LevelLayers(soil * np.array([0.9, 0.8]), 1 / np.insert(speeds, 1, _WET_SOIL), True)


def is_distinct(fit: LayerFit) -> bool:
    """Whether every layer gives some of the first breaks, and is clearly faster than that above."""
    places = fit.receivers
    speeds, shares = fit.velocity(places), np.bincount(fit.refractor, minlength=fit.count)
    above = speeds[:-1].copy()
    above[:1] *= 1 + fit.gradients[0] * fit.thickness(places)[:1]
    is_seen = shares[1:] > _SEEN * shares.sum()
    is_faster = np.median(speeds[1:] / above, axis=1) > _CONTRAST
    return bool(np.all(is_seen & is_faster) and np.median(speeds[-1]) < FASTEST_ROCK)


def _starts(x: Floats, t: Floats, weight: Floats, count: int) -> list[LevelLayers]:
    """Level layers whose straight branches fit a time-distance curve.

    A middle layer shows on few picks, so it is also tried as half of the best top layer's delay.
    """
    bends = np.geomspace(0.7 * x[0], 0.7 * x[-1], _CROSSOVERS)

    def branches(chosen: tuple[float, ...]) -> tuple[float, Floats, Floats]:
        ramps = np.minimum(x[:, None], [*chosen, np.inf]) * weight[:, None]
        weights, misfit = optimize.nnls(ramps, t * weight)
        return misfit, np.array(chosen), np.cumsum(weights[::-1])[::-1]

    def best(layers: int) -> tuple[Floats, Floats]:
        found = min(map(branches, combinations(bends, layers - 1)), key=lambda one: one[0])
        return found[1], np.maximum(found[2], t[-1] / x[-1] / 3)

    starts = [_level_layers(*best(count))]
    if count > 2:
        crossovers, slowness = best(count - 1)
        crossovers = np.insert(crossovers, 1, 1.8 * crossovers[0])
        crossovers[0] *= 0.85
        middle = min(1.6 * slowness[1], np.sqrt(slowness[0] * slowness[1]))
        starts.append(_level_layers(np.sort(crossovers), np.insert(slowness, 1, middle)))
    return starts


def _level_layers(crossovers: Floats, slowness: Floats) -> LevelLayers:
    """The layers of some `slowness` whose branches cross at these distances."""
    slowness = slowness.copy()
    for layer in range(len(slowness) - 2, -1, -1):
        slowness[layer] = max(slowness[layer], _CONTRAST * slowness[layer + 1])
    intercepts, thickness = np.cumsum(-np.diff(slowness) * crossovers), np.zeros(len(crossovers))
    for layer, intercept in enumerate(intercepts):
        vertical = np.sqrt(slowness[: layer + 1] ** 2 - slowness[layer + 1] ** 2)
        left = intercept / 2 - vertical[:-1] @ thickness[:layer]
        thickness[layer] = max(left / vertical[-1], crossovers[layer] / 20)
    return LevelLayers(thickness, slowness)
