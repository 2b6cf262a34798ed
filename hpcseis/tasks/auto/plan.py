"""Choosing the steps of an auto job, taking them in turn, and joining their results."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.mva.gathers.flatness import semblance
from hpcseis.flow.finishing.running import check_finishing
from hpcseis.io.formats.trace_writer import can_hold
from hpcseis.io.lines.line import Line
from hpcseis.io.store.result import unread
from hpcseis.io.store.result_file import RESULT, read_provenance
from hpcseis.job.common import Job
from hpcseis.job.medium.parameter_files import checked_parameters
from hpcseis.job.medium.parameters import wave_parameters_of
from hpcseis.job.medium.velocity_file import held_picks
from hpcseis.medium.parameter_table import MEDIUM_DATASETS
from hpcseis.migration.kirchhoff.depth.volume_imaging import refuse_settings_of_lines
from hpcseis.migration.rtm.settings import RtmSettings
from hpcseis.runner.context import JobContext
from hpcseis.runner.early_plan import EarlyPlan
from hpcseis.runner.execution import execute_step
from hpcseis.runner.folder.export import FINISHED
from hpcseis.runner.folder.output import COMMON
from hpcseis.runner.logs import only_of_inputs
from hpcseis.runner.task import Outcome
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE
from hpcseis.tasks import mva, process
from hpcseis.tasks.auto.chain import Chain
from hpcseis.tasks.auto.judging import judge_fwi
from hpcseis.tasks.auto.near_surface import has_first_breaks
from hpcseis.tasks.auto.report import report
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.auto.steps import STEPS, WAVELET, by_default, steps_of, wave_product, with_waves
from hpcseis.tasks.auto.verdict import uncertainty_of, verdict_of
from hpcseis.tasks.fwi import FwiJobSettings
from hpcseis.tasks.mva import MvaPlan

log = logging.getLogger(__name__)

_POOR_SEMBLANCE = 0.1
_OF_THE_LAST_STEP = ("image", SIGNAL_TO_NOISE, "perturbation", *MEDIUM_DATASETS)
_OF_FINISHING = ("image", "velocity", *FINISHED, "ties/", "wavelets/")


def step_files(steps: Iterable[str] = STEPS) -> list[str]:
    """The names and patterns of the files that some steps may write, within their folders."""
    return [f"{step}/{name}" for step in steps for name in (*COMMON, *STEPS[step].task.writes)]


def omitted_files(plan: "AutoPlan") -> list[str]:
    """The task's files that this plan does not write."""
    job, left_out = plan.job, step_files(step for step in STEPS if step not in plan.steps)
    has_waves = job.auto.fwi or job.auto.migration != "psdm"
    estimates_wavelet = has_waves and not (job.wavelet.ricker or job.wavelet.file)
    return left_out if estimates_wavelet else [*left_out, WAVELET]


