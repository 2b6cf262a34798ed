"""The step that removes the source and receiver ghosts."""

import logging
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field as Key

from hpcseis.core.errors import InputError
from hpcseis.flow.angles import arrival_angles
from hpcseis.flow.checks import check_still_afloat
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Entry, Step, nothing, untestable
from hpcseis.processing.marine.ambient_noise import ambient_noise
from hpcseis.processing.marine.ghosts import Deghosting
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.signal.spectrum import estimate_band

log = logging.getLogger(__name__)


class DeghostStep(FlowStepSettings):
    """At sea: removes both ghosts. The depths, in metres, replace those of the headers."""

    source_depth: Annotated[float, Key(gt=0, le=100)] | None = None
    receiver_depth: Annotated[float, Key(gt=0, le=100)] | None = None


def _candidates(line: WorkingLine, facts: LineFacts, settings: DeghostStep) -> list[Candidate]:
    sea, ghosts = facts.sea, facts.remaining_ghosts
    assert sea is not None
    if facts.is_deghosted:
        return [nothing("the ghosts have been taken off already")]
    if ghosts is None:
        _warn_of_ghosts(facts)
        return [nothing("the shots show no ghosts, or none whose depths are known")]
    if blind := untestable(facts, settings):
        return blind
    noise = line.on_sample(lambda s: ambient_noise(s.shots, sea.water.velocity, sea.period).share)
    mute = WaterMute.of(sea, sea.period)
    deghosting = Deghosting(ghosts, arrival_angles(line, facts), mute, noise)
    source, receiver = (float(depth.mean()) for depth in ghosts.depths(facts.survey))
    finding = (
        f"the ghosts of a source at {source:.3g} m and receivers at {receiver:.3g} m are taken "
        f"off, on the evidence of {ghosts.evidence or 'the multiples'}"
    )
    band = estimate_band(sea.section.signal, facts.survey.time.step)
    found = {"sea": sea.without_ghosts(), "is_deghosted": True, "occupied": (band.low, band.high)}
    # Depths in a job would replace those of the headers, which may differ from trace to trace.
    is_level = not any(np.ptp(depth) for depth in ghosts.depths(facts.survey))
    keys = {"source_depth": source, "receiver_depth": receiver} if is_level else {}
    return [Candidate(finding, deghosting, found, keys=keys)]


def _warn_of_ghosts(facts: LineFacts) -> None:
    direct = facts.sea.direct_wave if facts.sea else None
    is_ghosted = direct.is_ghosted if direct else None
    if facts.ghosts is None and is_ghosted:
        log.warning(
            "the shots have ghosts, which reverse their polarity, but the depths are not known: "
            "give process.deghost a source_depth and a receiver_depth"
        )
    elif facts.ghosts and not facts.is_processed and is_ghosted is not False:
        log.warning(
            "the shots do not show whether they have ghosts, and any are left: set "
            "process.deghost to true for raw field data, and otherwise to false"
        )


def _check(facts: LineFacts, settings: DeghostStep, earlier: Sequence[Entry]) -> None:
    check_still_afloat(earlier)
    if facts.ghosts is None and not settings.optional:
        raise InputError(
            "neither the headers nor the spectrum give the ghosts' depths: give it a source_depth "
            "and a receiver_depth"
        )


STEP = Step(
    "deghost", DeghostStep, {"source_depth": 6, "receiver_depth": 9}, _candidates,
    acts_on="line", needs="sea", score=Reflections.resolved_band, check=_check,
)  # fmt: skip
