"""Refusing a flow that cannot work, before any of it is done."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.step import Entry, Step

ON_LINES_ONLY = "left out: it works on 2-D lines only"

_LEAST_WINDOW = 2  # periods


def why_not(step: Step, facts: LineFacts) -> str:
    """The reason that a step does not apply to this kind of survey; empty if it applies."""
    if step.needs != "any survey" and facts.survey.is_3d:
        return ON_LINES_ONLY
    return "not needed: the line is not at sea" if step.needs == "sea" and not facts.sea else ""


def check_flow(entries: Sequence[Entry], facts: LineFacts, is_listed: bool) -> None:
    """Check each enabled step. If the job lists its own flow, errors give the step's number."""
    for number, entry in enumerate(entries):
        step, settings = entry.step, entry.settings
        key = f"flow, step {number + 1} ({step.name})" if is_listed else step.name
        try:
            if not settings.enabled or (why_not(step, facts) and settings.optional):
                continue
            if why_not(step, facts) == ON_LINES_ONLY:
                raise InputError(
                    "it works on 2-D lines only, and these data are a 3-D survey: leave it out, "
                    "or select one line"
                )
            if why_not(step, facts):
                hint = ". On land, `radon` removes multiples" if step.name == "multiples" else ""
                raise InputError(
                    "it is for a line at sea, and this one is processed as on land: leave it out, "
                    f"or give process.water the water's depth{hint}"
                )
            if step.check is not None:
                earlier = [one for one in entries[:number] if one.settings.enabled]
                step.check(facts, settings, earlier)
        except InputError as fault:
            raise InputError(f"process.{key}: {fault}") from None


def check_frequency(frequency: float, facts: LineFacts) -> None:
    """Refuse a frequency at or above the Nyquist frequency."""
    if frequency >= (nyquist := 0.5 / facts.survey.time.step):
        raise InputError(
            f"it asks for {frequency:g} Hz, but the data end at {nyquist:g} Hz: lower it"
        )


def check_still_afloat(earlier: Sequence[Entry]) -> None:
    """Refuse a step that needs the stations at their depths in the water, after statics."""
    check_comes_before(("statics",), earlier, "that takes the stations from their true depths")


def check_comes_before(names: Sequence[str], earlier: Sequence[Entry], reason: str) -> None:
    """Refuse a step that is placed after any of the named steps, and give the `reason`."""
    if late := [one.label for one in earlier if one.step.name in names]:
        raise InputError(f"it cannot come after {late[0]}, since {reason}: move it before that")


def check_window(facts: LineFacts, settings: Any, earlier: Sequence[Entry]) -> None:
    """Refuse a design window that holds too little of the record."""
    if settings.window is None:
        return
    time = facts.survey.time
    first, last = np.clip(np.array(settings.window) - facts.delay, time.origin, time.last)
    if last - first < _LEAST_WINDOW * facts.period:
        raise InputError(
            f"its window holds {last - first:.3g} s of the record, which ends at "
            f"{time.last + facts.delay:g} s: give {_LEAST_WINDOW * facts.period:.2g} s or more"
        )
