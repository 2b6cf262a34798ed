"""The near surface of a line: its first breaks picked and checked, inverted, and judged."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, signal

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.refraction.datasets import datasets
from hpcseis.estimation.refraction.inversion import RefractionInversion
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.uncertainty import uncertainty
from hpcseis.estimation.refraction.verdict import judged
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import Team
from hpcseis.picking.first_arrivals import find_first_arrivals
from hpcseis.picking.first_motion import FirstMotion
from hpcseis.picking.onsets import break_period, pick_shot
from hpcseis.processing.shot.wavelet import causal_arrival
from hpcseis.signal.data import Data
from hpcseis.signal.shot import dominant_period
from hpcseis.signal.shot_reading import ShotReader

log = logging.getLogger(__name__)

_ERROR = 0.04  # the error of a confident pick, in periods
_LEAST_CONFIDENCE = 0.15
_OUTLYING = 5.0  # a pick is an outlier beyond this many times its error
_SHIFTS = 4
_SLOW = 1.6  # a slow layer has over this many times the slowness at middle offsets
_CENTRED = 0.15  # periods: the most by which a centred wavelet's peak misses time zero


@dataclass(frozen=True, eq=False)
class NearSurface:
    """A model's fields, the `picks` that it fits, and its time for each of their traces."""

    fields: dict[str, Field]
    picks: FirstBreaks
    predicted: Floats
    verdict: Verdict
    rejected: int

    @property
    def rms(self) -> float:
        """The RMS difference between the picks and their predictions, in seconds."""
        return float(np.sqrt(np.nanmean((self.picks.time - self.predicted) ** 2)))

    def metrics(self) -> dict[str, float]:
        """The numbers of picks that are used and rejected, and their RMS misfit."""
        return {
            "picks": int(self.picks.is_picked.sum()),
            "rejected": self.rejected,
            "rms": self.rms,
        }


def first_period(data: Data) -> float:
    """The period of the first arrivals, from a few shots."""
    survey, period = data.survey, 1 / data.band().centre
    some = [survey.shots[n] for n in spread_indices(len(survey.shots), 5)]
    shots = [(data.read(shot), survey.offset[shot]) for shot in some]
    for _ in range(2):
        periods = []
        for traces, offset in shots:
            onsets = pick_shot(traces, offset, survey.time, period)[0]
            periods.append(break_period(traces, survey.time, onsets, period))
        period = max(float(np.median(periods)), 4 * survey.time.step)
    return period


def shows_slow_layer(data: Data) -> bool:
    """Whether a few shots show near first breaks that are much slower than the farther ones."""
    survey, period, votes = data.survey, first_period(data), []
    for number in spread_indices(len(survey.shots), 5):
        shot = survey.shots[number]
        times, confidence = pick_shot(data.read(shot), survey.offset[shot], survey.time, period)
        distance, is_sure = np.abs(survey.offset[shot]), confidence > _LEAST_CONFIDENCE
        is_middle = is_sure & (np.abs(distance / (distance.max() or 1) - 0.5) < 0.25)
        near = np.argsort(np.where(is_sure & (distance > 0), distance, np.inf))[:4]
        if len(np.unique(distance[is_middle])) > 2:
            slope = np.polyfit(distance[is_middle], times[is_middle], 1)[0]
            # A centred wavelet's onset is about half a period early.
            votes.append(np.median(times[near] + period / 2 - _SLOW * slope * distance[near]) > 0)
    return bool(2 * sum(votes) > len(votes))


def picked(data: Data, period: float, team: Team, guide: Floats | None = None) -> FirstBreaks:
    """Pick every shot, and keep the first breaks that are confident enough. This is collective."""
    survey, found = data.survey, np.empty((2, len(data.survey)))

    def of_shot(shot: Integers) -> tuple[Floats, Floats]:
        expected = None if guide is None else guide[shot]
        return pick_shot(data.read(shot), survey.offset[shot], survey.time, period, expected)

    found[:, np.concatenate(survey.shots)] = np.concatenate(team.map(of_shot, survey.shots), axis=1)
    time, confidence = found
    error = max(_ERROR * period, survey.time.step / 2) / np.sqrt(np.maximum(confidence, 0.05))
    return FirstBreaks(survey, time, error, confidence).without(confidence < _LEAST_CONFIDENCE)


