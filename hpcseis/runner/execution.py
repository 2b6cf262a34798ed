"""Taking a task's job from its plan to its output folder."""

import json
import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from hpcseis.api.files import open_result
from hpcseis.core.errors import explain
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField
from hpcseis.core.log_marks import BRIEF_IN_A_STEP, FILE_ONLY
from hpcseis.core.machine.limits import peak_memory
from hpcseis.core.version import VERSION
from hpcseis.io.atomic import write_text
from hpcseis.io.protection import remove_if_ours
from hpcseis.io.store.provenance import Provenance
from hpcseis.io.store.result import Result, unread
from hpcseis.io.store.result_file import (
    RESULT,
    SUMMARY,
    read_provenance,
    stored_field,
    write_fields,
)
from hpcseis.job.common import Job
from hpcseis.parallel.context import States
from hpcseis.parallel.node_memory import shared_from_root, unshared
from hpcseis.parallel.team import Team
from hpcseis.report.key_figures import key_figures
from hpcseis.report.page import Head, Part, render_page
from hpcseis.report.parts import iterations_part, parameter_parts
from hpcseis.runner.beginning import Beginning, begin, job_text, log_head, with_readers
from hpcseis.runner.checkpoints import JobCheckpoints
from hpcseis.runner.context import JobContext, RunOptions
from hpcseis.runner.folder import output
from hpcseis.runner.folder.choices import write_choices
from hpcseis.runner.folder.export import export
from hpcseis.runner.folder.inputs import check_on_all, watch_on_all
from hpcseis.runner.folder.ledger import JOB, LOG
from hpcseis.runner.folder.provenance import provenance_of
from hpcseis.runner.forecast import left_for_work
from hpcseis.runner.logs import JobLog, step_log
from hpcseis.runner.shot_writing import SEGY_DATA, export_shots
from hpcseis.runner.task import Outcome, Task

log = logging.getLogger(__name__)

_REPORT_FAULTS: tuple[type[Exception], ...] = (Exception,)


def execute_step(task: Task, job: Job, team: Team, options: RunOptions) -> Result | None:
    """Execute a job as a step of another, whose log also receives its lines."""
    with step_log(job.task) as lines:
        return execute(task, job, team, options, lines)


def execute(task: Task, job: Job, team: Team, options: RunOptions, lines: JobLog) -> Result | None:
    """Plan a job on the root, run it on every rank, and write its results, which the root gets."""
    started, serial_before = time.perf_counter(), team.serial_seconds

    def begun() -> Beginning:
        log_head(job, team)
        beginning = begin(task, job, team, options, holding)
        assert beginning.ledger is not None
        # A finished job has not checked for the user's files, and run.log may be one of them.
        if not beginning.is_finished or beginning.ledger.is_ours(job.output / LOG):
            lines.write_to(job.output / LOG, append=beginning.states is not None)
        if beginning.only_exports:
            _export_again(task, beginning)
        return beginning

    def write_checkpoint(states: States) -> None:
        watch.check_all()  # no work on a changed input is ever kept
        assert beginning is not None
        beginning.write_checkpoint(states)

    with ExitStack() as holding:
        beginning = with_readers(team, begun)
        is_due = beginning is not None and not (beginning.is_finished or beginning.only_exports)
        planned = beginning.plan if beginning and is_due else None
        if (plan := shared_from_root(team, planned)) is None:
            log.info("already finished; results in %s", job.output)
            return open_result(job.output) if team.is_root else None
        del planned  # the root also uses its node's shared copy
        beginning = replace(beginning, plan=plan) if beginning else Beginning(plan, {}, None)
        watch = watch_on_all(team, beginning.inputs)
        holding.enter_context(watch.watching())
        checkpoints = JobCheckpoints(
            team, beginning.states or {}, write_checkpoint, options.deadline, beginning.lock
        )
        context = JobContext(team, checkpoints, job.output, job_text(plan), options)
        context.seconds["plan"] = time.perf_counter() - started
        holding.callback(setattr, team, "resources", team.resources)
        team.resources = left_for_work(plan, team.resources)
        outcome = plan.run(context)
        check_on_all(team, watch)
        peaks = team.gather(peak_memory())
        if outcome is None or not team.is_root:
            return None
        checkpoints.check_lock()
        serial = team.serial_seconds - serial_before
        result = _write_results(
            task, plan.job, outcome, context, lines.warnings, peaks, started, serial
        )
        checkpoints.check_lock()
        kept = {k: state for k, state in checkpoints.states.items() if k in task.continued_from}
        _close(beginning, kept, result.summary)
        context.discard_working_arrays()
        log.info("done in %.1f s; results in %s", result.summary["seconds"]["total"], job.output)
        if (job.output / output.REPORT).exists():
            log.info("report: %s", job.output / output.REPORT, extra=BRIEF_IN_A_STEP)
        if outcome.verdict is not None:
            headline = f"{outcome.verdict.headline} [{outcome.verdict.status}]"
            sentences = "\n  ".join([headline, *outcome.verdict.sentences])
            log.info("verdict: %s", sentences, extra=BRIEF_IN_A_STEP)
        return result


