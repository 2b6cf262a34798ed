"""The step that mends or zeroes bad traces."""

from typing import Annotated

from pydantic import Field as Key

from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Flags, Step
from hpcseis.processing.shot.editing import Editing
from hpcseis.settings.switches import FlowStepSettings

# Each flag, and the name of its count in summary.json.
FAULTS = {
    "dead": "dead_traces",
    "wild": "wild_traces",
    "bias": "biased_traces",
    "bursts": "bursts",
    "spikes": "spikes",
}


class EditStep(FlowStepSettings):
    """Mends spikes and bursts, and zeroes dead traces and wild ones.

    A wild trace is `threshold` times as noisy as its neighbours. `kills: false` zeroes no
    trace, and leaves that to data.kill. false switches `polarity` off too.
    """

    threshold: Annotated[float, Key(gt=1)] | None = None
    kills: bool | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: EditStep) -> list[Candidate]:
    editing = Editing(facts.period, **settings.given)
    finding = "not needed: every trace is in keeping with its neighbours"
    return [
        Candidate(finding, editing, flags=tuple(FAULTS), summary=_summary, keys={"kills": False})
    ]


def _summary(flags: Flags) -> str:
    counts = {name.replace("_", " "): int(flags[flag].sum()) for flag, name in FAULTS.items()}
    return "; ".join(f"{name}: {count}" for name, count in counts.items() if count)


STEP = Step(
    "edit", EditStep, {"threshold": 4}, _candidates, removes_noise=True, in_waveforms="whole"
)
