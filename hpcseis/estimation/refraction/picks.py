"""First breaks with their stations, and the checks that need no model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey

_SAME_STATION = 0.3  # places within this share of the receiver interval are one station
_NOT_RECIPROCAL = 4.0  # times a pick's error
_FEWEST_PAIRS = 4
_USUAL_ERROR = 0.025  # the default pick error, as a fraction of the median time


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    """The picks: each trace's time or NaN, its likely error, and a confidence from 0 to 1."""

    survey: Survey
    time: Floats
    error: Floats
    confidence: Floats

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
        if usual > end or np.nanmedian(error) > usual / 2:
            raise InputError(
                f"{name}: most times lie outside the record, which ends at {end:g} s, or most "
                f"errors are as large as the times. Give both in seconds{remedy}"
            )
        picks = cls(survey, time, np.where(error > 0, error, _USUAL_ERROR * usual), confidence)
        # Programs mark a trace that was not picked by a time of zero or less.
        is_unpicked = (time <= 0) & ((picks.distance > 0) | (time < -picks.error))
        return picks.without(is_unpicked | ~np.isfinite(time) | (confidence <= 0))

    @property
    def is_picked(self) -> np.ndarray:
        """Which traces have a time."""
        return np.isfinite(self.time)

    @property
    def distance(self) -> Floats:
        """The distance from each source to its receiver."""
        return np.hypot(self.survey.offset, self.survey.receiver_z - self.survey.source_z)

    @property
    def gives_slope(self) -> np.ndarray:
        """Which picks lie away from their shot's station, where a time is mostly error."""
        nearest = _SAME_STATION * (self.survey.receiver_interval or 0)
        return self.is_picked & (self.distance > nearest)

    @property
    def outermost_shots(self) -> tuple[float, float]:
        """The x of the first and of the last shot that has picks."""
        shots = self.survey.source_x[self.is_picked]
        return float(shots.min()), float(shots.max())

    def beyond_the_shots(self, x: Floats) -> Floats:
        """How far each x lies outside the outermost shots, where rays run one way only."""
        return np.abs(x - np.clip(x, *self.outermost_shots))

    def without(self, rejected: np.ndarray) -> "FirstBreaks":
        """A copy without the `rejected` picks."""
        return replace(self, time=np.where(rejected, np.nan, self.time))

    def rows_at(self, source_x: Floats, receiver_x: Floats) -> Integers:
        """The row with each of these pairs of stations, or -1."""
        own, near = self.survey, _SAME_STATION * (self.survey.receiver_interval or 1)
        tree = KDTree(np.c_[own.source_x, own.receiver_x])
        gaps, rows = tree.query(np.c_[source_x, receiver_x], distance_upper_bound=near)
        return np.where(np.isfinite(gaps), rows, -1)

    def reciprocal_misfit(self) -> Floats:
        """Each time less that with source and receiver exchanged, or NaN if there is none."""
        survey = self.survey
        other = self.rows_at(survey.receiver_x, survey.source_x)
        is_level = np.abs(survey.source_z - survey.receiver_z[other]) < 0.02 * self.distance
        is_pair = (other >= 0) & (other != np.arange(len(other))) & is_level
        return np.where(is_pair, self.time - self.time[other], np.nan)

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
