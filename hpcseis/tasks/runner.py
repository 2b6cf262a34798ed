"""Taking a job from its file to its output folder."""

import json
import logging
import math
import resource
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from hpcseis.core.version import VERSION
from hpcseis.io.atomic import write_text
from hpcseis.io.results import write_fields
from hpcseis.job.common import Job
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.launch import world
from hpcseis.parallel.signals import noting_signals
from hpcseis.parallel.team import Team
from hpcseis.report.page import Part, render_page
from hpcseis.tasks import output
from hpcseis.tasks.beginning import Beginning, begin, checked_plan, job_text, log_head
from hpcseis.tasks.catalogue import JobSource, find_task, load_job, unfinished_before
from hpcseis.tasks.checkpoints import Checkpoints
from hpcseis.tasks.export import export
from hpcseis.tasks.logs import JobLog, job_log
from hpcseis.tasks.task import Context, Outcome, Plan

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    resume: bool = False
    overwrite: bool = False
    quiet: bool = False
    deadline: float = math.inf  # on this rank's monotonic clock


def run(
    job: JobSource,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> output.Result | None:
    """Run a job file, or the same keys as a mapping, and return its result.

    Under MPI every rank calls this; rank 0 gets the result and the others None. `threads` is per
    rank, by default the cores that the ranks leave. `quiet` keeps the log to run.log. A signal or
    `wall_time` raises Stopped, and `resume` goes on from there.
    """
    return run_job(job, (), threads, Options(resume, overwrite, quiet))


def run_job(
    source: JobSource, assignments: Sequence[str], threads: int | None, options: Options
) -> output.Result | None:
    with noting_signals():
        started, communicator = time.monotonic(), world()
        is_root = communicator is None or communicator.rank == 0
        # Our own threads fill the cores.
        with (
            job_log(is_root and not options.quiet) as lines,
            fail_together(communicator),
            threadpool_limits(1),
        ):
            team = Team(communicator, threads)
            job = team.on_root(lambda: load_job(source, assignments))
            deadline = started + (job.wall_time or math.inf)
            for earlier in team.on_root(lambda: unfinished_before(job)):
                execute_step(earlier, team, Options(True, False, options.quiet, deadline))
            return execute(job, team, replace(options, deadline=deadline), lines)


def check_job(source: JobSource, assignments: Sequence[str], threads: int | None) -> None:
    def check() -> None:
        job = load_job(source, assignments)
        if earlier := unfinished_before(job):
            log.info(
                "its keys are valid, but its inputs are yet to be made; checking the first job"
            )
            job = earlier[0]
        log_head(job, team)
        checked_plan(job, team)

    communicator = world()
    team = Team(communicator, threads)
    with job_log(team.is_root), fail_together(communicator):
        team.on_root(check)
        log.info("the job is valid")


def execute_step(job: Job, team: Team, options: Options) -> output.Result | None:
    """Within another job, whose log hears of it too."""
    with job_log(terminal=False) as lines:
        return execute(job, team, options, lines)


def execute(job: Job, team: Team, options: Options, lines: JobLog) -> output.Result | None:
    """Collective."""
    started, beginnings = time.perf_counter(), []

    def planned() -> Plan | None:
        log_head(job, team)
        beginnings.append(beginning := begin(job, team, options.resume, options.overwrite, holding))
        lines.write_to(job.output / output.LOG, append=beginning.states is not None)
        return None if beginning.is_finished else beginning.plan

    with ExitStack() as holding:
        if (plan := team.on_root(planned)) is None:
            log.info("already finished; results in %s", job.output)
            return output.open_result(job.output) if team.is_root else None
        (beginning,) = beginnings or [Beginning(plan, {}, None)]
        checkpoints = Checkpoints(
            team, beginning.states or {}, beginning.write_checkpoint, options.deadline
        )
        seconds = {"plan": time.perf_counter() - started}
        context = Context(team, job_text(plan), checkpoints, options.quiet, options.resume, seconds)
        outcome = plan.run(context)
        peaks = team.gather(_peak_megabytes())
        if outcome is None or not team.is_root:
            return None
        result = _write_results(plan.job, outcome, context, lines.warnings, peaks, started)
        kept = find_task(job.task).continued_from
        beginning.write_checkpoint(
            {k: state for k, state in checkpoints.states.items() if k in kept}
        )
        write_text(job.output / output.SUMMARY, json.dumps(result.summary, indent=2) + "\n")
        log.info("done in %.1f s; results in %s", result.summary["seconds"]["total"], job.output)
        if job.report:
            log.info("report: %s", job.output / output.REPORT)
        if outcome.verdict is not None:
            log.info("verdict: %s", "\n  ".join(outcome.verdict.sentences))
        return result


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6, 1)


def _write_results(
    job: Job,
    outcome: Outcome,
    context: Context,
    warnings: Sequence[str],
    peaks: Sequence[float],
    started: float,
) -> output.Result:
    folder, fields, verdict = job.output, dict(outcome.fields), outcome.verdict
    if outcome.data is not None:
        fields |= outcome.data.whereabouts(fields["velocity"].axes[0])
    (folder / output.REPORT).unlink(missing_ok=True)  # an old one would describe another result
    with context.phase("write"):
        write_fields(folder / output.RESULT, fields, context.job_text)
        exported = export(job, fields)
    if job.report:
        with context.phase("report"):
            parts = [Part("Verdict", " ".join(verdict.sentences))] if verdict else []
            parts += [Part("Warning", warning) for warning in warnings]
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
        "exported": exported,
        **({"verdict": verdict.summary()} if verdict else {}),
        **outcome.figures,
    }
    return output.Result(folder, summary, fields)
