"""The step that removes an air gun's bubble."""

from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.marine.bubble import bubble_filter, find_bubble
from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.settings.section import ShortTime
from hpcseis.settings.switches import FlowStepSettings


class DebubbleStep(FlowStepSettings):
    """At sea: removes an air gun's bubble, whose `period` is in seconds."""

    period: ShortTime | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: DebubbleStep) -> list[Candidate]:
    sea = facts.sea
    assert sea is not None
    lag = settings.period or find_bubble(sample.shots, sea.water, sea.period)
    if lag is None:
        return [nothing("no pulse follows the sea floor's reflection by a fixed time")]
    operator = bubble_filter(sample.shots, sea.water, sea.period, lag)
    return [
        Candidate(f"a bubble of {1000 * lag:.0f} ms is taken off", operator, keys={"period": lag}),
        nothing("taking off what looks like a bubble would blur the reflections"),
    ]


STEP = Step(
    "debubble", DebubbleStep, {"period": 0.11}, _candidates,
    needs="sea", score=Reflections.resolved_band,
)  # fmt: skip
