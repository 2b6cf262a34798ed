"""The step that predicts surface multiples at sea, and subtracts them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field as Key

from hpcseis.flow.angles import arrival_angles
from hpcseis.flow.checks import check_comes_before, check_still_afloat
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.processing.demultiple.surface_multiples import Demultiple
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.signal.shot import ShotGather


class MultiplesStep(FlowStepSettings):
    """At sea: predicts surface multiples, by srme or from the sea_floor, and subtracts them.

    On land, true switches `radon` on. false switches `radon` off too.
    """

    method: Literal["srme", "sea_floor"] | None = None
    iterations: Annotated[int, Key(ge=1, le=10)] | None = None


def _candidates(line: WorkingLine, facts: LineFacts, settings: MultiplesStep) -> list[Candidate]:
    """Predict multiples and test them on the shots: the signal measure takes them for signal."""
    sea, reader = facts.sea, line.stored(keep=True)
    assert sea is not None
    demultiple = Demultiple(reader, sea, facts.ghosts, line.passes)
    multiples = demultiple.predict(
        settings.given, settings.optional, lambda: arrival_angles(line, facts)
    )
    if multiples is None:
        return [nothing("none that are predicted show in the shots")]

    def subtracted(shot: ShotGather) -> ShotGather:
        return shot.changed(shot.traces - multiples.matched(shot.traces, np.asarray(shot.numbers)))

    line.before_multiples = line.before_multiples or reader
    is_sounded = sea.is_sounded or multiples.water is not sea.water
    found = {
        "sea": replace(sea, water=multiples.water, is_sounded=is_sounded),
        "has_multiples": True,
        "has_unpredicted": multiples.is_incomplete,
        "shot_gaps": tuple(multiples.shot_gaps),
    }
    return [Candidate(multiples.finding, subtracted, found)]


def _check(facts: LineFacts, settings: MultiplesStep, earlier: Sequence[Entry]) -> None:
    check_still_afloat(earlier)
    check_comes_before(
        ("deghost", "mute", "radon"),
        earlier,
        "multiples are predicted from shots that still have their ghosts and their wide angles",
    )


STEP = Step(
    "multiples", MultiplesStep, {"method": "srme", "iterations": 2}, _candidates,
    acts_on="line", needs="sea", check=_check, removes_noise=True,
)  # fmt: skip
