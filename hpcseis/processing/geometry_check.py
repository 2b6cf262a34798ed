"""Checking a line's geometry and its time zero against its first arrivals."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.survey import Survey

log = logging.getLogger(__name__)

_MOST_SAMPLES = 2e7  # that are read; of a longer line, only some shots are
_ONSET = 0.15  # of a trace's greatest amplitude
_DIRECT = 0.3  # the most that a shot's earliest onset is of its latest, if they are first breaks
_NEAR = 7  # traces, whose arrivals time a shot
_SAME_PLACE = 2  # receivers
_RISING = 0.75  # the least rank correlation of near onsets with the distance from their source
_FEWEST_SHOTS = 4  # against which one can stand out
_OUTLYING = 6  # times the scatter of the other shots' times
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The onset and the strength of each trace of some shots. Both are NaN for other traces."""

    survey: Survey
    times: Floats
    strengths: Floats

    @classmethod
    def pick(cls, survey: Survey, read: Callable[[Integers], Floats]) -> "Arrivals":
        """Pick where each trace first reaches a share of its greatest amplitude."""
        times, strengths = np.full((2, len(survey)), np.nan)
        share = _MOST_SAMPLES / (len(survey) * survey.time.n)
        for number in spread_indices(len(survey.shots), max(int(share * len(survey.shots)), 1)):
            shot = survey.shots[number]
            traces = read(shot)
            size = np.abs(traces - np.median(traces[:, ::7], axis=1, keepdims=True))
            peak = size.max(axis=1)
            onsets = survey.time.values[(size > _ONSET * peak[:, None]).argmax(axis=1)]
            times[shot], strengths[shot] = np.where(peak > 0, [onsets, peak], np.nan)
        return cls(survey, times, strengths)

    def _picked(self) -> dict[int, Integers]:
        """Each shot's picked traces in the order of their receivers, if they can be judged."""
        live = {n: shot[np.isfinite(self.times[shot])] for n, shot in enumerate(self.survey.shots)}
        x = self.survey.receiver_x
        shots = {n: shot[np.argsort(x[shot])] for n, shot in live.items() if len(shot) >= _NEAR}
        # Direct waves and refractions start near time zero. Reflections follow the dips instead.
        smooth = (ndimage.median_filter(self.times[shot], 3) for shot in shots.values())
        are_direct = [times.min() < _DIRECT * times.max() for times in smooth]
        return shots if 2 * sum(are_direct) > len(shots) else {}

    def misplaced(self) -> dict[int, float]:
        """The shots whose earliest and strongest arrivals both lie elsewhere, with that x."""
        found = {}
        for number, shot in self._picked().items():
            x, nearest = self.survey.receiver_x[shot], np.abs(self.survey.offset[shot]).argmin()
            times, strengths = (
                ndimage.median_filter(one[shot], 5, mode="nearest")
                for one in (self.times, self.strengths)
            )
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
            if np.corrcoef(ranks[0], ranks[1])[0, 1] > _RISING:
                found[number] = float(x[earliest])
        return found

    def mistriggered(self) -> dict[int, float]:
        """The shots whose near arrivals are out of step with the others', with their delays."""
        distance, misplaced = np.abs(self.survey.offset), self.misplaced()
        near = {
            number: shot[np.argsort(distance[shot], kind="stable")[:_NEAR]]
            for number, shot in self._picked().items()
            if number not in misplaced
        }
        if len(near) < _FEWEST_SHOTS:
            return {}
        every = np.concatenate(list(near.values()))
        every = every[np.argsort(distance[every], kind="stable")]
        usual = ndimage.median_filter(self.times[every], len(near) | 1, mode="reflect")
        delays = np.array(
            [
                np.median(self.times[shot] - np.interp(distance[shot], distance[every], usual))
                for shot in near.values()
            ]
        )
        scatter = max(1.48 * float(np.median(np.abs(delays))), self.survey.time.step)
        pairs = zip(near, delays.tolist(), strict=True)
        return {number: delay for number, delay in pairs if abs(delay) > _OUTLYING * scatter}

    def warn(self, records: Floats) -> None:
        """Name the shots that are mistriggered or misplaced, by their `records`' numbers."""
        late = [f"{records[n]:.0f} ({1000 * t:+.3g} ms)" for n, t in self.mistriggered().items()]
        if late:
            log.warning(
                "the first arrivals of record %s are out of step with the other shots', as after a "
                "false trigger: data.skip_shots leaves a record out", _named(late),
            )  # fmt: skip
        stated = self.survey.source_x[[shot[0] for shot in self.survey.shots]]
        moved = [
            f"{records[n]:.0f} (at x = {x:.6g} m, not {stated[n]:.6g})"
            for n, x in self.misplaced().items()
        ]
        if moved:
            log.warning(
                "the earliest arrival of record %s is not at the shot's stated place: check the "
                "positions, and the order of the channels", _named(moved),
            )  # fmt: skip


def _named(shots: list[str]) -> str:
    more = len(shots) - _MOST_NAMED
    return ", ".join(shots[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
