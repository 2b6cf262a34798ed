"""The steps of an auto job. Each is a job of its own task, in a folder of that name."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.imaging.flatness import semblance
from hpcseis.io.atomic import write_text
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.settings import Section
from hpcseis.signal.spectrum import estimate_wavelet
from hpcseis.signal.wavelets import SampledWavelet, Wavelet
from hpcseis.tasks import mva
from hpcseis.tasks.auto.report import report
from hpcseis.tasks.auto.settings import AutoJob, AutoSettings
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.fwi.settings import FwiSettings
from hpcseis.tasks.mva.plan import MvaPlan
from hpcseis.tasks.output import RESULT, Result
from hpcseis.tasks.rtm import RtmSettings
from hpcseis.tasks.runner import Options, execute_step
from hpcseis.tasks.task import Context, Estimate, Outcome

log = logging.getLogger(__name__)

WAVELET = "wavelet.txt"

_INVERTED_BAND = 0.5  # of the wavelet's; the rest would cost seven times as much again
_POOR_SEMBLANCE = 0.1
_SECTIONS = {
    "mva": ("velocity", "pstm", "mva"),
    "fwi": ("grid", "wave", "fwi"),
    "rtm": ("grid", "wave", "rtm"),
    "lsm": ("grid", "wave", "rtm", "lsm"),
    "psdm": ("grid", "psdm"),
}


def _step(job: AutoJob, task: str, **keys: Any) -> Job:
    sections = job.model_dump(
        include={"data", "wavelet", "report", *_SECTIONS[task]}, exclude_none=True
    )
    if task == "lsm":
        sections["rtm"] = {
            k: v for k, v in sections["rtm"].items() if k not in ("conditions", "angle_gathers")
        }
    if task in ("fwi", "lsm"):  # no wavefield can fit a gain
        sections["data"].pop("agc", None)
    return load_job({**sections, "task": task, "output": job.output / task, **keys})


@dataclass(frozen=True, eq=False)
class AutoPlan:
    job: AutoJob
    analysis: MvaPlan
    wavelet: Floats | None  # estimated, at the traces' interval

    def estimate(self, ranks: int, threads: int) -> Estimate:
        first = self.analysis.estimate(ranks, threads)
        return Estimate(
            first.bytes_per_rank, f"{first.work}; later steps are sized by its velocity"
        )

    def run(self, context: Context) -> Outcome | None:
        job, steps, team = self.job, {}, context.team

        def take(task: str, **keys: Any) -> Path:
            options = Options(context.is_resumed, True, context.quiet, context.checkpoints.deadline)
            with context.phase(task):
                if (result := execute_step(_step(job, task, **keys), team, options)) is not None:
                    steps[task] = result
            return job.output / task / RESULT

        waves = team.on_root(self._wavelet_keys)
        velocity = take("mva")
        if job.auto.fwi:
            velocity = take("fwi", velocity=velocity, **waves)
        grid = job.grid
        if (migration := job.auto.migration or "psdm") != "psdm":
            take(migration, velocity=velocity, **waves)
            grid = team.on_root(lambda: DepthGridSettings.of(steps[migration]["image"]))
        take("psdm", velocity=velocity, grid=grid.model_dump())
        return self._outcome(steps, steps[migration]) if team.is_root else None

    def _wavelet_keys(self) -> dict[str, Any]:
        if self.wavelet is None:
            return {}
        times = self.analysis.imaging.data.survey.time.step * (
            np.arange(len(self.wavelet)) - len(self.wavelet) // 2
        )
        rows = (
            f"{time:.9g} {sample:.7g}\n" for time, sample in zip(times, self.wavelet, strict=True)
        )
        write_text(self.job.output / WAVELET, "".join(["# seconds amplitude\n", *rows]))
        return {"wavelet": {"file": self.job.output / WAVELET, "delay": self.job.wavelet.delay}}

    def _outcome(self, steps: dict[str, Result], final: Result) -> Outcome:
        kept = ("image", "perturbation", "velocity", "map_x", "map_y")
        fields = {name: final[name] for name in kept if name in final}
        fields |= {
            "gathers": steps["psdm"]["gathers"],
            "semblance": semblance(steps["psdm"]["gathers"]),
        }
        fields["history/objective"] = steps.get("fwi", steps["mva"])["history/objective"]
        covered = self.analysis.sampling.x  # past it, gathers lack offsets
        flatness = float(np.median(fields["semblance"].resampled(covered).values))
        log.info("the depth gathers have a median semblance of %.2f", flatness)
        if flatness < _POOR_SEMBLANCE:
            log.warning(
                "the depth gathers are hardly flatter than noise: do not trust the velocity"
            )
        figures = {
            "semblance": flatness,
            "steps": {name: step.summary for name, step in steps.items()},
        }
        return Outcome(fields, figures, lambda: report(fields, steps, flatness))


def _by_default(settings: Section, **defaults: Any) -> Section:
    return settings.resolved(
        **{k: v for k, v in defaults.items() if k not in settings.model_fields_set}
    )


def plan(job: AutoJob) -> AutoPlan:
    inverts = job.fwi is not None if job.auto.fwi is None else job.auto.fwi
    migration = job.auto.migration or ("lsm" if job.lsm else "rtm" if job.rtm else "psdm")
    log.info("steps: %s", ", ".join(dict.fromkeys(["mva", *["fwi"] * inverts, migration, "psdm"])))
    job = job.resolved(mva=_by_default(job.mva, parameter="interval"))  # no Dix step to go wild
    analysis = mva.TASK.plan(_step(job, "mva"))
    assert isinstance(analysis, MvaPlan)
    job = job.resolved(auto=AutoSettings(fwi=inverts, migration=migration))
    data = analysis.imaging.data
    estimated = None
    if not inverts and migration == "psdm":
        return AutoPlan(job, analysis, None)

    wavelet: Wavelet
    if job.wavelet.ricker or job.wavelet.file:
        wavelet = job.wavelet.wavelet(data.survey.time)
    else:
        estimated = estimate_wavelet(
            data.some_traces(), data.survey.time.step, job.data.source == "line"
        )
        wavelet = SampledWavelet(estimated, data.survey.time.step)
    if migration != "psdm":
        job = job.resolved(rtm=_by_default(job.rtm or RtmSettings(), direct_wave="mute"))
    if inverts:
        top = float(f"{_INVERTED_BAND * wavelet.highest:.2g}")
        job = job.resolved(
            fwi=_by_default(job.fwi or FwiSettings(), estimate_source="survey", max_frequency=top)
        )
    return AutoPlan(job, analysis, estimated)
