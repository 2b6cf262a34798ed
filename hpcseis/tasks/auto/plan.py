"""The steps of an auto job. Each is a job of its own task, in a folder of that name."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.core.survey import Survey, refuse_3d
from hpcseis.estimation.mva.gathers.flatness import semblance
from hpcseis.estimation.mva.verdict_in_depth import TimeToDepth
from hpcseis.estimation.refraction.inversion import TooFewPicks
from hpcseis.estimation.tomography.reflection import TooFewOffsets
from hpcseis.io.atomic import write_text
from hpcseis.io.formats.trace_writer import can_hold, storable_depths
from hpcseis.io.lines.line import Line
from hpcseis.io.store.result import Result, unread
from hpcseis.io.store.result_file import RESULT
from hpcseis.job.common import AxisSettings, DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings, open_data
from hpcseis.job.medium.parameter_files import checked_parameters
from hpcseis.job.medium.parameters import wave_parameters_of
from hpcseis.medium.parameter_table import MEDIUM_DATASETS
from hpcseis.migration.kirchhoff.depth.volume_imaging import refuse_settings_of_lines
from hpcseis.migration.rtm.settings import RtmSettings
from hpcseis.runner.context import JobContext
from hpcseis.runner.execution import execute_step
from hpcseis.runner.export import check_export
from hpcseis.runner.logs import only_of_inputs
from hpcseis.runner.output import COMMON
from hpcseis.runner.shot_writing import DATA
from hpcseis.runner.task import Outcome
from hpcseis.settings.section import Section, validate
from hpcseis.signal.spectrum import estimate_wavelet
from hpcseis.signal.wavelets import SampledWavelet, Wavelet
from hpcseis.tasks import fwi, lsm, mva, process, psdm, refraction, rtm, tomography
from hpcseis.tasks.auto.near_surface import (
    has_first_breaks,
    with_fwi_top,
    with_weathering,
)
from hpcseis.tasks.auto.report import report
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.auto.verdict import status_of, verdict_of
from hpcseis.tasks.fwi import FwiJobSettings
from hpcseis.tasks.mva import MvaPlan
from hpcseis.tasks.process.writing import WAVEFORMS

log = logging.getLogger(__name__)

WAVELET = "wavelet.txt"

_INVERTED_BAND = 0.5  # of the wavelet's; the rest would cost seven times as much again
_POOR_SEMBLANCE = 0.1
_RAW_STEPS = (
    "gain",
    "surface_waves",
    "dip_filter",
    "residual_statics",
)  # only field data need them
_GAIN_PERIODS = 12
_OF_THE_LAST_STEP = ("image", "perturbation", *MEDIUM_DATASETS)
# Each step's task, and the sections that it takes from the job.
_STEPS = {
    "refraction": (refraction.TASK, ("refraction",)),
    "process": (process.TASK, ("process",)),
    "mva": (mva.TASK, ("velocity", "pstm", "mva")),
    "tomography": (tomography.TASK, ("psdm", "tomography")),
    "fwi": (fwi.TASK, ("density", "grid", "wave", "fwi")),
    "rtm": (rtm.TASK, ("density", "grid", "wave", "rtm")),
    "lsm": (lsm.TASK, ("density", "grid", "wave", "rtm", "lsm")),
    "psdm": (psdm.TASK, ("grid", "psdm")),
}


def step_files(steps: Iterable[str] = _STEPS) -> list[str]:
    """The names and patterns of the files that some steps may write, within their folders."""
    return [f"{step}/{name}" for step in steps for name in (*COMMON, *_STEPS[step][0].writes)]


def omitted_files(plan: "AutoPlan") -> list[str]:
    """The task's files that this plan does not write."""
    job, taken = plan.job, _steps_of(plan.job, plan.refracts)
    has_waves = job.auto.fwi or job.auto.migration != "psdm"
    estimates_wavelet = has_waves and not (job.wavelet.ricker or job.wavelet.file)
    left_out = step_files(step for step in _STEPS if step not in taken)
    return left_out if estimates_wavelet else [*left_out, WAVELET]


def _steps_of(job: AutoJob, refracts: bool) -> list[str]:
    """The steps of a job whose choices are resolved, in their order."""
    auto = job.auto
    is_taken = {
        "refraction": refracts, "process": auto.process, "mva": True, "tomography": auto.tomography,
        "fwi": auto.fwi, auto.migration or "psdm": True, "psdm": True,
    }  # fmt: skip
    return [step for step, taken in is_taken.items() if taken]


