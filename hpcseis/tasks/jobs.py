"""Running or checking a job of any task, alone or under MPI."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from hpcseis.api.arguments import checked_survey
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.log_marks import silenced
from hpcseis.core.machine.limits import spare_addresses
from hpcseis.io.files import noting_inputs
from hpcseis.io.store.lock import FolderInUse, has_holder
from hpcseis.io.store.result import Result
from hpcseis.io.store.result_file import SUMMARY
from hpcseis.job.common import Job
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import DataSettings
from hpcseis.job.data.suggestions import with_suggestions
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.launch import world
from hpcseis.parallel.signals import noting_signals
from hpcseis.parallel.team import Team
from hpcseis.runner.beginning import checked_plan, folder_for, log_head, with_readers
from hpcseis.runner.checkpoints import JobCheckpoints
from hpcseis.runner.context import RunOptions
from hpcseis.runner.execution import execute, execute_step
from hpcseis.runner.folder.ledger import JOB
from hpcseis.runner.forecast import Forecast, Nodes
from hpcseis.runner.logs import job_log, only_of_inputs
from hpcseis.runner.task import Plan
from hpcseis.tasks.catalogue import JobSource, find_task, load_job, unfinished_before

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_TRIAL_BYTES = 3e9  # a trial's memory limit, since `check` often runs on a login node


def run(
    job: JobSource,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    quiet: bool = False,
    update: bool = False,
) -> Result | None:
    """Run a job, as the command `hpcseis run` does. Under MPI every rank calls this.

    Parameters
    ----------
    job : path or mapping
        A job file, or the same keys. Relative paths in a mapping start at the working folder.
        There a `Field` may stand for the file of a velocity or another parameter, the pair (traces,
        survey) for `data`, and a `Result` for its folder. They are stored in the output's `given`.
    resume : bool
        Go on from the checkpoint in the output folder, if there is one.
    overwrite : bool
        Replace results that the output folder holds.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    quiet : bool
        Write the log to run.log only.
    update : bool
        Run again only the steps whose settings or inputs have changed. The old results stay until
        the new ones replace them.

    Returns
    -------
    Result or None
        What the job has written, on rank 0. The other ranks get None.

    Raises
    ------
    InputError
        If the job or one of its files is bad.
    Stopped
        If a signal or `wall_time` has stopped the job, with a checkpoint.

    Examples
    --------
    >>> import hpcseis
    >>> job = {"task": "pstm", "data": "shots.su", "velocity": 2000, "output": "out/pstm"}
    >>> hpcseis.run(job | {"report": False}, quiet=True)["image"].axes[1].name
    't'
    """
    return run_job(job, (), threads, RunOptions(resume, overwrite, quiet, update=update))


def image_shots(
    traces: ArrayLike, survey: Survey, *, threads: int | None = None, **sections: Any
) -> Result | None:
    """Take raw shots to a velocity and an image in depth: task `auto`, on arrays.

    Its steps pass their shots on through a temporary folder. To keep them, or to share the work
    between nodes, give `run` the job with `"data": (traces, survey)` and an `output`.

    Parameters
    ----------
    traces : (trace, time) array
        The raw samples.
    survey : Survey
        Their geometry, and any `headers`.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    **sections
        The sections of an `auto` job, such as `process={"mute": False}`, `mva` and `data`.

    Returns
    -------
    Result or None
        The task's datasets and its summary. Under MPI, the ranks other than 0 get None.

    Examples
    --------
    >>> import hpcseis
    >>> quick = {"auto": {"process": False, "tomography": False}, "mva": {"iterations": 1}}
    >>> result = hpcseis.image_shots(*hpcseis.read_traces("shots.su"), **quick)
    >>> round(result["velocity"].at(1300, 400), -3)
    2000.0
    """
    with TemporaryDirectory() as folder:
        data = {**sections.pop("data", {}), "file": (traces, checked_survey(survey))}
        job = {**sections, "task": "auto", "data": data, "output": folder, "report": False}
        result = run(job, threads=threads, quiet=True)
        return None if result is None else Result(None, result.summary, dict(result))


def run_job(
    source: JobSource,
    assignments: Sequence[str],
    threads: int | None,
    options: RunOptions,
    completes_data: bool = False,
) -> Result | None:
    """Run a job with the `assignments` of --set, after any unfinished ones that it needs.

    With `completes_data`, the `data` section first gets the keys that its files call for.
    """
    spare_addresses()
    with noting_signals():
        started, communicator = time.monotonic(), world()
        is_root = communicator is None or communicator.rank == 0
        # BLAS gets one thread, since our own threads fill the cores.
        with (
            job_log(is_root and not options.quiet) as lines,
            fail_together(communicator),
            threadpool_limits(1),
        ):
            team = Team(communicator, threads)
            job = team.on_root(lambda: load_job(source, assignments))
            if completes_data:
                job = team.broadcast(with_readers(team, partial(_completed, job)) or job)
            deadline = started + (job.wall_time or math.inf)
            options = replace(options, deadline=deadline, job_files=_job_files(source, job))
            _run_earlier(job, team, replace(options, resume=True, overwrite=False))
            return execute(find_task(job.task), job, team, options, lines)


def _job_files(source: JobSource, *jobs: Job) -> tuple[Path, ...]:
    """The file of a job, if it has one, and those that some jobs name as `after`."""
    own = [] if isinstance(source, Mapping) else [Path(source)]
    return (*own, *filter(None, (job.after for job in jobs)))


def _completed(job: Job) -> Job:
    if (sections := dict(job)).get("data") is None:
        raise InputError(f"task {job.task} reads no traces: write a job file for `hpcseis run`")
    job = job.resolved(data=with_suggestions(sections["data"]))
    log.info("the job will be written to %s, for `hpcseis run`", job.output / JOB)
    return job


def _run_earlier(job: Job, team: Team, options: RunOptions) -> None:
    """Finish the jobs that this one comes after, and wait for any that is running elsewhere."""
    while earlier := team.on_root(partial(unfinished_before, job, options.update)):
        options = replace(options, job_files=options.job_files + _job_files({}, *earlier))
        try:
            for one in earlier:
                execute_step(find_task(one.task), one, team, options)
            return
        except FolderInUse:
            log.info("waiting for the job that is running in %s", one.output)
            _wait_for(one.output, team, options.deadline)


def _wait_for(folder: Path, team: Team, deadline: float) -> None:
    checkpoints = JobCheckpoints(team, {}, lambda states: None, deadline)
    while team.on_root(lambda: not (folder / SUMMARY).exists() and has_holder(folder)):
        checkpoints.stop_if_asked(team.broadcast(checkpoints.must_stop()))


def check_job(
    source: JobSource,
    assignments: Sequence[str],
    threads: int | None,
    draw: Callable[["Figure"], None] | None = None,
    nodes: Nodes | None = None,
    with_trial: bool = True,
) -> None:
    """Plan a job and log what it would take, here or on some `nodes`.

    `draw` is given the figure of its data's geometry.
    """

    def check() -> None:
        job = load_job(source, assignments)
        if earlier := unfinished_before(job):
            log.info(
                "its keys are valid, but its inputs are yet to be made; checking the first job"
            )
            job = earlier[0]
        log_head(job, team)
        if draw is not None:  # first, since it may show why the job cannot be planned
            draw(_geometry_of(job))
        started = time.perf_counter()
        with noting_inputs() as opened:
            plan = checked_plan(task := find_task(job.task), job, team.resources, nodes is None)
        folder_for(task, plan, opened, RunOptions())
        if with_trial:
            _forecast(plan, time.perf_counter() - started, team, nodes)

    spare_addresses()
    communicator = world()
    team = Team(communicator, threads)
    with job_log(team.is_root), fail_together(communicator), threadpool_limits(1):
        with_readers(team, check)
        log.info("the job is valid")


def _forecast(plan: Plan, planning: float, team: Team, nodes: Nodes | None) -> None:
    alone = replace(team.resources, ranks=1, threads=1, ranks_per_node=1)
    alone = replace(alone, free_bytes=min(alone.free_bytes, _TRIAL_BYTES))
    with only_of_inputs():
        timing = plan.timing(alone)
    if timing is None:
        log.info("the time of this job cannot be told beforehand")
        return
    forecast, cores = Forecast(plan, timing, planning), len(team.hosts) * team.node_cores
    if nodes is None:
        forecast.tell(team.resources, cores)
    else:
        forecast.suggest(nodes)


def _geometry_of(job: Job) -> "Figure":
    if not isinstance(data := getattr(job, "data", None), DataSettings):
        raise InputError(f"this {job.task} job reads no traces: leave out --geometry")
    with silenced():
        return Acquisition.checked(data.open_line()).figure()