@dataclass(frozen=True, eq=False)
class AutoPlan:
    """A job whose `steps` are chosen. Each is planned in its turn, or has an `early` plan."""

    job: AutoJob
    steps: list[str]
    mva: MvaPlan  # on the raw line
    early: dict[str, EarlyPlan]
    given_fwi: FwiJobSettings | None
    wavelet: Floats | None  # estimated from unprocessed shots, as rows of time and amplitude

    def estimate(self, resources: Resources) -> Estimate:
        """The velocity analysis's estimate, since the later steps depend on its result."""
        first = self.mva.estimate(resources)
        return replace(first, work=f"{first.work}; later steps are sized by its velocity")

    def timing(self, resources: Resources) -> Timing:
        """How long the velocity analysis would take. The other steps depend on what is found."""
        remark = (
            "for the velocity analysis alone; the other steps usually take as long again, or more"
        )
        return replace(self.mva.timing(resources), remark=remark)

    def run(self, context: JobContext) -> Outcome | None:
        """Take each step on every rank, or skip it if an earlier run has finished it."""
        team, options = context.team, replace(context.options, is_step=True)
        chain = Chain(self.job, self.given_fwi, self.mva)
        chain.products["waves"] = team.on_root(partial(wave_product, self.job, self.wavelet))
        for name in self.steps:
            step = STEPS[name]
            if (job := team.on_root(partial(chain.job_of, step))) is None:
                continue
            task = self.early[name].serving(step.task) if name in self.early else step.task
            try:
                with context.phase(name):
                    result = execute_step(task, job, team, options)
            except step.excuses(self.job) as fault:  # every rank meets it
                log.info("the %s step is left out: %s", name, fault)
                continue
            if name == "fwi":
                chain.fwi_finding = judge_fwi(chain, result, STEPS["tomography"], context)
                step = replace(step, gives={}) if chain.fwi_finding == "fwi_taken_back" else step
            team.on_root(partial(chain.add, step, result))
        return self._outcome(chain) if team.is_root else None

    def _lines(self, job: AutoJob) -> dict[str, Line]:
        raw = {"raw": self.mva.acquisition.line}
        return raw | {"processed": job.data.open_line()} if job.auto.process else raw

    def _outcome(self, chain: Chain) -> Outcome:
        job, steps = chain.jobs.get("fwi", chain.job), chain.results
        final, imaged = steps[job.auto.migration or "psdm"], chain.having("shots")
        fields = {name: unread(final)[name] for name in _OF_THE_LAST_STEP if name in final}
        if "finish" in steps and any(
            one["applied"] for one in steps["finish"].summary["steps"].values()
        ):
            finished = unread(final := steps["finish"])
            fields |= {
                name: one for name, one in finished.items() if name.startswith(_OF_FINISHING)
            }
        elif "finish" in steps:
            fields["unfinished_image"] = fields["image"]
        last = chain.last_in_velocity
        if "tomography" in steps and last != "fwi":
            fields["coverage"] = steps["tomography"]["coverage"].resampled(*fields["image"].axes)
        fields["gathers"] = unread(steps["psdm"])["gathers"]
        fields["semblance"] = flatness_of_each = semblance(fields["gathers"])
        fields["history/objective"] = steps["fwi" if last == "fwi" else "mva"]["history/objective"]
        covered = self.mva.analysis.sampling.grid  # past it, gathers lack offsets
        flatness = float(np.median(flatness_of_each.resampled(*covered.axes).values))
        log.info("the depth gathers have a median semblance of %.2f", flatness)
        if flatness < _POOR_SEMBLANCE:
            log.warning(
                "the depth gathers are hardly flatter than noise: do not trust the velocity"
            )
        # Repeat the warnings, since a step that an earlier run finished has logged none here.
        for step in steps.values():
            for warning in step.summary["warnings"]:
                log.warning("%s", warning)
        metrics = {"semblance": flatness, "steps": {k: step.summary for k, step in steps.items()}}
        spread = self.mva.analysis.sampling.spread
        if in_depth := uncertainty_of(steps, last, spread):
            fields |= in_depth.fields(fields["velocity"].axes)
        verdict = verdict_of(chain, in_depth)
        return Outcome(
            fields,
            metrics,
            lambda: report(fields, steps, flatness, self._lines(imaged), imaged.data.agc, verdict),
            self.mva.acquisition,  # in the raw file's own unit
            verdict,
            provenance=read_provenance(job.output / final.summary["task"] / RESULT),
        )


def _in_three_dimensions(job: AutoJob, given: AutoJob, survey: Survey) -> AutoJob:
    """The job without the steps that work only in 2-D. It is an error if `given` asks for one."""
    steps, sections = given.auto, given.model_fields_set
    is_named = "tomography" in sections or "tomography" in steps.model_fields_set
    asked = {
        "tomography": steps.tomography and is_named,
        "lsm": job.auto.migration == "lsm",
    }
    for name in filter(asked.get, asked):
        refuse_3d(survey, f"the step {name}")
    if wave_parameters_of(job) or any(value for _, value in job.anisotropy):
        refuse_3d(survey, "in depth, `anisotropy` or `density`")
    (job.rtm or RtmSettings()).refuse_directions(survey)
    refuse_settings_of_lines(job.psdm)
    log.info("tomography works on 2-D lines only, and is left out")
    return job.resolved(auto=job.auto.resolved(tomography=False))


