"""Checking a line's geometry and its time zero against its first arrivals."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.geometry.lateral import coordinates, place_in_words
from hpcseis.core.geometry.survey import Survey, offsets_of, receivers_of, sources_of
from hpcseis.picking.onsets import first_loud

log = logging.getLogger(__name__)

_MOST_SAMPLES = 2e7  # samples that are read; a longer line has only some of its shots checked
_ONSET = 0.15  # an onset's least amplitude, over its trace's greatest
_OVER_NOISE = 7.0  # the same over the trace's median amplitude
_DIRECT = 0.3  # first breaks have a ratio of earliest to latest onset below this
_NEAR = 7  # the number of near traces whose arrivals time a shot
_SAME_PLACE = 2  # receiver intervals within which two places count as one
_RISING = 0.75  # the least rank correlation of near onsets with the distance from their source
_FEWEST_SHOTS = 4  # the fewest shots among which one can be an outlier
_OUTLYING = 6  # a mistriggered shot's least delay, over the scatter of all shots' delays
_EVEN = 0.15  # of a delay: the most by which it may differ between near traces
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The onset, the time of the peak and its strength, for each trace of some shots.

    All are NaN for other traces, and for those in which nothing stands out from the noise.
    """

    survey: Survey
    times: Floats
    peak_times: Floats
    strengths: Floats

    @classmethod
    def pick(cls, survey: Survey, read: Callable[[Integers], Floats]) -> "Arrivals":
        """Pick where each trace first reaches a share of its greatest amplitude."""
        picks, t = np.full((3, len(survey)), np.nan), survey.time.values
        share = _MOST_SAMPLES / (len(survey) * survey.time.n)
        for number in spread_indices(len(survey.shots), max(int(share * len(survey.shots)), 1)):
            shot = survey.shots[number]
            traces = read(shot)
            size = np.abs(traces - np.median(traces[:, ::7], axis=1, keepdims=True))
            noise = np.median(size[:, ::3], axis=1, keepdims=True)
            first, is_found = first_loud(size, _ONSET, size > _OVER_NOISE * noise)
            found = t[first], t[size.argmax(axis=1)], size.max(axis=1)
            picks[:, shot] = np.where(is_found, found, np.nan)
        return cls(survey, *picks)

    def _picked(self) -> dict[int, Integers]:
        """Each shot's picked traces along the line, or in 3-D by offset, if they can be judged."""
        live = {n: shot[np.isfinite(self.times[shot])] for n, shot in enumerate(self.survey.shots)}
        x = self.survey.offset if self.survey.is_3d else self.survey.receiver_x
        shots = {n: shot[np.argsort(x[shot])] for n, shot in live.items() if len(shot) >= _NEAR}
        # Direct waves and refractions start near time zero. Reflections follow the dips instead.
        smooth = (ndimage.median_filter(self.times[shot], 3) for shot in shots.values())
        are_direct = [times.min() < _DIRECT * times.max() for times in smooth]
        return shots if 2 * sum(are_direct) > len(shots) else {}

    @property
    def are_first_breaks(self) -> bool:
        """Whether the onsets are those of direct and refracted waves."""
        return bool(self._picked())

    @property
    def apparent_velocity(self) -> float | None:
        """The first breaks' velocity, if any: the lesser of offset over time and inverse slope."""
        if not (shots := self._picked()):
            return None
        traces = np.concatenate(list(shots.values()))
        offset, time = np.abs(self.survey.offset[traces]), self.times[traces]
        near, far = np.array_split(np.argsort(offset), 2)
        rise, run = (np.median(one[far]) - np.median(one[near]) for one in (time, offset))
        if min(rise, run) <= 0:
            return None
        return float(1 / max(rise / run, np.median(time[far]) / np.median(offset[far])))

    def misplaced(self) -> dict[int, complex]:
        """The shots whose earliest and strongest arrivals both lie elsewhere, with that place."""
        found: dict[int, complex] = {}
        if self.survey.is_3d:
            apexes = {number: self._apex_aside(shot) for number, shot in self._picked().items()}
            return {number: place for number, place in apexes.items() if place is not None}
        for number, shot in self._picked().items():
            x = self.survey.receiver_x[shot]
            nearest = np.abs(offsets_of(self.survey, shot)).argmin()
            times = ndimage.median_filter(self.times[shot], 5, mode="nearest")
            strengths = ndimage.median_filter(self.strengths[shot], 5, mode="nearest")
            earliest = int(np.median(np.flatnonzero(times == times.min())))
            is_later = times[nearest] - times[earliest] > 2 * self.survey.time.step
            places = earliest, strengths.argmax()
            is_aside = min(abs(place - nearest) for place in places) > _SAME_PLACE
            if not (is_later and is_aside and np.ptp(places) <= 2 * _SAME_PLACE and np.ptp(x)):
                continue
            # In a shot of noise the onsets do not grow with the distance from any place.
            distance = np.abs(x - x[earliest])
            near = np.argsort(distance, kind="stable")[: 2 * _NEAR + 1]
            ranks = np.argsort(np.argsort([distance[near], self.times[shot[near]]]))
            # A reflection's apex comes late and is flat, whereas a direct wave's is sharp.
            is_sharp = times[earliest] < times[near].max() - times[earliest]
            if is_sharp and np.corrcoef(ranks[0], ranks[1])[0, 1] > _RISING:
                found[number] = float(x[earliest])
        return found

    def _apex_aside(self, shot: Integers) -> complex | None:
        """The apex of a 3-D shot's arrivals, if it fits them far better than the stated source."""
        places, times = receivers_of(self.survey, shot), self.times[shot]
        apex, loudest = (
            complex(np.median(places[first].real), np.median(places[first].imag))
            for first in (np.argsort(one)[:_NEAR] for one in (times, -self.strengths[shot]))
        )
        source = sources_of(self.survey, shot[:1])
        near = np.argsort(np.abs(places - apex))[: 4 * _NEAR]
        ranks = np.argsort(np.argsort([times[near], *np.abs(places[near] - [[apex], source])]))
        fits = [np.corrcoef(ranks[0], one)[0, 1] for one in ranks[1:]]
        reach = np.abs(places[near[:_NEAR]] - apex).max()
        is_aside = abs(apex - source) > np.abs(places - source).min() + reach
        is_clear = fits[0] > _RISING > fits[1] and abs(loudest - apex) <= reach
        return apex if is_aside and is_clear else None

    def mistriggered(self) -> dict[int, float]:
        """The shots whose near arrivals are out of step with the others', with their delays."""
        survey, misplaced = self.survey, self.misplaced()
        distance = np.hypot(survey.offset, survey.source_z - survey.receiver_z)
        near = {
            number: shot[np.argsort(distance[shot], kind="stable")[:_NEAR]]
            for number, shot in self._picked().items()
            if number not in misplaced
        }
        if len(near) < _FEWEST_SHOTS:
            return {}
        rows = np.array(list(near.values()))
        lags = _lags(self.times[rows], distance[rows])
        delays = np.median(lags, axis=1)
        scatter = max(1.48 * float(np.median(np.abs(delays))), survey.time.step)
        # A false trigger moves all of a record alike. Other ground, or noise, does not.
        peak_delays = np.median(_lags(self.peak_times[rows], distance[rows]), axis=1)
        unevenness = np.maximum(
            np.median(np.abs(lags.T - delays), axis=0), np.abs(peak_delays - delays) / 2
        )
        is_shifted = np.abs(delays) > np.maximum(_OUTLYING * scatter, unevenness / _EVEN)
        shots = zip(near, delays, is_shifted, strict=True)
        return {number: float(delay) for number, delay, is_off in shots if is_off}

    def warn(self, records: Floats) -> None:
        """Name the shots that are mistriggered or misplaced, by their `records`' numbers."""
        late = [f"{records[n]:.0f} ({1000 * t:+.3g} ms)" for n, t in self.mistriggered().items()]
        if late:
            log.warning(
                "the first arrivals of record %s are out of step with the other shots', as after a "
                "false trigger: data.skip_shots leaves a record out", _named(late),
            )  # fmt: skip
        moved = []
        for number, found in self.misplaced().items():
            stated = sources_of(self.survey, self.survey.shots[number])[0]
            given = ", ".join(f"{along:.7g}" for along in coordinates(stated))
            at = place_in_words(found, self.survey.is_3d)
            moved.append(f"{records[number]:.0f} (at {at}, not {given})")
        if moved:
            log.warning(
                "the earliest arrival of record %s is not at the shot's stated place: check the "
                "positions, and the order of the channels", _named(moved),
            )  # fmt: skip


def _lags(times: Floats, distance: Floats) -> Floats:
    """The delay of each (shot, trace) time from the running median of time against distance."""
    order = np.argsort(distance, axis=None, kind="stable")
    usual = ndimage.median_filter(times.flat[order], len(times) | 1, mode="reflect")
    return times - np.interp(distance, distance.flat[order], usual)


def _named(shots: list[str]) -> str:
    more = len(shots) - _MOST_NAMED
    return ", ".join(shots[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
