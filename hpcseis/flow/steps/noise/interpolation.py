"""The step that interpolates dead, missing and aliased traces."""

from collections.abc import Sequence

import numpy as np
from pydantic import PositiveFloat

from hpcseis.core.errors import InputError
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Flags, Step
from hpcseis.processing.shot.interpolation import Interpolation
from hpcseis.settings.switches import FlowStepSettings, Speed

_SLOWEST = 0.7  # the least apparent velocity, over that under the stations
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
    slowest = settings.velocity or _SLOWEST * facts.top_velocity
    filling = Interpolation(facts.period, slowest, spacing)
    added = len(filling.gaps(facts.survey)[0])

    def summary(flags: Flags) -> str:
        filled = int(flags["filled"].sum())
        said = f"{filled} dead traces are filled and {added} are added, {spacing:.4g} m apart"
        return said if filled or added else ""

    changes, keys = {"interpolation": filling}, {"spacing": spacing, "velocity": slowest}
    finding = "not needed: no trace is missing"
    return [Candidate(finding, filling, changes, flags=("filled",), summary=summary, keys=keys)]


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
