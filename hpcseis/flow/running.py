"""Taking a line through a flow: each step offers its candidates, and the best one is kept."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.flow.checks import why_not
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, nothing
from hpcseis.flow.trial import try_candidates
from hpcseis.picking.first_arrivals import find_first_arrivals
from hpcseis.processing.shot.dip_filter import DipFilter
from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.signal.shot import dominant_period

log = logging.getLogger(__name__)

_NEW_SEARCH_GAIN = 1.3  # the gain in signal band after which the reflections are sought anew
_MOST_STRETCH = 1.5  # the largest factor by which NMO and stacking lengthen a period

State = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Taken:
    """A step's kept candidate, and all those `tried`, as (finding, score, error, is kept)."""

    entry: Entry
    kept: Candidate
    is_possible: bool = True  # whether a line of this kind can have the step at all
    before: float = np.nan  # the score before the step
    after: float = np.nan
    tried: Sequence[tuple[str, float, float, bool]] = ()


def step_summary(step: Taken, measure: str) -> dict[str, Any]:
    """Whether a step has an operation, a sentence on it, and any scores by this `measure`."""
    summary: dict[str, Any] = {
        "applied": step.kept.operation is not None,
        "finding": step.kept.finding,
    }
    if not np.isfinite(step.before):
        return summary
    tried = [
        {
            "candidate": said,
            "score": rounded_score(score),
            "error": rounded_score(error),
            "kept": is_kept,
        }
        for said, score, error, is_kept in step.tried
    ]
    scores = {"before": rounded_score(step.before), "after": rounded_score(step.after)}
    return summary | {"measure": measure, **scores, "tried": tried}


def rounded_score(score: float) -> float | None:
    """A score for summary.json, which has no NaN and no infinity."""
    return round(score, 3) if np.isfinite(score) else None


def run_flow(
    entries: Sequence[Entry], line: WorkingLine, facts: LineFacts
) -> tuple[list[Taken], LineFacts]:
    """Choose and take each step in turn, and give the facts at the end. This is collective."""
    with line.context.phase("trials"):
        raw = replace(facts, later_steps=_switched_on(entries))

        def first_guide(sample: Sample) -> list[State]:
            return _new_guide(sample, raw, _under_the_noise(sample, raw))

        states = line.remembered("guide", lambda: line.on_sample(first_guide))
        facts = _with_reflections(line, raw, states)
    taken = []
    for number, entry in enumerate(entries):
        facts = replace(facts, later_steps=_switched_on(entries[number + 1 :]))
        if not entry.settings.enabled:
            taken.append(Taken(entry, Candidate("switched off")))
        elif reason := why_not(entry.step, facts):
            taken.append(Taken(entry, Candidate(reason), is_possible=False))
        else:
            step, facts = _take(entry, line, facts)
            taken.append(step)
        if taken[-1].is_possible and taken[-1].kept.summary is None:
            log.info("%s: %s", entry.label, taken[-1].kept.finding)
    return taken, facts


def _switched_on(entries: Sequence[Entry]) -> frozenset[str]:
    return frozenset(one.step.name for one in entries if one.settings.enabled)


def _new_guide(sample: Sample, facts: LineFacts, rival: Reflections | None) -> list[State]:
    """The better of a new search and a `rival` as guide, and the reflections measured near it."""
    guides = filter(None, (sample.reflections(facts, None), rival))
    guide = max(guides, key=lambda one: (one.is_found, one.signal_band()), default=None)
    found = guide and sample.reflections(facts, guide)
    return [guide.state(), found.state()] if guide and found else []


def _under_the_noise(sample: Sample, facts: LineFacts) -> Reflections | None:
    """The reflections that a search finds once first arrivals and slow waves are removed."""
    first, interval = facts.first_arrivals, facts.survey.receiver_interval
    if first is None or interval is None or facts.survey.is_3d or facts.is_under_water:
        return None
    dips = DipFilter(first.velocity, facts.period, interval)
    return sample.after(lambda shot: dips(first(shot))).reflections(facts, None)


