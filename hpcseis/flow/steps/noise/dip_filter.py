"""The step that rejects ground roll and guided waves by their slope across the spread."""

from collections.abc import Sequence

from hpcseis.core.errors import InputError
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.processing.shot.dip_filter import DipFilter
from hpcseis.settings.switches import FlowStepSettings, Speed

# Cut-off velocities, over the P velocity under the stations. No reflection's apparent velocity is
# under 1, and no Rayleigh wave's is over 0.6. Guided waves lie between.
_LIMITS = (0.7, 1.0)
_MARGIN = 0.1  # score gain needed: the score does not see that mixing traces blurs faults


class DipFilterStep(FlowStepSettings):
    """An f-k filter, which rejects what crosses the spread more slowly than `velocity`."""

    velocity: Speed | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: DipFilterStep) -> list[Candidate]:
    interval = facts.survey.receiver_interval
    if settings.optional and not settings.given and facts.is_under_water:
        return [nothing("the line is at sea")]
    if interval is None:
        return [nothing("each shot has a single trace")]
    limits = [settings.velocity] if settings.velocity else [k * facts.top_velocity for k in _LIMITS]
    filters = [
        Candidate(
            f"waves that are slower than {limit:.0f} m/s across the spread are rejected",
            DipFilter(limit, facts.period, interval),
            margin=_MARGIN,
            keys={"velocity": limit},
        )
        for limit in limits
    ]
    if settings.optional and not (facts.signal or _uncovers(filters[-1], sample, facts)):
        return [nothing("the events that it leaves are not in the unfiltered traces")]
    return [nothing("rejecting the slow waves uncovers no reflections"), *filters]


def _uncovers(candidate: Candidate, sample: Sample, facts: LineFacts) -> bool:
    """Whether a filter's reflections were there before it, and are not smears of loud noise."""
    assert candidate.operation is not None
    guide = sample.after(candidate.operation).reflections(facts, None)
    before = guide and sample.reflections(facts, guide)
    return bool(before and before.is_found)


def _check(facts: LineFacts, settings: DipFilterStep, earlier: Sequence[Entry]) -> None:
    if facts.survey.receiver_interval is None and not settings.optional:
        raise InputError("it needs shots with several receivers, and not a stack: leave it out")


STEP = Step(
    "dip_filter", DipFilterStep, {"velocity": 1500}, _candidates,
    needs="2-D line", check=_check, removes_noise=True,
)  # fmt: skip
