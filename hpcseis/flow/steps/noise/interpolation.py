"""The step that interpolates dead, missing and aliased traces."""

import logging
from collections.abc import Sequence

import numpy as np
from pydantic import PositiveFloat

from hpcseis.core.arrays import spread_indices
from hpcseis.core.errors import InputError
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Flags, Step
from hpcseis.processing.shot.interpolation import Interpolation
from hpcseis.settings.switches import FlowStepSettings, Speed
from hpcseis.signal.shot import ShotGather

log = logging.getLogger(__name__)

# The least apparent velocity, over that under the stations: without ground roll, and with it.
_SLOWEST = 0.7, 0.15
_TRIED_SHOTS, _HIDDEN = 2, 6  # one trace in so many is hidden
_FINEST = 4  # the most traces in one receiver interval


class InterpolationStep(FlowStepSettings):
    """Fills each shot's dead traces, and adds traces until they are `spacing` metres apart.

    It follows events whose apparent velocity is over `velocity`. List it last.
    """

    spacing: PositiveFloat | None = None
    velocity: Speed | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: InterpolationStep) -> list[Candidate]:
    gaps = np.concatenate([np.diff(shot.offset) for shot in sample.run])
    # Where half of the stations are missing, the usual gap may be two intervals.
    usual = np.quantile(gaps[gaps > 0], 0.25) if gaps.any() else facts.survey.receiver_interval
    spacing = settings.spacing or float(usual or 1)
    limits = (
        [settings.velocity] if settings.velocity else [k * facts.top_velocity for k in _SLOWEST]
    )
    trials = [Interpolation(facts.period, limit, spacing) for limit in limits]
    shots = [sample.shots[number] for number in spread_indices(len(sample.shots), _TRIED_SHOTS)]
    errors = [_error_on_hidden_traces(one, shots) for one in trials]
    # The wider range of slopes is far slower, and is taken only if it is clearly better.
    kept = -1 if errors[-1] < errors[0] - 1 else 0
    filling, slowest, error = trials[kept], limits[kept], errors[kept]
    if error > -1:
        log.warning(
            "interpolation cannot foretell traces that are hidden from it, so those that it adds "
            "may be wrong: take ground roll and noise out first"
        )
    added = len(filling.gaps(facts.survey)[0])

    def summary(flags: Flags) -> str:
        filled = int(flags["filled"].sum())
        said = f"{filled} dead traces are filled and {added} are added, {spacing:.4g} m apart"
        said += f"; on hidden traces its error is {error:.0f} dB" if np.isfinite(error) else ""
        return said if filled or added else ""

    changes, keys = {"interpolation": filling}, {"spacing": spacing, "velocity": slowest}
    finding = "not needed: no trace is missing"
    return [Candidate(finding, filling, changes, flags=("filled",), summary=summary, keys=keys)]


def _error_on_hidden_traces(filling: Interpolation, shots: Sequence[ShotGather]) -> float:
    """The error in decibels, against their energy, of some live traces that are left out."""
    sums = np.zeros(2)
    for shot in shots:
        hidden = np.flatnonzero(shot.is_live)[2:-1:_HIDDEN]
        rest = shot.traces.copy()
        rest[hidden] = 0
        found = filling.at(shot.changed(rest), shot.offset[hidden])
        true = shot.traces[hidden] * found.any(axis=1, keepdims=True)
        sums += np.sum((found - true) ** 2), np.sum(true**2)
    return float(10 * np.log10(sums[0] / sums[1] + 1e-12)) if sums[1] else np.nan


def _check(facts: LineFacts, settings: InterpolationStep, earlier: Sequence[Entry]) -> None:
    if (interval := facts.survey.receiver_interval) is None:
        raise InputError("it needs shots with several receivers, and not a stack: leave it out")
    if settings.spacing and settings.spacing < 0.99 * interval / _FINEST:
        raise InputError(
            f"the receivers are {interval:g} m apart: give a spacing of {interval / _FINEST:g} m "
            "or more"
        )


STEP = Step(
    "interpolation", InterpolationStep, {"spacing": 12.5}, _candidates,
    needs="2-D line", check=_check,
)  # fmt: skip