def _close(beginning: Beginning, states: States, summary: dict[str, Any]) -> None:
    """Write the last checkpoint, and then the summary that marks the run as finished."""
    assert beginning.ledger is not None
    beginning.retire(summary["exported"])
    beginning.write_checkpoint(states)
    summary["files"] = beginning.ledger.files()
    write_text(beginning.plan.job.output / SUMMARY, json.dumps(summary, indent=2) + "\n")
    beginning.ledger.end()


def _export(
    task: Task, job: Job, fields: Mapping[str, AnyField], provenance: Provenance
) -> list[str]:
    if SEGY_DATA in task.writes:
        export_shots(job, provenance)
    return export(job, fields, provenance)


def _export_again(task: Task, beginning: Beginning) -> None:
    """Write the exports of a finished job as it now asks for them, from its result."""
    job = beginning.plan.job
    log.info("the results stand, and only their exports are written again")
    result, provenance = open_result(job.output), read_provenance(job.output / RESULT)
    result.summary["exported"] = _export(task, job, unread(result), provenance)
    _close(beginning, beginning.states or {}, result.summary)


def _write_results(
    task: Task,
    job: Job,
    outcome: Outcome,
    context: JobContext,
    warnings: Sequence[str],
    peaks: Sequence[float],
    started: float,
    serial: float,
) -> Result:
    writing = time.perf_counter()
    folder, fields, verdict = job.output, dict(outcome.fields), outcome.verdict
    acquisition = outcome.acquisition
    if acquisition is not None:
        fields |= acquisition.fields(LateralGrid.leading(fields["velocity"].axes))
    remove_if_ours(folder / output.REPORT)  # an old one would describe another result
    with context.phase("write"):
        line = acquisition.line if acquisition else None
        provenance = outcome.provenance or provenance_of(job, line, outcome.metrics)
        write_fields(folder / RESULT, fields, context.job_text, provenance)
        exported = _export(task, job, fields, provenance)
        write_choices(folder, outcome.choices)
    if job.report:
        with context.phase("report"):
            try:
                page = _report(job, replace(outcome, fields=fields), context, warnings, started)
            except _REPORT_FAULTS as fault:  # a failed report must not cost the job its results
                log.info("%s", explain(fault)[0], extra=FILE_ONLY)
                log.warning("the results are whole, but the report could not be drawn: %s", fault)
            else:
                write_text(folder / output.REPORT, page)
    seconds = {**context.seconds, "total": time.perf_counter() - started}
    summary = {
        "task": job.task,
        "version": VERSION,
        "ranks": context.team.size,
        "threads": context.team.threads,
        "seconds": {phase: round(spent, 4) for phase, spent in seconds.items()},
        "serial_seconds": round(serial + time.perf_counter() - writing, 4),
        "peak_memory_mb": [round(peak / 1e6, 1) for peak in (peak_memory(), *peaks[1:])],
        "warnings": list(warnings),
        "exported": exported,
        **({"verdict": verdict.summary()} if verdict else {}),
        **outcome.metrics,
    }
    for name, one in fields.items():
        if isinstance(one, Field):
            fields[name] = replace(one, values=unshared(one.values))
        else:
            fields[name] = stored_field(folder / RESULT, name)
    return Result(folder, summary, fields)


def _report(
    job: Job, outcome: Outcome, context: JobContext, warnings: Sequence[str], started: float
) -> str:
    acquisition, team = outcome.acquisition, context.team
    line = None if acquisition is None else acquisition.line
    figures = key_figures(line, outcome.fields, outcome.metrics)
    seconds = time.perf_counter() - started
    figures["computing"] = f"{seconds:.0f} s on {team.size} rank(s) of {team.threads} thread(s)"
    parts = list(outcome.report())
    if outcome.iterated and len(saved := output.saved_iterations(job.output)) > 1:
        parts.append(iterations_part(saved, outcome.iterated))
    parts += parameter_parts(outcome.fields)
    if acquisition is not None:
        parts.append(acquisition.part())
    note = f"Every setting, as hpcseis {VERSION} used it. {JOB} holds the same."
    parts.append(Part("Job", note, listing=context.job_text))
    title = f"hpcseis {job.task}: {job.output.name}"
    return render_page(Head(title, outcome.verdict, figures, warnings), parts)
