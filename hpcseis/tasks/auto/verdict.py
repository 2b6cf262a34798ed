"""The verdict of an auto job, from those of its steps."""

from collections.abc import Mapping
from dataclasses import replace

from hpcseis.analysis.verdict import Verdict
from hpcseis.core.result import Result
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tomography.verdict import DepthVerdict


def status_of(step: Result) -> str | None:
    """That of a step's verdict, if it has one."""
    return step.summary.get("verdict", {}).get("status")


def verdict_of(job: AutoJob, steps: Mapping[str, Result]) -> Verdict | None:
    """That of the velocity analysis, with the tomography's after it."""
    if status_of(steps["mva"]) is None:
        return None
    verdict = Verdict.of_summary(steps["mva"].summary["verdict"])
    has_top = "fwi" in steps and "refraction" in steps and job.fwi and job.fwi.near_surface
    if verdict.status == "failed" and has_top and status_of(steps["refraction"]) == "good":
        where = Verdict.of_summary(steps["refraction"].summary["verdict"]).well_determined
        why = (
            "The analysis of the reflections failed, so the waveform inversion started from the "
            "first breaks alone. Do not trust the velocity below their rays."
        )
        return DepthVerdict("partial", where, where, (why,), "refraction tomography")
    if "tomography" not in steps:
        return verdict
    text = steps["tomography"].summary["verdict"]["text"]
    if status_of(steps["tomography"]) == "failed":
        text = "The tomography could not flatten the depth gathers, and its velocity is not used."
        verdict = replace(verdict, status="partial")
    return replace(verdict, advice=(*verdict.advice, text))
