"""The step that zeroes the first arrivals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, NonNegativeFloat, model_validator

from hpcseis.core.errors import InputError
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.io.tables.processing import mute_sheet, read_mute
from hpcseis.picking.first_arrivals import FirstArrivalMute
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.settings.section import in_seconds
from hpcseis.settings.switches import FlowStepSettings, Speed
from hpcseis.settings.tables import GivenTable, is_table
from hpcseis.signal.mute import TAPER, VaryingMute
from hpcseis.signal.shot import dominant_period

_SHORT = 1.6  # periods after the onset: a mute of the first arrival alone
_LONGER = 2.0  # periods after the strongest arrival's tail: a mute of the guided waves too
_MARGIN = 0.1  # score gain needed: later steps can mend too short a mute, but not too long a one


class MuteStep(FlowStepSettings):
    """Zeroes the first arrivals; with settings, as data.mute does.

    Or give a `table` of offset and time, which may change along the line by x, CDP or record.
    """

    table: GivenTable | None = None
    velocity: Speed | None = None
    delay: Annotated[float, AfterValidator(in_seconds)] | None = None
    taper: Annotated[NonNegativeFloat, AfterValidator(in_seconds)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare name, or a list of rows, is the `table`."""
        return super().expand({"table": value} if is_table(value) else value)

    @model_validator(mode="after")
    def _has_one_form(self) -> "MuteStep":
        if self.table is not None:
            if (self.velocity, self.delay) != (None, None):
                raise ValueError("a `table` replaces `velocity` and `delay`: give one or the other")
        elif self.velocity is None and (self.delay, self.taper) != (None, None):
            raise ValueError("`delay` and `taper` need a `velocity`: add one")
        return self

    def mute(self, facts: LineFacts) -> FirstArrivalMute | VaryingMute:
        """The mute of these settings. As in data.mute, they are in recorded time."""
        if self.table is not None:
            taper = TAPER if self.taper is None else self.taper
            return read_mute(
                self.table, facts.survey, facts.frame, facts.records, facts.delay, taper
            )
        return FirstArrivalMute.straight(**self.given | {"delay": (self.delay or 0) - facts.delay})


def _candidates(sample: Sample, facts: LineFacts, settings: MuteStep) -> list[Candidate]:
    # What comes after the reflections is no first arrival, and must set no velocity or phase.
    reason = "what looks like the first arrival has reflections ahead of it"
    harmful = nothing(reason, first_arrivals=None, first_motion=None)
    sea, first = facts.sea, facts.first_arrivals
    if settings.given:
        return [nothing("the given mute gains no reflections"), _along(settings.mute(facts), facts)]
    if facts.is_muted and (settings.optional or not sea):
        return [nothing("the shots are muted already")]
    if sea and (first or sea.is_shallow or (sea.direct_wave and sea.direct_wave.is_seen)):
        mute = WaterMute.of(sea, dominant_period(sample.shots))  # the loud waves set this period
        finding = "the direct wave, refractions and the sea floor's wide angles are muted"
        return [Candidate(finding, mute, {"is_muted": True, "mute": mute})]
    if first is None:
        return [nothing("no strong first arrival runs straight from the source")]
    assert first.onsets is not None
    short = np.minimum(first.times, np.maximum.accumulate(first.onsets) + _SHORT * facts.period)
    extra = np.interp(first.offsets, [0, first.offsets[-1]], [0, _LONGER * facts.period])
    long = first.times + extra
    mutes = [_along(replace(first, times=times), facts) for times in (short, first.times, long)]
    return [mutes[0], *(replace(one, margin=_MARGIN) for one in mutes[1:]), harmful]


def _along(mute: FirstArrivalMute | VaryingMute, facts: LineFacts) -> Candidate:
    changes = {"is_muted": True, "mute": mute}
    if isinstance(mute, VaryingMute):
        finding = f"the shots are muted as the table says, at {len(mute.places)} place(s)"
        return Candidate(finding, mute, changes | {"delays_at_mute": facts.delays})
    finding = (
        f"first arrivals at {mute.velocity:.0f} m/s are muted, to {mute.times[0]:.3f} s at an "
        f"offset of {mute.offsets[0]:.0f} m and {mute.times[-1]:.3f} s at {mute.offsets[-1]:.0f} m"
    )
    distance = np.abs(facts.survey.offset)
    offsets = np.unique(np.r_[distance.min(), mute.offsets, distance.max()].round(2))
    table = mute_sheet(offsets, mute.start(offsets) + facts.delay)
    return Candidate(finding, mute, changes, keys={"table": table, "taper": mute.taper})


def _check(facts: LineFacts, settings: MuteStep, earlier: Sequence[Entry]) -> None:
    if not settings.given:
        return
    mute, survey = settings.mute(facts), facts.survey
    start = mute.start(survey) if isinstance(mute, VaryingMute) else mute.start(survey.offset)
    if start.min() >= survey.time.last:
        raise InputError("it leaves nothing of the shots: give it in m/s and seconds")


STEP = Step(
    "mute", MuteStep, {"velocity": 1800, "delay": 0.1, "taper": 0.04}, _candidates,
    check=_check, removes_noise=True, in_waveforms="as the mute",
)  # fmt: skip
