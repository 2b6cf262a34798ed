"""The step that moves the stations to a datum, by elevation, uphole and refraction statics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import model_validator

from hpcseis.core.log_marks import silenced
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.flow.steps.stations.tables import DelayTables, delay_keys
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
from hpcseis.settings.switches import Speed


class StaticsStep(DelayTables):
    """Elevation and uphole statics, by a replacement velocity, to a flat or a floating datum.

    `refraction` names a result of that task, whose weathering model replaces the uphole times.
    Tables of `sources` and `receivers`, with x and a delay or a static, replace all of that.
    """

    velocity: Speed | None = None
    datum: Datum | None = None
    refraction: JobPath | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> "StaticsStep":
        if self.refraction and (self.sources or self.receivers):
            raise ValueError("tables of delays replace `refraction`: give one or the other")
        return self


def _candidates(sample: Sample, facts: LineFacts, settings: StaticsStep) -> list[Candidate]:
    if facts.holes is None:
        return [nothing("the stations have been moved to a datum already")]
    velocity = settings.velocity or facts.top_velocity
    is_uneven = has_relief(facts.survey, velocity, facts.period)
    if (
        is_uneven
        or usable_upholes(*facts.holes).any()
        or not settings.optional
        or settings.sources
        or settings.receivers
    ):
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
    if given := settings.delays(facts):
        found = replace(found, delays=given, upholes=0)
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
    if given:
        finding += ", as the tables say"
    changes = {
        "survey": found.survey,
        "field_delays": found.delays,
        "holes": None,
        "replacement_velocity": velocity,
        "datum_shift": found.datum_shift,
    }
    keys = {"velocity": velocity, "datum": found.datum, **delay_keys(found.delays, facts)}
    return Candidate(finding, Shifting(delay, found.survey), changes, keys=keys)


def _check(facts: LineFacts, settings: StaticsStep, earlier: Sequence[Entry]) -> None:
    with silenced():  # the step gives the warnings
        settings.delays(facts)
    if settings.refraction is not None:
        open_weathering(settings.refraction, facts.survey)


STEP = Step("statics", StaticsStep, {"velocity": 1800, "datum": "flat"}, _candidates, check=_check)
