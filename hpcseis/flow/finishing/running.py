"""Taking a migrated result through the finishing steps, each tried on traces it has not seen."""

import logging
from collections.abc import Sequence
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.core.log_marks import silenced
from hpcseis.flow.checks import ON_LINES_ONLY
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.finishing.settings import TRIED, FinishSettings
from hpcseis.flow.running import Taken, step_summary
from hpcseis.flow.step import Candidate, Entry
from hpcseis.signal.significance import is_clear_gain, standard_error

log = logging.getLogger(__name__)

_FEWEST_OFFSETS = 4
# As shares of the correlation. A shift between the halves changes it far more than it changes
# their stack, so a step on gathers must gain more to be seen in the image.
_LEAST_GAIN = {"image": 0.005, "gathers": 0.05}
_MIXING = ("fx_filter", "dip_guided")  # after these the image is no longer its gathers' stack


def _why_not(entry: Entry, migrated: Migrated) -> str:
    """The reason that a step cannot be taken, or tried, on a result; empty if it can."""
    if entry.step.acts_on != "gathers" and not entry.settings.optional:
        return ""
    if migrated.grid.is_3d:
        return (
            ON_LINES_ONLY
            if entry.step.acts_on == "gathers"
            else "left out: it is tried on 2-D lines only"
        )
    if migrated.gathers is None or migrated.gathers.axes[1].n < _FEWEST_OFFSETS:
        return f"left out: it needs gathers of {_FEWEST_OFFSETS} offsets or more"
    return ""


def check_finishing(settings: FinishSettings, migrated: Migrated | None) -> None:
    """Refuse a flow that cannot work on a result, or with None on any result."""
    earlier: list[Entry] = []
    for number, entry in enumerate(settings.entries(), start=1):
        step, own = entry.step, entry.settings
        try:
            if not own.enabled:
                continue
            if own.optional and step.name not in TRIED:
                raise InputError("the data cannot decide on this step: give its settings, or false")
            mixing = [one.label for one in earlier if one.step.name in _MIXING]
            if mixing and step.name in TRIED and step.acts_on == "gathers":
                raise InputError(
                    f"it cannot come after {mixing[0]}, which leaves the gathers: move it up"
                )
            if migrated and not own.optional and (reason := _why_not(entry, migrated)):
                raise InputError(f"{reason.removeprefix('left out: ')}: leave it out")
            if step.check is not None:
                with silenced():  # the step says the same when it is taken
                    step.check(migrated, own, earlier)
        except InputError as fault:
            key = f"flow, step {number} ({step.name})" if settings.flow else step.name
            raise InputError(f"finish.{key}: {fault}") from None
        earlier.append(entry)


def finish(migrated: Migrated, settings: FinishSettings) -> tuple[Migrated, list[Taken]]:
    """The finished result, and what each step has found and done."""
    taken = []
    for entry in settings.entries():
        if not entry.settings.enabled:
            step = Taken(entry, Candidate("switched off"))
        elif reason := _why_not(entry, migrated):
            step = Taken(entry, Candidate(reason), is_possible=False)
        else:
            step = _chosen(
                entry, entry.step.candidates(migrated, migrated, entry.settings), migrated
            )
        log.info("%s: %s", entry.label, step.kept.finding)
        if step.kept.operation is not None:
            migrated = step.kept.operation(migrated)
        taken.append(step)
    return migrated, taken


def _chosen(entry: Entry, offered: Sequence[Candidate], migrated: Migrated) -> Taken:
    """The first candidate, unless a later one is clearly better. An optional step may do nothing.

    A filter of one half is compared with the other half as it is. Gathers are compared half with
    half, once each sample has been shifted by what was found without it.
    """
    is_optional, first = entry.settings.optional, offered[0]
    if entry.step.name not in TRIED or migrated.halves is None:
        return Taken(entry, first.completed() if first.completed else first)
    trials = [migrated, *(one.operation(migrated) for one in offered if one.operation)]
    found, are_real = migrated.likenesses(trials, is_crossed=entry.step.acts_on == "image")
    before = found[0]
    if not any(are_real):
        reason = "near and far offsets share no reflection on which it could be tested"
        if is_optional:
            return Taken(entry, Candidate(f"not needed: {reason}"))
        log.warning(
            "%s is applied as asked, but %s: it may make beds of noise", entry.label, reason
        )
    if is_optional:
        offered = [
            Candidate("not needed: it gains too little on traces that it has not seen"),
            *offered,
        ]
    else:
        found, are_real = found[1:], are_real[1:]
    kept, least = 0, _LEAST_GAIN[entry.step.acts_on]
    for number, (own, is_real) in enumerate(zip(found, are_real, strict=True)):
        error = standard_error(own.jackknife - found[kept].jackknife)
        if is_real and is_clear_gain(own.correlation, found[kept].correlation, error, least):
            kept = number
    rows = [
        (
            one.finding if one.operation else "nothing",
            own.correlation,
            standard_error(own.jackknife - before.jackknife),
            n == kept,
        )
        for n, (one, own) in enumerate(zip(offered, found, strict=True))
    ]
    best = offered[kept]
    best = best.completed() if best.completed else best
    return Taken(entry, best, True, before.correlation, found[kept].correlation, rows)


def finishing_metrics(finished: Migrated, taken: Sequence[Taken]) -> dict[str, Any]:
    """The steps and any ties, for summary.json."""
    steps = {step.entry.label: step_summary(step, "correlation") for step in taken}
    ties = [
        {
            "shift": round(tie.shift, 5),
            "shift_error": round(tie.errors[0], 5),
            "phase": round(tie.phase, 1),
            "phase_error": round(tie.errors[1], 1),
            "correlation": round(tie.correlation, 3),
            "correlation_before": round(tie.untied, 3),
            "holds": tie.holds,
        }
        for tie in finished.ties
    ]
    return {"steps": steps} | ({"ties": ties} if ties else {})
