"""Picking a survey's first breaks: once on each shot alone, and again near a model's times."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.geometry.survey import offsets_of
from hpcseis.estimation.refraction.inversion import RefractionInversion
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.start import GivenStart
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.estimation.refraction.triggers import false_triggers, lead_on_time_zero
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import Team
from hpcseis.picking.breaks.shots import (
    FirstSwing,
    Shot,
    ShotPicks,
    first_swing,
    pick_shot,
    toe_times,
)
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.data import Data

log = logging.getLogger(__name__)

_SAMPLED_SHOTS, _SAMPLED_TRACES = 5, 40
_LEAST_CONFIDENCE = 0.2
_GUIDE_ITERATIONS = 4
_OUTLYING = 5.0  # a pick is an outlier beyond this many times its error, and half a period
_SLOW = 1.6  # a slow layer has over this many times the slowness at middle offsets
_UNRELATED, _RISING = 0.5, 0.75  # rank correlations of a shot's times with distances
_FEWEST_JUDGED = 8  # picks, from which a shot's geometry can be judged
_STEPS = 1000  # in a period: times are rounded to these, so that no rounding error moves a model


class Picking(NamedTuple):
    """A survey's automatic `picks`, and what the picking has found out, by trace.

    `triggers` have been taken off the times. `is_misplaced` marks the shots whose times contradict
    their positions.
    """

    picks: FirstBreaks
    is_outlying: np.ndarray
    triggers: Floats
    is_misplaced: np.ndarray

    @classmethod
    def given(cls, picks: FirstBreaks) -> "Picking":
        """A user's picks, which are taken as they are."""
        none = np.zeros(len(picks.time), bool)
        return cls(picks, none, np.zeros(len(none)), none)


@dataclass(frozen=True, eq=False)
class Picker:
    """Picks the shots of some `data`."""

    data: Data
    stations: Stations

    @classmethod
    def of(cls, data: Data) -> "Picker":
        """The picker of a survey."""
        return cls(data, Stations(data.survey))

    @cached_property
    def _raw(self) -> Data:
        """The data without gain or filter, both of which would reach ahead of an onset."""
        return replace(self.data, conditioning=Conditioning())

    def shot(self, traces: Integers) -> Shot:
        """Some traces of one shot. The low cut of any band-pass is applied, by a causal filter."""
        samples, time = self._raw.read(traces), self.data.survey.time
        if low_cut := sum((self.data.conditioning.bandpass or (0, 0))[:2]) / 2:
            design = signal.butter(2, min(2 * low_cut * time.step, 0.9), "high", output="sos")
            samples = signal.sosfilt(design, samples - samples[:, :1])
        places = self.stations.receivers[traces] - self.stations.sources[traces]
        return Shot(samples, places, time)

    def _sampled(self, count: int) -> list[Integers]:
        shots = self.data.survey.shots
        return [shots[number] for number in spread_indices(len(shots), count)]

    @cached_property
    def sample(self) -> list[Shot]:
        """The near traces of a few shots."""
        distance, shots = self.stations.distance, self._sampled(_SAMPLED_SHOTS)
        near = (shot[np.argsort(distance[shot], kind="stable")[:_SAMPLED_TRACES]] for shot in shots)
        return list(map(self.shot, near))

    def first_swing(self) -> FirstSwing:
        """The period and the polarity of the first arrivals."""
        swing = first_swing(self.sample, float(f"{1 / self._raw.band().centre:.3g}"))
        return swing._replace(period=float(f"{swing.period:.3g}"))

    def picks(self, swing: FirstSwing, team: Team, guide: Floats | None = None) -> ShotPicks:
        """The picks of every shot, by trace. This is collective."""
        shots = self.data.survey.shots
        found = np.empty((len(ShotPicks._fields), len(self.data.survey)))

        def of_shot(shot: Integers) -> ShotPicks:
            return pick_shot(self.shot(shot), swing, None if guide is None else guide[shot])

        found[:, np.concatenate(shots)] = np.concatenate(team.map(of_shot, shots), axis=1)
        return ShotPicks(*found)

    def confident(self, own: ShotPicks, period: float) -> FirstBreaks:
        """The first breaks among some picks that stand out from the noise."""
        time, error = _rounded(own.time, period), _rounded(own.error, period)
        picks = FirstBreaks(self.stations, time, error, own.confidence.round(2))
        return picks.without(picks.confidence < _LEAST_CONFIDENCE)

    def shows_slow_layer(self) -> bool:
        """Whether a few shots show near first breaks that are much slower than the farther ones."""
        swing, votes = self.first_swing(), []
        for shot in self._sampled(_SAMPLED_SHOTS):
            found = pick_shot(self.shot(shot), swing)
            distance = np.abs(offsets_of(self.data.survey, shot))
            times, is_sure = found.time, found.confidence > _LEAST_CONFIDENCE
            is_middle = is_sure & (np.abs(distance / (distance.max() or 1) - 0.5) < 0.25)
            near = np.argsort(np.where(is_sure & (distance > 0), distance, np.inf))[:4]
            if len(np.unique(distance[is_middle])) > 2:
                slope = np.polyfit(distance[is_middle], times[is_middle], 1)[0]
                # A centred wavelet's onset is about half a period early.
                delays = times[near] + swing.period / 2 - _SLOW * slope * distance[near]
                votes.append(np.median(delays) > 0)
        return bool(2 * sum(votes) > len(votes))

    def precedes_time_zero(self) -> bool:
        """Whether a few shots' waves leave their sources half a period early, as no blow's can."""
        swing, shots = self.first_swing(), self._sampled(_SAMPLED_SHOTS)
        found = np.concatenate([pick_shot(self.shot(shot), swing) for shot in shots], axis=1)
        some = replace(self, stations=Stations(self.data.survey[np.concatenate(shots)]))
        picks = some.confident(ShotPicks(*found), swing.period)
        return lead_on_time_zero(picks) > swing.period / 2

    def lead(self, picks: FirstBreaks, period: float) -> float:
        """The time from the onset of a centred wavelet to its centre, the peak of its envelope."""
        t, leads = self.data.survey.time.values, []
        for shot in self._sampled(3 * _SAMPLED_SHOTS):
            envelope = np.abs(signal.hilbert(self.shot(shot).traces, 2 * len(t))[:, : len(t)])
            onset = picks.time[shot]
            is_early = np.abs(t - onset[:, None] - 0.75 * period) < 0.75 * period
            leads += list((t[(envelope * is_early).argmax(axis=1)] - onset)[onset > t[0] + period])
        return float(np.median(leads)) if leads else 0.0


