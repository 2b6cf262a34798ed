"""First breaks with their stations, and the checks that need no model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.earth import SLOWEST_WAVE
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.refraction.stations import SAME_STATION, Stations

_NOT_RECIPROCAL = 4.0  # times a pick's error
_CUT = 6.0  # errors of a pick, or about a quarter of a period
_FEWEST_PAIRS = 4
_USUAL_ERROR = 0.025  # the default pick error, as a fraction of the median time


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    """The picks: each trace's time or NaN, its likely error, and a confidence from 0 to 1.

    `delay` is the time by which all picks trail the true onsets of their arrivals.
    """

    stations: Stations
    time: Floats
    error: Floats
    confidence: Floats
    delay: float = 0.0

    @classmethod
    def given(
        cls,
        survey: Survey,
        time: Floats,
        error: Floats,
        confidence: Floats,
        name: str,
        remedy: str = "",
    ) -> "FirstBreaks":
        """A user's picks, which have this `name`. An error of zero stands for the usual one."""
        known, end = time[np.isfinite(time) & (time > 0)], survey.time.last
        usual = np.median(known) if len(known) else np.inf
        stations = Stations(survey)
        if usual > min(end, float(np.median(stations.distance)) / SLOWEST_WAVE):
            raise InputError(
                f"{name}: most times are missing, lie outside the record, or are too late for any "
                f"wave. Give them in seconds{remedy}"
            )
        if np.median(np.nan_to_num(error)) > usual / 2:
            raise InputError(
                f"{name}: most errors are as large as the times. Give both in seconds{remedy}"
            )
        time, error = np.where(np.isfinite(time), time, np.nan), np.nan_to_num(error, posinf=0)
        error = np.where(error > 0, error, _USUAL_ERROR * usual)
        picks = cls(stations, time, error, confidence)
        # Programs mark a trace that was not picked by a time of zero or less.
        is_unpicked = (time <= 0) & ((picks.distance > 0) | (time < -picks.error))
        return picks.without(is_unpicked | ~np.isfinite(time) | (confidence <= 0))

    @property
    def survey(self) -> Survey:
        """The traces' geometry."""
        return self.stations.survey

    @property
    def is_picked(self) -> np.ndarray:
        """Which traces have a time."""
        return np.isfinite(self.time)

    @property
    def distance(self) -> Floats:
        """The distance from each source to its receiver."""
        return self.stations.distance

    @property
    def gives_slope(self) -> np.ndarray:
        """Which picks lie away from their shot's station, where a time is mostly error."""
        return self.is_picked & (self.distance > SAME_STATION * self.stations.interval)

    @property
    def outermost_shots(self) -> tuple[float, float]:
        """The x of the first and of the last shot that has picks."""
        shots = self.survey.source_x[self.is_picked]
        return float(shots.min()), float(shots.max())

    def beyond_the_shots(self, places: Places) -> Floats:
        """How far each place lies outside the outermost shots, where rays run one way only."""
        shots = self.stations.sources[self.is_picked]
        x, y = (
            along - np.clip(along, own.min(), own.max())
            for along, own in ((places.real, shots[:, 0]), (places.imag, shots[:, 1]))
        )
        return np.hypot(x, y)

    def without(self, rejected: np.ndarray) -> "FirstBreaks":
        """A copy without the `rejected` picks."""
        return replace(self, time=np.where(rejected, np.nan, self.time))

    def uncut(self) -> "FirstBreaks":
        """A copy without the picks at the record's start, whose waves may have come earlier."""
        return self.without(self.time < self.survey.time.origin + _CUT * np.median(self.error))

    def onsets(self) -> "FirstBreaks":
        """The picks less their `delay`."""
        return replace(self, time=self.time - self.delay, delay=0.0)

    def rows_at(self, sources: Floats, receivers: Floats) -> Integers:
        """The row with each of these pairs of (xyz) stations, or -1. Only boreholes compare z."""
        own, axes = self.stations, slice(3 if self.stations.is_in_boreholes else 2)
        tree = KDTree(np.c_[own.sources[:, axes], own.receivers[:, axes]])
        wanted = np.c_[sources[:, axes], receivers[:, axes]]
        gaps, rows = tree.query(wanted, distance_upper_bound=SAME_STATION * own.interval)
        return np.where(np.isfinite(gaps), rows, -1)

    def reciprocal_misfit(self) -> Floats:
        """Each time less that with source and receiver exchanged, or NaN if there is none."""
        survey = self.survey
        other = self.rows_at(self.stations.receivers, self.stations.sources)
        is_level = np.abs(survey.source_z - survey.receiver_z[other]) < 0.02 * self.distance
        is_pair = (other >= 0) & (other != np.arange(len(other))) & is_level
        return np.where(is_pair, self.time - self.time[other], np.nan)

    def with_reciprocal_errors(self) -> "FirstBreaks":
        """A copy in which no error is under that which the reciprocal times show."""
        misfit = self.reciprocal_misfit()
        if np.isfinite(misfit).sum() < _FEWEST_PAIRS**2:
            return self
        scatter = 1.48 * np.nanmedian(np.abs(misfit)) / np.sqrt(2)
        return replace(self, error=np.maximum(self.error, scatter))

    def not_reciprocal(self) -> np.ndarray:
        """Which picks fail the test of reciprocity.

        A shot that disagrees with most others was mistriggered, and all its picks fail. Of any
        other pair that disagrees, both picks fail.
        """
        misfit, refuted = self.reciprocal_misfit(), np.zeros(len(self.time), bool)
        for shot in self.survey.shots:
            if (known := shot[np.isfinite(misfit[shot])]).size >= _FEWEST_PAIRS:
                lag = abs(np.median(misfit[known]))
                refuted[shot] = lag > _NOT_RECIPROCAL * np.median(self.error[known])
        misfit = self.without(refuted).reciprocal_misfit()
        return (refuted | (np.abs(misfit) > _NOT_RECIPROCAL * self.error)) & self.is_picked