def _take(entry: Entry, line: WorkingLine, facts: LineFacts) -> tuple[Taken, LineFacts]:
    step, settings, context = entry.step, entry.settings, line.context
    line.begin(entry.label)
    if step.acts_on == "shot":
        with context.phase("trials"):
            offered = line.on_sample(lambda sample: step.candidates(sample, facts, settings))
    else:
        with context.phase(step.name, without="clean"):
            offered = step.candidates(line, facts, settings)
    offered = [one for one in offered if one.operation or settings.optional] or offered
    if settings.optional and settings.given and len(offered) == 1 and offered[0].operation:
        offered = [nothing("with these settings it gains no reflections"), *offered]
    samples: list[Sample] = []

    def tried(sample: Sample) -> dict[str, Any]:
        trial = try_candidates(offered, sample, facts, step.score)
        assert trial.sample is not None
        samples.append(trial.sample)
        return {k: getattr(trial, k) for k in ("kept", "before", "scores", "errors")} | {
            "reflections": trial.reflections and trial.reflections.state()
        }

    with context.phase("trials"):
        trial = line.remembered("trial", lambda: line.on_sample(tried))
    kept = offered[trial["kept"]]
    had_stand_in = kept.completed is not None
    if kept.completed is not None:
        samples.clear()
        with context.phase(step.name, without="clean"):
            kept = kept.completed()
    facts = replace(facts, **kept.facts)
    line.add(entry.label, kept, facts.survey)
    if kept.operation is not None:
        with context.phase("trials"):
            facts = _advance_sample(entry, kept, trial, samples, had_stand_in, line, facts)
    scores, errors, chosen = trial["scores"], trial["errors"], trial["kept"]
    rows = [
        (one.finding if one.operation else "nothing", scores[n], errors[n], n == chosen)
        for n, one in enumerate(offered)
    ]
    return Taken(entry, kept, True, trial["before"], scores[chosen], rows), facts


def _advance_sample(
    entry: Entry,
    kept: Candidate,
    trial: dict[str, Any],
    samples: Sequence[Sample],
    had_stand_in: bool,
    line: WorkingLine,
    facts: LineFacts,
) -> LineFacts:
    """Apply a step to the sample, and return the facts with its new reflections."""

    def advance(sample: Sample) -> None:
        assert kept.operation is not None
        line.sample = samples[0] if samples else sample.after(kept.operation)
        if not line.sample.shots:
            raise InputError(
                f"process: the step {entry.label} leaves nothing of the shots: check that its "
                "values are in m/s, seconds and hertz"
            )

    def measured(sample: Sample) -> list[State]:
        if facts.guide is None or trial["reflections"] is None:
            return []
        found, was = Reflections(**trial["reflections"]), facts.guide.signal_band()
        is_same = found.signal_band() < was * _NEW_SEARCH_GAIN and not kept.may_uncover
        # A guide can follow a bubble or a multiple, and is lost with it when a step removes that.
        if facts.guide.is_found and found.is_found and is_same:
            if had_stand_in:
                found = sample.reflections(facts, facts.guide) or found
            return [facts.guide.state(), found.state()]
        return _new_guide(sample, facts, found)

    line.on_sample(advance)
    states = line.remembered("reflections", lambda: line.on_sample(measured))
    return _with_reflections(line, facts, states)


def _with_reflections(line: WorkingLine, facts: LineFacts, found: Sequence[State]) -> LineFacts:
    """Update the facts with a guide and its reflections, and then the period and the mute.

    Ground roll lengthens the traces' period, and hiss shortens it, so it is clipped to that of the
    stacked reflections. Until statics are solved that may be far too long, and is only an upper
    bound. Whitened traces have the period of their noise, so they keep the earlier period.
    """
    if found:
        facts = replace(facts, guide=Reflections(**found[0]), reflections=Reflections(**found[1]))

    def scales(sample: Sample) -> dict[str, Any]:
        period = facts.period if facts.occupied else dominant_period(sample.shots)
        known = [one.period for one in (facts.guide, facts.reflections) if one and one.is_found]
        if known:
            shortest = min(known) / _MOST_STRETCH if facts.is_aligned else 0.0
            period = float(np.clip(period, shortest, min(known)))
        is_wanted = "mute" in facts.later_steps and not facts.is_muted
        first = find_first_arrivals(sample.shots, period) if is_wanted else None
        return {"period": period, "first_arrivals": first or facts.first_arrivals}

    return replace(facts, **line.on_sample(scales))
