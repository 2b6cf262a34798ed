"""The step that attenuates swell noise."""

from typing import Annotated

from pydantic import Field as Key
from pydantic import PositiveFloat

from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.marine.swell import SwellRemoval
from hpcseis.settings.switches import FlowStepSettings


class SwellStep(FlowStepSettings):
    """At sea: attenuates bursts under `highest` hertz of `threshold` times the usual amplitude."""

    highest: PositiveFloat | None = None
    threshold: Annotated[float, Key(gt=1)] | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: SwellStep) -> list[Candidate]:
    removal = SwellRemoval(**settings.given)
    if settings.optional and not removal.is_needed(sample.shots):
        return [nothing("no channel has slow bursts that its neighbours lack")]
    finding = f"bursts under {removal.highest:g} Hz are turned down"
    turned_down = Candidate(
        finding, removal, keys={"highest": removal.highest, "threshold": removal.threshold}
    )
    return [turned_down, nothing("turning down the slow bursts would harm the reflections")]


STEP = Step(
    "swell", SwellStep, {"highest": 15, "threshold": 3}, _candidates,
    needs="sea", removes_noise=True, in_waveforms="whole",
)  # fmt: skip