def _rounded(times: Floats, period: float) -> Floats:
    return np.round(times * _STEPS / period) * period / _STEPS


def _misplaced_shots(stations: Stations, breaks: Floats) -> np.ndarray:
    """Which traces belong to a shot whose `breaks` grow away from another place than its source."""
    found = np.zeros(len(breaks), bool)
    for shot in [] if stations.is_in_boreholes else stations.survey.shots:
        own = shot[breaks[shot] > 0]
        if len(own) >= _FEWEST_JUDGED and np.ptp(breaks[own]) and np.ptp(stations.distance[own]):
            apex = stations.receivers[own[breaks[own].argmin()]]
            from_apex = np.linalg.norm(stations.receivers[own] - apex, axis=1)
            ranks = stats.rankdata([breaks[own], stations.distance[own], from_apex], axis=1)
            with_stated, with_apex = np.corrcoef(ranks)[0, 1:]
            found[shot] = with_stated < _UNRELATED and with_apex > _RISING
    return found


def picked(
    data: Data,
    settings: RefractionSettings,
    context: Context,
    start: GivenStart | None,
    is_marked: bool,
) -> Picking:
    """Pick, find a stiff model and the false triggers, and pick near its times. Collective.

    `is_marked` is whether the job or the headers imply a centred wavelet.
    """
    team, picker = context.team, Picker.of(data)
    swing = team.on_root(picker.first_swing)
    period, unguided = swing.period, picker.picks(swing, team)
    first = picker.confident(unguided, period)
    motion = "positive" if swing.polarity > 0 else "negative"
    log.info(
        "the first arrivals have a period of %.3g ms, and a %s first motion", 1e3 * period, motion
    )
    is_misplaced = _misplaced_shots(picker.stations, unguided.unaided)
    is_left_out = is_misplaced & (is_misplaced.mean() < 0.5)  # else the verdict will be a failure
    first = first.without(is_left_out)
    is_centred = is_marked if settings.centred is None else settings.centred
    lead = team.on_root(lambda: picker.lead(first, period)) if is_centred else 0.0
    if settings.centred is None and 0 < abs(lead_on_time_zero(first)) < lead / 4:
        log.warning(
            "the job or the headers say that the wavelet is centred, but the first breaks begin at "
            "time zero, and are taken as they are. refraction.centred: true overrules that"
        )
        lead = 0.0
    if lead:
        log.info("the wavelet is centred, so %.3g ms is added to its onsets", 1e3 * lead)
    stiff = settings.resolved(iterations=min(settings.iterations, _GUIDE_ITERATIONS))
    first = _as_arrivals(first, lead)
    delays = team.on_root(lambda: false_triggers(first, period))
    timed = replace(first, time=first.time - delays)
    guide = RefractionInversion(timed, stiff, context, start, "picking guide").solve().times
    guided = picker.picks(swing, team, guide + delays - lead)
    again = _as_arrivals(picker.confident(guided, period), lead)
    triggers = team.on_root(lambda: false_triggers(again, period)) * settings.triggers
    picks = replace(again, time=again.time - triggers).with_reciprocal_errors()
    off = np.abs(picks.time - guide)
    usual = np.maximum(picks.error, 1.48 * np.nanmedian(np.append(off, 0)))
    is_outlying = is_left_out | (off > np.maximum(_OUTLYING * usual, period / 2))
    if not lead:
        toe = team.on_root(lambda: toe_times(picker.sample, swing))
        visible, delay = _rounded(np.array(toe), period)
        picks = replace(picks, time=picks.time + visible, delay=float(delay))
    return Picking(picks, is_outlying & picks.is_picked, triggers, is_misplaced)


def _as_arrivals(picks: FirstBreaks, lead: float) -> FirstBreaks:
    """Shift onsets by `lead` to arrival times, and drop those that the record's start cuts off."""
    is_cut = picks.time < picks.survey.time.origin + 0.2 * lead
    return replace(picks, time=picks.time + lead).without(is_cut)
