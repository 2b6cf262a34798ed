"""The step that moves the stations to a datum, by elevation, uphole and refraction statics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcseis.core.geometry.survey import refuse_3d
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.job.medium.near_surface import open_weathering
from hpcseis.medium.near_surface import Weathering
from hpcseis.processing.statics.elevation import (
    Datum,
    Shifting,
    elevation_statics,
    has_relief,
    usable_upholes,
)
from hpcseis.settings.section import JobPath
from hpcseis.settings.switches import FlowStepSettings, Speed


class StaticsStep(FlowStepSettings):
    """Elevation and uphole statics, by a replacement velocity, to a flat or a floating datum.

    `refraction` names a result of that task, whose weathering model replaces the uphole times.
    """

    velocity: Speed | None = None
    datum: Datum | None = None
    refraction: JobPath | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: StaticsStep) -> list[Candidate]:
    if facts.holes is None:
        return [nothing("the stations have been moved to a datum already")]
    velocity = settings.velocity or facts.top_velocity
    is_uneven = has_relief(facts.survey, velocity, facts.period)
    if is_uneven or usable_upholes(*facts.holes).any() or not settings.optional:
        plain = _to_datum(facts, settings, velocity, None)
    else:
        plain = nothing("the stations are level, and no shot has an uphole time")
    if settings.refraction is None:
        return [plain]
    weathering = open_weathering(settings.refraction, facts.survey)
    layered = _to_datum(facts, settings, settings.velocity or weathering.refractor, weathering)
    # The score cannot see the long-wavelength statics that first breaks give, so they win a tie.
    return [layered, replace(plain, margin=0)] if settings.optional else [layered]


def _to_datum(
    facts: LineFacts, settings: StaticsStep, velocity: float, weathering: Weathering | None
) -> Candidate:
    assert facts.holes is not None
    found = elevation_statics(
        facts.model, facts.level, velocity, *facts.holes, settings.datum, weathering
    )
    delay = facts.model.by_trace(found.delays)
    is_flat = found.datum == "flat"
    datum = f"z = {found.survey.receiver_z[0]:.1f} m" if is_flat else "a floating datum"
    finding = (
        f"delays of {1000 * np.min(delay):.1f} to {1000 * np.max(delay):.1f} ms, to {datum}, at "
        f"{velocity:.0f} m/s"
    )
    if found.upholes:
        finding += f", with {found.upholes} uphole times"
    if weathering is not None:
        finding += ", with the weathering that first breaks give"
    changes = {"survey": found.survey, "field_delays": found.delays, "holes": None}
    return Candidate(finding, Shifting(delay, found.survey), changes)


def _check(facts: LineFacts, settings: StaticsStep, earlier: Sequence[Entry]) -> None:
    if settings.refraction is not None:
        refuse_3d(facts.survey, "`refraction`")
        open_weathering(settings.refraction, facts.survey)


STEP = Step("statics", StaticsStep, {"velocity": 1800, "datum": "flat"}, _candidates, check=_check)
