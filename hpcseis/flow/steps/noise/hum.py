"""The step that subtracts steady sinusoids."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field as Key
from pydantic import PositiveFloat

from hpcseis.flow.checks import check_frequency
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Flags, Step
from hpcseis.processing.shot.hum import HumRemoval
from hpcseis.settings.switches import FlowStepSettings


class HumStep(FlowStepSettings):
    """Subtracts steady sinusoids."""

    frequencies: Annotated[tuple[PositiveFloat, ...], Key(min_length=1)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare frequency, or a list of them, is `frequencies`."""
        if isinstance(value, int | float) and value > 1:
            value = [value]
        return super().expand({"frequencies": value} if isinstance(value, list | tuple) else value)


def _candidates(sample: Sample, facts: LineFacts, settings: HumStep) -> list[Candidate]:
    removal = HumRemoval(facts.period, **settings.given)
    finding = "not needed: no trace has a steady sinusoid"
    return [Candidate(finding, removal, flags=("hum",), summary=_summary)]


def _summary(flags: Flags) -> str:
    if not (hum := flags["hum"][flags["hum"] > 0]).size:
        return ""
    lines, counts = np.unique(hum.round(), return_counts=True)
    return f"subtracted from {hum.size} traces, most often at {lines[counts.argmax()]:.0f} Hz"


def _check(facts: LineFacts, settings: HumStep, earlier: Sequence[Entry]) -> None:
    check_frequency(max(settings.frequencies or [0]), facts)


STEP = Step(
    "hum", HumStep, {"frequencies": [50, 150]}, _candidates,
    check=_check, removes_noise=True, in_waveforms="whole",
)  # fmt: skip