def _step(job: AutoJob, task: str, **keys: Any) -> Job:
    sections = job.model_dump(
        include={"data", "wavelet", "report", *_STEPS[task][1]}, exclude_none=True
    )
    sections["data"]["source"] = job.data.given_source
    if task == "lsm":
        sections["rtm"] = {
            k: v for k, v in sections["rtm"].items() if k not in ("conditions", "angle_gathers")
        }
    if task in ("refraction", "process", "fwi", "lsm"):  # no wavefield can fit a gain
        sections["data"].pop("agc", None)
    if task == "refraction":  # a zero-phase filter rings before the first break
        sections["data"].pop("bandpass", None)
    if task == "process":  # the later steps filter, since those that model must do so alike
        sections["data"].pop("bandpass", None)
        sections["process"]["waveforms"] |= bool(job.auto.fwi)
    if task == "mva" and job.mva.water is None and job.process.water is not None:
        sections["mva"]["water"] = job.process.water.choice
    given = job.anisotropy.model_dump(exclude_none=True)
    if task == "mva" and "eta" in given:
        sections["anisotropy"] = {"eta": given["eta"]}
    # Later steps find the anisotropy in the result that they take their velocity from.
    if keys.get("velocity") == job.output / "mva" / RESULT:
        sections["anisotropy"] = given
    if task == "fwi" and job.auto.process:
        sections["data"]["file"] = job.output / "process" / WAVEFORMS
    sections |= {"task": task, "output": job.output / task, **keys}
    return validate(_STEPS[task][0].settings, sections, Path.cwd(), "job")


@dataclass(frozen=True, eq=False)
class AutoPlan:
    """A job whose steps are chosen. Each is planned when the one before it has ended."""

    job: AutoJob
    mva: MvaPlan  # on the raw line
    refracts: bool
    given_fwi: FwiJobSettings | None
    wavelet: Floats | None  # estimated, as rows of time and amplitude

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
        job, wavelet, steps, team = self.job, self.wavelet, {}, context.team

        def take(task: str, **keys: Any) -> Path:
            options, step = replace(context.options, is_step=True), _step(job, task, **keys)
            with context.phase(task):
                if (result := execute_step(_STEPS[task][0], step, team, options)) is not None:
                    steps[task] = result
            return job.output / task / RESULT

        if self.refracts:
            try:
                take("refraction")
                job = team.on_root(lambda: self._with_weathering(job, steps["refraction"]))
            except TooFewPicks as fault:  # every rank has the same picks
                if job.auto.refraction:
                    raise
                log.info("there are no refraction statics: %s", fault)
        if job.auto.process:
            take("process")
            job, wavelet = team.on_root(lambda: _with_waves(_on_processed(job, steps["process"])))
        waves = team.on_root(lambda: _wavelet_keys(job, wavelet))
        velocity, migration = take("mva"), job.auto.migration or "psdm"
        first = "fwi" if job.auto.fwi else migration
        if job.export and job.grid.z is None:
            job = team.on_root(lambda: _exportable(job, first, velocity=velocity, **waves))
        if team.on_root(lambda: _allows_tomography(job, steps["mva"], velocity)):
            in_depth = take("tomography", velocity=velocity)
            if team.on_root(lambda: status_of(steps["tomography"]) != "failed"):
                if first != "psdm":  # the tomogram's grid is an image's, and no grid for waves
                    keys = {"velocity": velocity, **waves}
                    job = job.resolved(grid=team.on_root(lambda: _own_grid(job, first, **keys)))
                velocity = in_depth
        if job.auto.fwi:
            job = team.on_root(lambda: with_fwi_top(job, steps, self.given_fwi))
            wave = team.on_root(lambda: _for_raw_waves(job, steps.get("process")))
            velocity = take("fwi", velocity=velocity, wave=wave, **waves)
        grid = job.grid
        if migration != "psdm":
            take(migration, velocity=velocity, **waves)
            grid = team.on_root(lambda: DepthGridSettings.of(steps[migration]["image"]))
        take("psdm", velocity=velocity, grid=grid.model_dump())
        return self._outcome(job, steps, steps[migration]) if team.is_root else None

    def _with_weathering(self, job: AutoJob, found: Result) -> AutoJob:
        period = 1 / self.mva.analysis.imaging.data.band().centre
        return with_weathering(job, found, self.mva.acquisition, period)

    def _lines(self, job: AutoJob) -> dict[str, Line]:
        raw = {"raw": self.mva.acquisition.line}
        return raw | {"processed": job.data.open_line()} if job.auto.process else raw

    def _outcome(self, job: AutoJob, steps: dict[str, Result], final: Result) -> Outcome:
        fields = {name: unread(final)[name] for name in _OF_THE_LAST_STEP if name in final}
        fields["gathers"] = unread(steps["psdm"])["gathers"]
        fields["semblance"] = flatness_of_each = semblance(fields["gathers"])
        fields["history/objective"] = steps.get("fwi", steps["mva"])["history/objective"]
        covered = self.mva.analysis.sampling.grid  # past it, gathers lack offsets
        flatness = float(np.median(flatness_of_each.resampled(*covered.axes).values))
        log.info("the depth gathers have a median semblance of %.2f", flatness)
        if flatness < _POOR_SEMBLANCE:
            log.warning(
                "the depth gathers are hardly flatter than noise: do not trust the velocity"
            )
        # A step that an earlier run finished has not spoken in this one.
        for step in steps.values():
            for warning in step.summary["warnings"]:
                log.warning("%s", warning)
        metrics = {
            "semblance": flatness,
            "steps": {name: step.summary for name, step in steps.items()},
        }
        depths = TimeToDepth(unread(steps["mva"]), fields["velocity"])
        return Outcome(
            fields,
            metrics,
            lambda: report(fields, steps, flatness, self._lines(job), depths, job.data.agc),
            self.mva.acquisition,  # in the raw file's own unit
            verdict_of(job, steps, depths),
        )


