"""The verdict of an auto job, from those of its steps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcseis.estimation.mva.assessment import plain_fault
from hpcseis.estimation.mva.verdict_in_depth import TimeShifts, UncertaintyInDepth
from hpcseis.estimation.verdict.record import Advice, Verdict
from hpcseis.io.store.result import Result, unread
from hpcseis.tasks.auto.chain import Chain

_OF_GEOMETRY = ("wrong_geometry", "too_fast", "odd_height")
_OF_THE_NEAR_SURFACE = ("bedrock", "water_table", "hidden_water", "no_boundary")
_OF_PROCESSING = ("process_first", "remove_multiples")  # advice that the job has already followed


def verdict_on(step: Result | None) -> Verdict | None:
    """The verdict of a step, if the step was taken and has one."""
    stored = None if step is None else step.summary.get("verdict")
    return Verdict.of_summary(stored) if stored else None


def status_of(step: Result | None) -> str | None:
    """The status of a step's verdict, if there is one."""
    return verdict.status if (verdict := verdict_on(step)) else None


def uncertainty_of(
    steps: Mapping[str, Result], last: str, spread: float
) -> UncertaintyInDepth | None:
    """The uncertainty of the velocity that the step `last` has left, and of its depths."""
    shifts = TimeShifts()
    if (processed := steps.get("process")) is not None:
        names = {"statics/source", "statics/receiver"} & set(processed)
        delays = [processed[name].values for name in sorted(names)]
        scatter = np.linalg.norm([one.std() for one in delays])
        size = np.hypot(sum(one.mean() for one in delays), scatter)
        shifts = TimeShifts(bool(processed.summary.get("spiked")), float(size))
    later = None if last == "mva" else unread(steps[last])["velocity"]
    return UncertaintyInDepth.of(unread(steps["mva"]), later, spread, shifts)


def verdict_of(chain: Chain, in_depth: UncertaintyInDepth | None) -> Verdict | None:
    """The verdict on the final model: that of the velocity analysis, and what later steps found."""
    steps = chain.results
    if (verdict := verdict_on(steps["mva"])) is None:
        return None
    if verdict.status == "failed":
        return _without_reflections(chain, verdict)
    verdict = in_depth.verdict(verdict) if in_depth else verdict
    status, advice = verdict.status, list(verdict.advice)
    if "process" in steps:
        instead = [Advice("give_picks")] if chain.job.mva.picks is None else []
        advice = [
            new for one in advice for new in (instead if one.code in _OF_PROCESSING else [one])
        ]
        if gaps := steps["process"].summary.get("multiples_left"):
            advice.append(Advice("multiples_left", gaps=gaps))
    # A tomography's regions are left out: they show flat gathers, but read as a claim on depths.
    if tomography := verdict_on(steps.get("tomography")):
        is_kept = steps["tomography"].summary.get("kept", True) or tomography.status == "failed"
        advice.append(Advice(f"tomography_{tomography.status if is_kept else 'taken_back'}"))
        advice += [one for one in tomography.advice if one.code == "not_converged"]
        status = "partial" if tomography.status == "failed" else status
    if chain.fwi_finding is not None:
        advice.append(Advice(chain.fwi_finding))
        status = "partial" if chain.fwi_finding == "fwi_less_flat" else status
    return replace(verdict, status=status, advice=tuple(advice))


def _without_reflections(chain: Chain, failed: Verdict) -> Verdict:
    """The verdict when the velocity analysis has failed, which rests on any first breaks."""
    steps, fwi = chain.results, chain.jobs.get("fwi", chain.job).fwi
    shallow = verdict_on(steps.get("refraction")) or Verdict("failed")
    if shallow.status == "good" and "fwi" in steps and fwi and fwi.near_surface:
        where = shallow.well_determined
        return Verdict("partial", where, where, (Advice("first_breaks_alone"),), shallow.method)
    advice = list(failed.advice)
    if "process" in steps:
        # The raw shots show a fault more plainly than those that processing has muted.
        fault = chain.raw and plain_fault(chain.raw.analysis.imaging.data)
        causes = [fault] if fault else []
        if cause := steps["process"].summary.get("no_reflections"):
            causes.append(Advice("no_reflections", cause=cause.capitalize()))
        remedies = [one for one in advice[1:] if not fault and one.code not in _OF_PROCESSING]
        advice = (causes or advice[:1]) + remedies
    advice[:0] = [one for one in shallow.advice if one.code in _OF_GEOMETRY]
    if shallow.status != "failed":
        found = [one for one in shallow.advice if one.code in _OF_THE_NEAR_SURFACE]
        advice[:0] = Advice("refraction_survey", status=shallow.status), *found
    return replace(failed, advice=tuple(advice))