def _lead(data: Data, picks: FirstBreaks, period: float) -> float:
    """The time by which onsets come before their arrivals, if the wavelet is centred on zero."""
    survey, t = data.survey, data.survey.time.values
    intercepts, leads = [], []
    for number in spread_indices(len(survey.shots), 15):
        shot = survey.shots[number]
        envelope = np.abs(signal.hilbert(data.read(shot), 2 * len(t))[:, : len(t)])
        onset = picks.time[shot]
        distance = picks.distance[shot]
        places = np.unique(distance[distance > 0].round(3))[:3]
        if len(places) > 1 and np.ptp(places) > 0.3 * places[-1]:
            near = (distance > 0) & (distance < places[-1] + 1e-3)
            intercepts.append(np.polyfit(distance[near], t[envelope[near].argmax(axis=1)], 1)[1])
        is_early = np.abs(t - onset[:, None] - 0.6 * period) < 0.6 * period
        leads += list((t[(envelope * is_early).argmax(axis=1)] - onset)[onset > t[0] + period])
    is_centred = intercepts and abs(np.median(intercepts)) < _CENTRED * period
    return float(np.median(leads)) if is_centred and leads else 0.0


def _pick_delay(data: Data, period: float) -> float:
    """The time that the picker takes to notice a causal wavelet, which rises slowly at first.

    It is measured on the minimum-phase wavelet of the first arrivals, whose onset is known.
    """
    shots, step = ShotReader(data).sample(), data.survey.time.step
    if (first := find_first_arrivals(shots, dominant_period(shots))) is None:
        return 0.0
    motion = FirstMotion.of(shots, first)
    onsets = period + step * np.arange(_SHIFTS) / _SHIFTS  # picks fall on whole samples
    spectra = causal_arrival(motion) * np.exp(-2j * np.pi * onsets[:, None] * motion.frequency)
    traces = fft.irfft(spectra)
    time = Axis("t", traces.shape[1], step)
    traces *= time.values > onsets[:, None]
    picks = [pick_shot(trace[None], np.ones(1), time, period)[0][0] for trace in traces]
    return float(np.clip(np.mean(picks - onsets), 0, period / 4))


def _as_arrivals(picks: FirstBreaks, lead: float) -> FirstBreaks:
    """Shift onsets by `lead` to arrival times, and drop those that the record's start cuts off."""
    is_cut = picks.time < picks.survey.time.origin + 0.2 * lead
    return replace(picks, time=picks.time + lead).without(is_cut)


def from_shots(data: Data, settings: RefractionSettings, context: Context) -> NearSurface:
    """Pick, invert, pick again near the model's times, and invert again. This is collective."""
    team = context.team
    period = team.on_root(lambda: first_period(data))
    first = picked(data, period, team)
    lead = team.on_root(lambda: _lead(data, first, period))
    log.info("the first arrivals have a period of %.3g ms", 1e3 * period)
    if lead:
        log.info(
            "their wavelet begins %.3g ms before time zero, which the picks allow for", 1e3 * lead
        )
    first = _as_arrivals(first, lead)
    stiff = settings.resolved(iterations=min(settings.iterations, 4))
    reciprocal = first.without(first.not_reciprocal())
    guide = RefractionInversion(reciprocal, stiff, context, "picking guide").solve().times
    lags = np.zeros(len(guide))  # so that a mistriggered shot is not forced to fit
    for shot in data.survey.shots:
        late = (first.time - guide)[shot[first.is_picked[shot]]]
        if len(late):
            lag = np.median(late)
            if abs(lag) > max(period / 2, 3 * np.median(np.abs(late - lag))):
                lags[shot] = lag
    picks = _as_arrivals(picked(data, period, team, guide + lags - lead), lead)
    outlying = np.abs(picks.time - guide) > np.maximum(_OUTLYING * picks.error, period / 2)
    pick_delay = 0.0 if lead else team.on_root(lambda: _pick_delay(data, period))
    if pick_delay:
        log.info("picks trail their onsets by %.2g ms; the statics allow for it", 1e3 * pick_delay)
    return from_picks(picks, settings, context, outlying, pick_delay)


def from_picks(
    picks: FirstBreaks,
    settings: RefractionSettings,
    context: Context,
    outlying: np.ndarray | bool = False,
    pick_delay: float = 0.0,
) -> NearSurface:
    """Invert the picks that are reciprocal and not `outlying`. This is collective."""
    rejected = picks.not_reciprocal() | outlying
    inversion = RefractionInversion(picks.without(rejected), settings, context)
    fit = inversion.solve()
    team, misfits = context.team, inversion.misfits
    fields = team.on_root(
        lambda: datasets(
            inversion.mesh, fit, inversion.picks.is_picked, uncertainty(inversion, fit), pick_delay
        )
    )
    fields["history/objective"] = Field(np.array(misfits), (Axis("iteration", len(misfits), 1),))
    verdict = team.on_root(lambda: judged(inversion.picks, fit, fields))
    return NearSurface(fields, inversion.picks, fit.times, verdict, int(rejected.sum()))