def _allows_tomography(job: AutoJob, analysis: Result, velocity: Path) -> bool:
    """Whether it is wanted, and has a start and gathers to work on."""
    if not job.auto.tomography:
        return False
    if status_of(analysis) == "failed":
        log.info("there is no tomography, since the velocity analysis gives it no start")
        return False
    try:
        with only_of_inputs():
            tomography.TASK.plan(_step(job, "tomography", velocity=velocity))
    except TooFewOffsets as fault:
        log.info("there is no tomography: %s", fault)
        return False
    return True


def _on_processed(job: AutoJob, processed: Result) -> AutoJob:
    """The job as its later steps see it. Field data get a gain, which `_step` keeps from fits."""
    agc, summary = job.data.agc, processed.summary
    applied = [name for name, step in summary["steps"].items() if step["applied"]]
    if agc is None and (summary["spiked"] or any(name.startswith(_RAW_STEPS) for name in applied)):
        agc = float(f"{_GAIN_PERIODS * summary['period']:.2g}")
        log.info(
            "the data are raw, so the images are made of traces with %g s of gain control", agc
        )
    still_true = {"source", "datum", "mute", "bandpass", "azimuth", "keep_strays"}
    kept = job.data.model_dump(include=still_true)
    data = DataSettings(file=(job.output / "process" / DATA,), agc=agc, **kept)
    return job.resolved(data=data)


def _for_raw_waves(job: AutoJob, processed: Result | None) -> dict[str, Any]:
    """The `wave` section of FWI, whose shots keep the ghosts and multiples that `process` found."""
    steps = processed.summary["steps"] if processed else {}
    has_surface = any(name in steps and steps[name]["applied"] for name in ("multiples", "deghost"))
    return _by_default(job.wave, free_surface=has_surface).model_dump(exclude_none=True)


def _own_grid(job: AutoJob, task: str, **keys: Any) -> DepthGridSettings:
    """The grid that a step would choose."""
    with only_of_inputs():
        grid: DepthGridSettings = dict(_STEPS[task][0].plan(_step(job, task, **keys)).job)["grid"]
    return grid


def _exportable(job: AutoJob, first_in_depth: str, **keys: Any) -> AutoJob:
    """The job with depths that its exports can hold, if those that the data choose are not such."""
    z = _own_grid(job, first_in_depth, **keys).given().down
    assert z is not None
    if all(can_hold(z, kind) for kind in job.export or ()):
        return job
    log.info("the depths become %s, which SEG-Y can hold", z := storable_depths(z))
    job = job.resolved(grid=job.grid.resolved(z=AxisSettings.of(z)))
    check_export(job)
    return job


def _wavelet_keys(job: AutoJob, wavelet: Floats | None) -> dict[str, Any]:
    if wavelet is None:
        return {}
    rows = (f"{time:.9g} {sample:.7g}\n" for time, sample in wavelet)
    write_text(job.output / WAVELET, "".join(["# seconds amplitude\n", *rows]))
    return {"wavelet": {"file": job.output / WAVELET, "delay": job.wavelet.delay}}


def _by_default(settings: Section, **defaults: Any) -> Section:
    return settings.resolved(
        **{k: v for k, v in defaults.items() if k not in settings.model_fields_set}
    )


