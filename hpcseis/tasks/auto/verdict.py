"""The verdict of an auto job, from those of its steps."""

from collections.abc import Mapping
from dataclasses import replace

from hpcseis.estimation.mva.verdict_in_depth import TimeToDepth
from hpcseis.estimation.verdict.record import Advice, Region, Verdict
from hpcseis.io.store.result import Result
from hpcseis.tasks.auto.settings import AutoJob


def verdict_on(step: Result | None) -> Verdict | None:
    """The verdict of a step, if the step was taken and has one."""
    stored = None if step is None else step.summary.get("verdict")
    return Verdict.of_summary(stored) if stored else None


def status_of(step: Result | None) -> str | None:
    """The status of a step's verdict, if there is one."""
    return verdict.status if (verdict := verdict_on(step)) else None


def trusted_in(step: Result) -> tuple[Region, ...]:
    """The regions that a step's verdict names as well determined."""
    return verdict.well_determined if (verdict := verdict_on(step)) else ()


def verdict_of(job: AutoJob, steps: Mapping[str, Result], depths: TimeToDepth) -> Verdict | None:
    """The velocity analysis's verdict, with what it means in depth and what later steps found."""
    if (verdict := verdict_on(steps["mva"])) is None:
        return None
    if verdict.status == "failed":
        return _without_reflections(job, steps, verdict)
    status = verdict.status
    advice = [depths.advice(verdict)] if verdict.roughly_determined else []
    advice += [a for a in verdict.advice if a.code != "process_first" or "process" not in steps]
    if "process" in steps and (gaps := steps["process"].summary.get("multiples_left")):
        advice.append(Advice("multiples_left", gaps=gaps))
    # A tomography's regions are left out: they show flat gathers, but read as a claim on depths.
    if in_depth := verdict_on(steps.get("tomography")):
        advice.append(Advice(f"tomography_{in_depth.status}"))
        if in_depth.status == "failed":
            status = "partial"
        else:
            advice += in_depth.advice
    return replace(verdict, status=status, advice=tuple(advice))


def _without_reflections(job: AutoJob, steps: Mapping[str, Result], failed: Verdict) -> Verdict:
    """The verdict when the velocity analysis has failed, which rests on any first breaks."""
    shallow = verdict_on(steps.get("refraction")) or Verdict("failed")
    if shallow.status == "good" and "fwi" in steps and job.fwi and job.fwi.near_surface:
        where = shallow.well_determined
        return Verdict("partial", where, where, (Advice("first_breaks_alone"),), shallow.method)
    advice = failed.advice
    if "process" in steps and (cause := steps["process"].summary.get("no_reflections")):
        advice = (Advice("no_reflections", cause=cause.capitalize()),)
    if shallow.status != "failed":
        advice = (Advice("refraction_survey", status=shallow.status), *advice)
    return replace(failed, advice=advice)
