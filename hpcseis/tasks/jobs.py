"""Running or checking a job of any task, alone or under MPI."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from hpcseis.core.errors import InputError
from hpcseis.core.result import Result
from hpcseis.job.acquisition import Acquisition
from hpcseis.job.common import Job
from hpcseis.job.data import DataSettings
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.launch import world
from hpcseis.parallel.signals import noting_signals
from hpcseis.parallel.team import Team
from hpcseis.runner.beginning import checked_plan, log_head
from hpcseis.runner.context import RunOptions
from hpcseis.runner.execution import execute, execute_step
from hpcseis.runner.logs import job_log
from hpcseis.tasks.catalogue import JobSource, find_task, load_job, unfinished_before

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def run(
    job: JobSource,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result | None:
    """Run a job, as the command `hpcseis run` does. Under MPI every rank calls this.

    Parameters
    ----------
    job : path or mapping
        A job file, or the same keys. Relative paths in a mapping start at the working folder.
    resume : bool
        Go on from the checkpoint in the output folder, if there is one.
    overwrite : bool
        Replace results that the output folder holds.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    quiet : bool
        Write the log to run.log only.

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
    return run_job(job, (), threads, RunOptions(resume, overwrite, quiet))


def run_job(
    source: JobSource, assignments: Sequence[str], threads: int | None, options: RunOptions
) -> Result | None:
    """Run a job with the `assignments` of --set, after any unfinished ones that it needs."""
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
            options = replace(options, deadline=started + (job.wall_time or math.inf))
            for earlier in team.on_root(lambda: unfinished_before(job)):
                resuming = replace(options, resume=True, overwrite=False)
                execute_step(find_task(earlier.task), earlier, team, resuming)
            return execute(find_task(job.task), job, team, options, lines)


def check_job(
    source: JobSource,
    assignments: Sequence[str],
    threads: int | None,
    draw: Callable[["Figure"], None] | None = None,
) -> None:
    """Plan a job and log what it would take. `draw` is given the figure of its data's geometry."""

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
        checked_plan(find_task(job.task), job, team)

    communicator = world()
    team = Team(communicator, threads)
    with job_log(team.is_root), fail_together(communicator):
        team.on_root(check)
        log.info("the job is valid")


def _geometry_of(job: Job) -> "Figure":
    if not isinstance(data := getattr(job, "data", None), DataSettings):
        raise InputError(f"this {job.task} job reads no traces: leave out --geometry")
    logging.disable(logging.WARNING)  # the plan reads the line again, and says it all then
    try:
        return Acquisition.checked(data.open_line()).figure()
    finally:
        logging.disable(logging.NOTSET)