def _with_anisotropy(job: AutoJob) -> AutoJob:
    """The job of a line, whose parameters are checked, and whose eta is measured unless given."""
    with only_of_inputs():
        given = checked_parameters(job.anisotropy, job)
    if job.mva.eta is not None or given.eta or not job.mva.safeguards:
        return job
    return job.resolved(mva=job.mva.resolved(eta=given.is_anisotropic if given.epsilon else "auto"))


def plan(job: AutoJob) -> AutoPlan:
    """Choose the steps, and check all that can be checked before the first of them."""
    given = job
    inverts = job.fwi is not None if job.auto.fwi is None else job.auto.fwi
    migration = job.auto.migration or ("lsm" if job.lsm else "rtm" if job.rtm else "psdm")
    analysis = by_default(job.mva, parameter="interval")  # avoids an unstable Dix conversion
    auto = job.auto.resolved(fwi=inverts, migration=migration)
    psdm = by_default(job.psdm, method="auto")
    job = job.resolved(auto=auto, mva=analysis.with_safeguards(), psdm=psdm)
    survey = job.data.open_line().survey
    if survey.is_3d:
        job = _in_three_dimensions(job, given, survey)
    elif job.grid.y is not None:
        raise InputError("grid.y is for 3-D surveys, and the data are a 2-D line: leave it out")
    else:
        job = _with_anisotropy(job)
    # The analysis of the raw shots gives the forecast. It is the step's own if none is processed.
    early = EarlyPlan.of(mva.TASK, _first_job(job, "mva"))
    raw = early.plan
    assert isinstance(raw, MvaPlan)
    job = job.resolved(data=job.data.resolved(source=raw.job.data.source))
    time = raw.analysis.imaging.data.recorded.survey.time
    if job.auto.process and not can_hold(time, "su"):
        log.warning("the shots are not processed, since SU headers cannot hold their time axis")
        job = job.resolved(auto=job.auto.resolved(process=False))
    if (refracts := job.auto.refraction) is None:
        refracts = has_first_breaks(job, raw.acquisition)
    log.info("steps: %s", ", ".join(steps := steps_of(job, refracts, survey.is_3d)))
    _check_late_steps(job, steps, raw)
    if not job.auto.process:
        job, wavelet = with_waves(job)
        early = replace(early, job=_first_job(job, "mva"))  # which now names its source
        return AutoPlan(job, steps, raw, {"mva": early}, given.fwi, wavelet)
    early = EarlyPlan.of(process.TASK, _first_job(job, "process"))
    if job.wavelet.file and (inverts or migration != "psdm"):
        job.wavelet.wavelet(time)  # refuse a bad one now
    return AutoPlan(job, steps, raw, {"process": early}, given.fwi, None)


def _check_late_steps(job: AutoJob, steps: list[str], raw: MvaPlan) -> None:
    """Refuse now what the user has given to the last steps, and say what will not be used."""
    line = raw.acquisition.line
    if "tomography" in steps:
        picks = job.tomography.picks or job.mva.picks
        held_picks(job.tomography.resolved(picks=picks), "tomography", line.survey, line.frame)
    elif job.tomography.picks:
        log.warning("tomography.picks is not used, since there is no tomography")
    if "fwi" in steps and (job.mva.picks or job.tomography.picks):
        log.warning("the picks hold the start of the waveform inversion, and not its result")
    if "finish" in steps:
        check_finishing(job.finish, None)
        ties = (
            one.settings.given.get("wells", ())
            for one in job.finish.entries()
            if one.settings.enabled
        )
        for well in (well for wells in ties for well in wells):
            # The image in depth may reach past the midpoints, as far as the stations.
            well.place(raw.analysis.imaging.grid, line.cdps, np.abs(line.survey.offset).max() / 2)
        if any(one.step.name == "convert" and one.settings.enabled for one in job.finish.entries()):
            raise InputError("finish.convert: the image of auto is in depth. Use delivery.domain")
    for name in ("process", "finish"):
        if name not in steps and getattr(job, name).model_dump(exclude_defaults=True).keys() - {
            "water"
        }:
            log.warning("the steps of `%s` are not taken, since auto.%s is false", name, name)


def _first_job(job: AutoJob, name: str) -> Job:
    """The job of a step as it would be with no earlier step."""
    found = Chain(job).job_of(STEPS[name])
    assert found is not None
    return found