def _with_waves(job: AutoJob) -> tuple[AutoJob, Floats | None]:
    """The job with the defaults of its wave steps, and their wavelet if that is estimated."""
    if not job.auto.fwi and job.auto.migration == "psdm":
        return job, None
    data, estimated = open_data(job.data, job.wavelet.delay), None
    step = data.survey.time.step
    wavelet: Wavelet
    if job.wavelet.ricker or job.wavelet.file:
        wavelet = job.wavelet.wavelet(data.survey.time)
    else:
        samples = estimate_wavelet(data.some_traces(), step, job.data.source == "line")
        wavelet = SampledWavelet(samples, step)
        estimated = np.c_[step * (np.arange(len(samples)) - len(samples) // 2), samples]
    if job.auto.migration != "psdm":
        job = job.resolved(rtm=_by_default(job.rtm or RtmSettings(), direct_wave="mute"))
    if job.auto.fwi:
        top = float(f"{_INVERTED_BAND * wavelet.highest:.2g}")
        job = job.resolved(
            fwi=_by_default(
                job.fwi or FwiJobSettings(), estimate_source="survey", max_frequency=top
            )
        )
    return job, estimated


def _in_three_dimensions(job: AutoJob, given: AutoJob, survey: Survey) -> AutoJob:
    """The job without the steps that only lines have. The user must not have `given` any."""
    steps, sections = given.auto, given.model_fields_set
    is_named = "tomography" in sections or "tomography" in steps.model_fields_set
    asked = {
        "refraction": steps.refraction or (steps.refraction is None and "refraction" in sections),
        "tomography": steps.tomography and is_named,
        "lsm": job.auto.migration == "lsm",
    }
    for name in filter(asked.get, asked):
        refuse_3d(survey, f"the step {name}")
    if wave_parameters_of(job) or any(value for _, value in job.anisotropy):
        refuse_3d(survey, "in depth, `anisotropy` or `density`")
    (job.rtm or RtmSettings()).refuse_directions(survey)
    refuse_settings_of_lines(job.psdm)
    log.info("refraction and tomography work on 2-D lines only, and are left out")
    return job.resolved(auto=job.auto.resolved(refraction=False, tomography=False))


def _with_anisotropy(job: AutoJob) -> AutoJob:
    """The job of a line, whose parameters are checked, and whose eta is measured unless given."""
    with only_of_inputs():
        given = checked_parameters(job.anisotropy, job)
    if job.mva.eta is not None or given.eta or not job.mva.safeguards:
        return job
    return job.resolved(mva=job.mva.resolved(eta=given.is_anisotropic if given.epsilon else "auto"))


def plan(job: AutoJob) -> AutoPlan:
    """Choose the steps, and check all that can be checked before the first of them."""
    given_fwi, given = job.fwi, job
    inverts = job.fwi is not None if job.auto.fwi is None else job.auto.fwi
    migration = job.auto.migration or ("lsm" if job.lsm else "rtm" if job.rtm else "psdm")
    job = job.resolved(
        auto=job.auto.resolved(fwi=inverts, migration=migration),
        mva=_by_default(job.mva, parameter="interval"),  # no Dix step to go wild
    )
    job = job.resolved(mva=job.mva.with_safeguards())
    # The steps are planned now so that their faults are told before any work. Each says later
    # what it chose.
    with only_of_inputs():
        analysis = mva.TASK.plan(_step(job, "mva"))
    assert isinstance(analysis, MvaPlan)
    job = job.resolved(data=job.data.resolved(source=analysis.job.data.source))
    line = analysis.analysis.imaging.data.recorded
    if line.survey.is_3d:
        job = _in_three_dimensions(job, given, line.survey)
    elif job.grid.y is not None:
        raise InputError("grid.y is for 3-D surveys, and the data are a 2-D line: leave it out")
    else:
        job = _with_anisotropy(job)
    if job.auto.process and not can_hold(line.survey.time, "su"):
        log.warning("the shots are not processed, since SU headers cannot hold their time axis")
        job = job.resolved(auto=job.auto.resolved(process=False))
    if (refracts := job.auto.refraction) is None:
        refracts = has_first_breaks(job, analysis.acquisition)
    log.info("steps: %s", ", ".join(_steps_of(job, refracts)))
    if not job.auto.process:
        job, wavelet = _with_waves(job)
        return AutoPlan(job, analysis, refracts, given_fwi, wavelet)
    with only_of_inputs():
        process.TASK.plan(_step(job, "process"))
    if job.wavelet.file and (inverts or migration != "psdm"):
        job.wavelet.wavelet(line.survey.time)  # refuse a bad one now
    return AutoPlan(job, analysis, refracts, given_fwi, None)
