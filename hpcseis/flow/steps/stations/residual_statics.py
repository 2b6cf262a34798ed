"""The step that shifts each source and receiver until its reflections line up with the others'."""

import numpy as np
from pydantic import PositiveInt

from hpcseis.flow.aligning import alignment_of, why_not_aligned
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.statics.alignment import PASSES
from hpcseis.processing.statics.elevation import Shifting
from hpcseis.processing.statics.residual import Reversals
from hpcseis.settings.section import ShortTime
from hpcseis.settings.switches import FlowStepSettings


class ResidualStaticsStep(FlowStepSettings):
    """Surface-consistent residual statics. A pass moves a station `max_shift` seconds at most."""

    max_shift: ShortTime | None = None
    iterations: PositiveInt | None = None


def _candidates(
    line: WorkingLine, facts: LineFacts, settings: ResidualStaticsStep
) -> list[Candidate]:
    """Offer the statics. The trial shifts each trace by delays from its stations' other traces."""
    if reason := why_not_aligned(facts, settings.optional):
        return [nothing(reason)]
    alignment = alignment_of(line, facts, settings.max_shift)
    # A line that has been aligned once is searched for more only around the sample.
    near = line.on_sample(lambda sample: sample.measured) if facts.is_aligned else None
    if (evidence := alignment.evidence(near)) is None:
        return [nothing("there is no reflection to align")]
    held_out, out_of_step = evidence
    is_first = not facts.is_aligned

    def completed() -> Candidate:
        statics = alignment.solve("polarity" in facts.later_steps, settings.iterations or PASSES)
        delays = statics.delays
        finding = (
            f"{1000 * np.std(delays.source):.1f} ms RMS at the sources and "
            f"{1000 * np.std(delays.receiver):.1f} ms at the receivers, in {statics.passes} passes"
        )
        changes = {
            "residual_delays": facts.residual_delays + delays,
            "found_reversals": statics.reversals,
            "is_aligned": True,
        }
        shifting = Shifting(facts.model.by_trace(delays))
        return Candidate(finding, shifting, changes, may_uncover=is_first)

    finding = "each trace is shifted by the delays that its stations have on other midpoints"
    shifted = Candidate(finding, Shifting(held_out), completed=completed, may_uncover=is_first)
    # With no station out of step none is reversed either, and polarity need not look again.
    known = None if out_of_step and is_first else Reversals.none(facts.model)
    none = nothing("the stations' delays do not hold on other traces", found_reversals=known)
    return [none, shifted]


STEP = Step(
    "residual_statics", ResidualStaticsStep, {"max_shift": 0.03, "iterations": 8}, _candidates,
    acts_on="line", in_waveforms="whole",
)  # fmt: skip
