"""The step that takes multiples out of midpoint gathers by their moveout."""

import logging
from dataclasses import replace

import numpy as np

from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Step, nothing, untestable
from hpcseis.processing.demultiple.by_moveout import LEAST_MOVEOUT, RadonDemultiple
from hpcseis.settings.section import ShortTime
from hpcseis.settings.switches import FlowStepSettings

log = logging.getLogger(__name__)


class RadonStep(FlowStepSettings):
    """Takes multiples out of the midpoint gathers: those on land, and those that remain at sea.

    A multiple is what normal moveout leaves `least_moveout` seconds late at the greatest offset.
    """

    least_moveout: ShortTime | None = None


def _candidates(line: WorkingLine, facts: LineFacts, settings: RadonStep) -> list[Candidate]:
    """Decide by semblance, since the signal measure cannot judge a filter that mixes offsets."""
    if blind := untestable(facts, settings):
        return blind
    period = line.dominant_period(facts)
    stacking = line.stacking(facts, line.stored().traces, period)
    scanned = line.scanned(facts)
    if scanned.bounds is None:
        return [nothing("there is no reflection to tell multiples from")]
    if settings.optional and scanned.multiples_from is None and not facts.has_unpredicted:
        return [nothing("no slower events are strong enough to mislead the velocity")]
    if settings.optional and facts.water is None:
        log.warning(
            "slow events from %.3g s on are taken for multiples, and removed: if they are "
            "primaries, set process.radon to false", scanned.multiples_from,
        )  # fmt: skip
    reader = line.stored(keep=True)
    line.before_multiples = line.before_multiples or reader
    least = settings.least_moveout or LEAST_MOVEOUT * period
    start = 2 * facts.water.time_at(facts.bins.places) if facts.water else np.zeros(facts.bins.n)
    gathers = replace(stacking.gathers, is_coarse=False)
    radon = RadonDemultiple(gathers, stacking.below_datum, scanned.velocity, start, least)
    finding = f"what normal moveout leaves over {1000 * least:.0f} ms late is removed"
    filtered = line.by_midpoints("filtering gathers", radon.blocks(), radon)
    return [Candidate(finding, filtered, keys={"least_moveout": least})]


STEP = Step(
    "radon", RadonStep, {"least_moveout": 0.06}, _candidates,
    acts_on="line", needs="2-D line", removes_noise=True,
)  # fmt: skip
