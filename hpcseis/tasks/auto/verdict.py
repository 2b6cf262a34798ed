"""The verdict of an auto job, from those of its steps."""

from collections.abc import Mapping
from dataclasses import replace

from hpcseis.estimation.mva.verdict import PROCESS_FIRST, Region, Verdict
from hpcseis.estimation.mva.verdict_in_depth import TimeToDepth
from hpcseis.estimation.tomography.verdict import DepthVerdict
from hpcseis.io.store.result import Result
from hpcseis.processing.demultiple.srme import unshot_in_words
from hpcseis.tasks.auto.settings import AutoJob

_LOOK = "Look at the shots in the report, and check that the offsets belong to their traces."


def status_of(step: Result) -> str | None:
    """That of a step's verdict, if it has one."""
    return step.summary.get("verdict", {}).get("status")


def trusted_in(step: Result) -> tuple[Region, ...]:
    """The regions that a step's verdict names as well determined."""
    verdict = step.summary.get("verdict")
    return Verdict.of_summary(verdict).well_determined if verdict else ()


def verdict_of(job: AutoJob, steps: Mapping[str, Result], depths: TimeToDepth) -> Verdict | None:
    """That of the velocity analysis, with what it means in depth, and then the tomography's."""
    if status_of(steps["mva"]) is None:
        return None
    verdict = Verdict.of_summary(steps["mva"].summary["verdict"])
    if verdict.status == "failed":
        return _without_reflections(job, steps, verdict)
    status = verdict.status
    advice = [one for one in verdict.advice if one != PROCESS_FIRST or "process" not in steps]
    if verdict.roughly_determined:
        advice.insert(0, depths.sentence(verdict))
    if "process" in steps and (left := steps["process"].summary.get("multiples_left")):
        advice.append(
            f"Some {unshot_in_words(left)}. An event that shows only there, or curves up from "
            "there, may be one of them."
        )
    if "tomography" in steps:
        own = Verdict.of_summary(steps["tomography"].summary["verdict"])
        advice.append(_of_tomography(own))
        status = "partial" if own.status == "failed" else status
    return replace(verdict, status=status, advice=tuple(advice))


def _of_tomography(own: Verdict) -> str:
    """Its regions are left out: they show flat gathers, and would read as a claim on depths."""
    if own.status == "failed":
        return "The tomography could not flatten the depth gathers, and its velocity is not used."
    how = "most" if own.status == "good" else "only some"
    return " ".join([f"After the tomography, {how} of the gathers in depth are flat.", *own.advice])


def _without_reflections(job: AutoJob, steps: Mapping[str, Result], failed: Verdict) -> Verdict:
    """What is left when the velocity analysis has failed: the first breaks, if there are any."""
    status = status_of(steps["refraction"]) if "refraction" in steps else "failed"
    if status == "good" and "fwi" in steps and job.fwi and job.fwi.near_surface:
        where = trusted_in(steps["refraction"])
        why = (
            "The analysis of the reflections failed, so the waveform inversion started from the "
            "first breaks alone. Do not trust the velocity below their rays."
        )
        return DepthVerdict("partial", where, where, (why,), "refraction tomography")
    if "process" in steps and (cause := steps["process"].summary.get("no_reflections")):
        failed = replace(failed, advice=(f"{cause.capitalize()}. {_LOOK}",))
    if status == "failed":
        return failed
    remedy = (
        f"The first breaks do give a model of the near surface, whose own verdict is {status}. If "
        "that is what the survey is for, open refraction/report.html in the output folder, and "
        "next time run task `refraction` alone."
    )
    return replace(failed, advice=(remedy, *failed.advice))
