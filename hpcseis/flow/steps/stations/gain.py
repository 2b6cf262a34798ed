"""The step that evens out the gains of sources and receivers."""

from dataclasses import astuple
from typing import Annotated

import numpy as np
from pydantic import Field as Key

from hpcseis.core.arrays import Floats
from hpcseis.flow.checks import check_window
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.statics import gain
from hpcseis.processing.statics.surface_consistent import StationTerms
from hpcseis.settings.section import TimeWindow
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.signal.shot import ShotGather


class GainStep(FlowStepSettings):
    """Evens out sources and receivers, and multiplies by time to the power `spreading`.

    Migration undoes geometrical spreading itself, so the default is only the decay beyond that.
    Amplitudes are measured over the times of any `window`.
    """

    spreading: Annotated[float, Key(ge=0, le=4)] | None = None
    window: TimeWindow | None = None


def _candidates(line: WorkingLine, facts: LineFacts, settings: GainStep) -> list[Candidate]:
    """Decide by the amplitudes, since the signal measure levels traces and cannot see a gain."""
    model = facts.model

    def amplitudes(shot: ShotGather) -> Floats:
        if settings.window:
            shot = shot.changed(facts.in_window(shot.traces, shot.offset, settings.window))
        return gain.trace_amplitude(shot)

    def measured() -> tuple[Floats, ...]:
        amplitude = line.by_trace(amplitudes)

        def solved() -> tuple[Floats, ...]:
            is_needed = not settings.optional or settings.given or gain.are_uneven(model, amplitude)
            return astuple(gain.station_gains(model, amplitude)) if is_needed else ()

        return line.team.on_root(solved)

    line.stored()
    if not (terms := line.remembered("gains", measured)):
        return [nothing("sources and receivers are even")]
    gains, spreading = StationTerms(*terms), settings.spreading
    if spreading is None:
        spreading = line.on_sample(lambda sample: gain.excess_decay(sample.shots, facts.source))
    source, receiver = (20 / np.log(10) * np.std(side) for side in terms)
    finding = f"sources differed by {source:.1f} dB RMS and receivers by {receiver:.1f} dB"
    if spreading:
        finding += f"; samples are multiplied by t^{spreading:g}"
    scaling = gain.Scaling(np.exp(-model.by_trace(gains)), spreading)
    changes = {"log_gains": facts.log_gains + gains}
    return [Candidate(finding, scaling, changes, keys={"spreading": spreading})]


STEP = Step(
    "gain",
    GainStep,
    {"spreading": 0.5},
    _candidates,
    acts_on="line",
    check=check_window,
    in_waveforms="whole",
)
