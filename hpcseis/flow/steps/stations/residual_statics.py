"""The step that shifts each source and receiver until its reflections line up with the others'."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import PositiveInt, model_validator

from hpcseis.core.log_marks import silenced
from hpcseis.flow.aligning import alignment_of, why_not_aligned
from hpcseis.flow.checks import check_window
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.flow.steps.stations.tables import DelayTables, delay_keys
from hpcseis.processing.statics.alignment import PASSES
from hpcseis.processing.statics.elevation import Shifting
from hpcseis.processing.statics.residual import Reversals
from hpcseis.processing.statics.surface_consistent import StationTerms
from hpcseis.settings.section import ShortTime, TimeWindow


class ResidualStaticsStep(DelayTables):
    """Surface-consistent residual statics. A pass moves a station `max_shift` seconds at most.

    They are found over the times of any `window`; or given as tables, as those of `statics` are.
    """

    max_shift: ShortTime | None = None
    iterations: PositiveInt | None = None
    window: TimeWindow | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> "ResidualStaticsStep":
        if (self.sources or self.receivers) and (self.max_shift or self.iterations or self.window):
            raise ValueError("with tables of delays nothing is searched for: remove the other keys")
        return self


def _shifted(delays: StationTerms, how: str, facts: LineFacts, **found: Any) -> Candidate:
    finding = (
        f"{1000 * np.std(delays.source):.1f} ms RMS at the sources and "
        f"{1000 * np.std(delays.receiver):.1f} ms at the receivers, {how}"
    )
    changes = {"residual_delays": facts.residual_delays + delays, "is_aligned": True, **found}
    shifting, keys = Shifting(facts.model.by_trace(delays)), delay_keys(delays, facts)
    return Candidate(finding, shifting, changes, may_uncover=not facts.is_aligned, keys=keys)


def _candidates(
    line: WorkingLine, facts: LineFacts, settings: ResidualStaticsStep
) -> list[Candidate]:
    """Offer the statics. The trial shifts each trace by delays from its stations' other traces."""
    if given := settings.delays(facts):
        return [_shifted(given, "as the tables say", facts)]
    if reason := why_not_aligned(facts, settings.optional):
        return [nothing(reason)]
    alignment = alignment_of(line, facts, settings.max_shift, settings.window)
    # A line that has been aligned once is searched for more only around the sample.
    near = line.on_sample(lambda sample: sample.measured) if facts.is_aligned else None
    if (evidence := alignment.evidence(near)) is None:
        return [nothing("there is no reflection to align")]
    held_out, out_of_step = evidence
    is_first = not facts.is_aligned

    def completed() -> Candidate:
        statics = alignment.solve("polarity" in facts.later_steps, settings.iterations or PASSES)
        how = f"in {statics.passes} passes"
        return _shifted(statics.delays, how, facts, found_reversals=statics.reversals)

    finding = "each trace is shifted by the delays that its stations have on other midpoints"
    shifted = Candidate(finding, Shifting(held_out), completed=completed, may_uncover=is_first)
    # With no station out of step none is reversed either, and polarity need not look again.
    known = None if out_of_step and is_first else Reversals.none(facts.model)
    none = nothing("the stations' delays do not hold on other traces", found_reversals=known)
    return [none, shifted]


def _check(facts: LineFacts, settings: ResidualStaticsStep, earlier: Sequence[Entry]) -> None:
    with silenced():  # the step gives the warnings
        settings.delays(facts)
    check_window(facts, settings, earlier)


STEP = Step(
    "residual_statics", ResidualStaticsStep, {"max_shift": 0.03, "iterations": 8}, _candidates,
    acts_on="line", check=_check, in_waveforms="whole",
)  # fmt: skip
