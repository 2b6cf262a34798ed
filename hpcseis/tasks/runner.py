"""Taking a job from its file to its output folder."""

import json
import logging
import os
import resource
import sys
import time
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hpcseis.core.errors import InputError
from hpcseis.core.memory import check_fits
from hpcseis.core.version import VERSION
from hpcseis.io.atomic import write_text
from hpcseis.io.results import write_fields
from hpcseis.job.common import Job
from hpcseis.job.loading import read_job, to_yaml, with_assignments
from hpcseis.job.settings import choices_hint, validate
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.team import Team, world
from hpcseis.report.page import Part, render_page
from hpcseis.tasks import output
from hpcseis.tasks.export import check_export, export, exported_names
from hpcseis.tasks.logs import JobLog, job_log
from hpcseis.tasks.task import Context, Outcome, Plan, Task

log = logging.getLogger(__name__)

TASKS = ("model", "pstm", "mva", "psdm", "rtm", "lsm", "lsrtm", "fwi")

JobSource = str | os.PathLike[str] | Mapping[str, Any]


def find_task(name: Any) -> Task:
    if (name := name if name is None else str(name).strip().lower()) not in TASKS:
        problem = "`task` is needed" if name is None else f"there is no task '{name}'"
        raise InputError(f"{problem}. {choices_hint(name, list(TASKS))}")
    task: Task = import_module(f"hpcseis.tasks.{name}").TASK
    return task


def load_job(source: JobSource, assignments: Sequence[str] = ()) -> Job:
    if isinstance(source, Mapping):
        values, folder, name = source, Path.cwd(), "job"
    else:
        values, folder, name = read_job(Path(source)), Path(source).absolute().parent, str(source)
    values = with_assignments(values, assignments)
    settings = find_task(values.get("task")).settings
    return validate(settings, values | {"task": values["task"].strip().lower()}, folder, name)


def run(
    job: JobSource, *, overwrite: bool = False, threads: int | None = None, quiet: bool = False
) -> output.Result | None:
    """Run a job file, or the same keys as a mapping, and return its result.

    Under MPI every rank calls this; rank 0 gets the result and the others None. `threads` is per
    rank, by default the cores that the ranks leave. `quiet` keeps the log to run.log.
    """
    return run_job(job, (), overwrite, threads, quiet)


def run_job(
    source: JobSource, assignments: Sequence[str], overwrite: bool, threads: int | None, quiet: bool
) -> output.Result | None:
    started, communicator = time.perf_counter(), world()
    is_root = communicator is None or communicator.rank == 0
    with job_log(is_root and not quiet) as lines, fail_together(communicator):
        team = Team(communicator, threads)
        plan = team.on_root(lambda: _begin(load_job(source, assignments), team, overwrite, lines))
        context = Context(team, _job_text(plan), quiet, {"plan": time.perf_counter() - started})
        with threadpool_limits(1):  # our own threads fill the cores
            outcome = plan.run(context)
            peaks = team.gather(_peak_megabytes())
            if outcome is None or not team.is_root:
                return None
            return _finish(plan.job, outcome, context, lines.warnings, peaks, started)


def check_job(source: JobSource, assignments: Sequence[str], threads: int | None) -> None:
    communicator = world()
    team = Team(communicator, threads)
    with job_log(team.is_root), fail_together(communicator):
        team.on_root(lambda: _plan(load_job(source, assignments), team).job)
        log.info("the job is valid")


def _plan(job: Job, team: Team) -> Plan:
    log.info(
        "hpcseis %s, task %s: %d rank(s) of %d thread(s) on %d host(s)",
        VERSION, job.task, team.size, team.threads, len(team.hosts),
    )  # fmt: skip
    plan = find_task(job.task).plan(job)
    estimate = plan.estimate(team.size, team.threads)
    log.info("memory per rank: about %.0f MB beside Python's own", estimate.bytes_per_rank / 1e6)
    log.info("work: %s", estimate.work)
    check_fits(estimate.bytes_per_rank, "rank 0", "use more ranks and nodes, or a smaller job")
    check_export(plan.job)
    return plan


def _begin(job: Job, team: Team, overwrite: bool, lines: JobLog) -> Plan:
    output.check_folder(job.output, (*find_task(job.task).writes, *exported_names(job)), overwrite)
    plan = _plan(job, team)
    output.start_folder(job.output, _job_text(plan))
    lines.write_to(job.output / output.LOG)
    return plan


def _job_text(plan: Plan) -> str:
    return to_yaml(plan.job.model_dump(mode="json", exclude_none=True))


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6, 1)


def _finish(
    job: Job,
    outcome: Outcome,
    context: Context,
    warnings: Sequence[str],
    peaks: Sequence[float],
    started: float,
) -> output.Result:
    folder = job.output
    fields = dict(outcome.fields)
    if outcome.placement is not None:
        fields |= outcome.placement.fields(fields["velocity"].axes[0])
    with context.phase("write"):
        write_fields(folder / output.RESULT, fields, context.job_text)
        export(job, fields)
    (folder / output.REPORT).unlink(missing_ok=True)  # an old one would describe another result
    if job.report:
        with context.phase("report"):
            parts = [Part("Warning", warning) for warning in warnings]
            parts += [*outcome.report(), Part("Job", listing=context.job_text)]
            title = f"hpcseis {job.task}: {folder.name}"
            write_text(folder / output.REPORT, render_page(title, parts))
    seconds = {**context.seconds, "total": time.perf_counter() - started}
    summary = {
        "task": job.task,
        "version": VERSION,
        "ranks": context.team.size,
        "threads": context.team.threads,
        "seconds": {phase: round(spent, 4) for phase, spent in seconds.items()},
        "peak_memory_mb": list(peaks),
        "warnings": list(warnings),
        **outcome.figures,
    }
    write_text(folder / output.SUMMARY, json.dumps(summary, indent=2) + "\n")
    log.info("done in %.1f s; results in %s", seconds["total"], folder)
    if job.report:
        log.info("report: %s", folder / output.REPORT)
    return output.Result(folder, summary, fields)
