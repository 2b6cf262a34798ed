"""Trying a step's candidates on the sample, and keeping the one that measures best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate
from hpcseis.processing.stacking.reflections import Reflections, Score
from hpcseis.signal.significance import is_clear_gain, standard_error


@dataclass(frozen=True, eq=False)
class Trial:
    """The candidate that is kept, and the scores in hertz. A score that is not known is NaN."""

    kept: int
    before: float
    scores: Sequence[float]
    errors: Sequence[float]  # the standard error of each candidate's gain
    sample: Sample | None = None  # the sample after the kept candidate
    reflections: Reflections | None = None  # of that sample


def try_candidates(
    candidates: Sequence[Candidate], sample: Sample, facts: LineFacts, score: Score
) -> Trial:
    """Measure each candidate. The first is kept unless a later one is clearly better."""
    samples = [sample.after(one.operation) if one.operation else sample for one in candidates]
    changed = [replace(facts, **one.facts) for one in candidates]
    guide, before, unknown = facts.guide, facts.reflections, [np.nan] * len(candidates)
    if guide is None or before is None or all(map(sample.has_same_traces, samples)):
        return Trial(0, np.nan, unknown, unknown, samples[0], before)
    revealing = [n for n, one in enumerate(candidates) if one.operation]
    revealing = [n for n in revealing if candidates[n].may_uncover or not guide.is_found]
    if revealing and len(candidates) > 1:
        guide = samples[revealing[-1]].reflections(changed[revealing[-1]], None) or guide
        before = sample.reflections(facts, guide) or before
    found = [
        before if one is sample else one.reflections(known, guide)
        for one, known in zip(samples, changed, strict=True)
    ]
    kept = 0
    for number, (candidate, measured) in enumerate(zip(candidates, found, strict=True)):
        if number and measured and _is_better(measured, found[kept], score, candidate.margin):
            kept = number
    scores = [score(one, slice(None)) if one else np.nan for one in found]
    errors = [_error_of_gain(one, before, score) if one else np.nan for one in found]
    return Trial(kept, score(before, slice(None)), scores, errors, samples[kept], found[kept])


def _is_better(found: Reflections, rival: Reflections | None, score: Score, least: float) -> bool:
    """Whether reflections outscore a rival's by more than chance, and by the share `least`."""
    if rival is None or not found.is_found:
        return found.is_found
    own, other = score(found, slice(None)), score(rival, slice(None))
    return is_clear_gain(own, other, _error_of_gain(found, rival, score), least)


def _error_of_gain(found: Reflections, rival: Reflections, score: Score) -> float:
    """The standard error of a difference of scores. The geology of each block cancels in it."""
    return standard_error(found.jackknife(score) - rival.jackknife(score))
