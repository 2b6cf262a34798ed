"""The root's start on a job: planning it, claiming its folder, and finding where to resume."""

import logging
import platform
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from hpcseis.core.errors import InputError
from hpcseis.core.log_marks import BRIEF_IN_A_STEP, FILE_ONLY
from hpcseis.core.resources import Resources
from hpcseis.core.version import VERSION
from hpcseis.io.checkpoint import read_checkpoint, write_checkpoint
from hpcseis.io.files import noting_inputs
from hpcseis.io.header_index import reading_in_parts
from hpcseis.io.lock import FolderInUse, Lock, locked
from hpcseis.io.results import RESULT, SUMMARY
from hpcseis.job.common import Job
from hpcseis.job.loading import to_yaml
from hpcseis.parallel.context import States
from hpcseis.parallel.launch import is_under_open_mpi, library
from hpcseis.parallel.team import Team, collective
from hpcseis.parallel.threads import granted_cores
from hpcseis.runner import output
from hpcseis.runner.export import check_export, exported_names
from hpcseis.runner.fingerprint import differences, fingerprint
from hpcseis.runner.forecast import memory_line, whole_estimate
from hpcseis.runner.task import Plan, Task
from hpcseis.runner.upgrade import upgraded

log = logging.getLogger(__name__)

Value = TypeVar("Value")

_HOSTS_NAMED = 8


@dataclass(frozen=True, eq=False)
class Beginning:
    """A job's plan, and what an earlier run of it has left."""

    plan: Plan
    fingerprint: dict[str, Any]
    states: States | None  # of the run that is resumed
    is_finished: bool = False
    # Keys, as "section.key", whose defaults have changed since an earlier release began the run.
    former_defaults: Mapping[str, Any] = field(default_factory=dict)
    lock: Lock | None = None

    def write_checkpoint(self, states: States) -> None:
        """Write these states, with what a later run needs to recognise the job."""
        content: dict[str, Any] = {"fingerprint": self.fingerprint, "states": states}
        content["former_defaults"] = self.former_defaults
        write_checkpoint(self.plan.job.output / output.CHECKPOINT, content, job_text(self.plan))


def job_text(plan: Plan) -> str:
    """The resolved job, as YAML."""
    return to_yaml(plan.job.model_dump(mode="json", exclude_none=True))


def log_head(job: Job, team: Team) -> None:
    """Log the versions, the ranks and the hosts."""
    hosts = ", ".join(team.hosts[:_HOSTS_NAMED]) + ", ..." * (len(team.hosts) > _HOSTS_NAMED)
    log.info(
        "hpcseis %s, task %s: %d rank(s) of %d thread(s) on %d host(s): %s",
        VERSION, job.task, team.size, team.threads, len(team.hosts), hosts, extra=BRIEF_IN_A_STEP,
    )  # fmt: skip
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "h5py"))
    log.info("Python %s, %s, %s", platform.python_version(), packages, library(), extra=FILE_ONLY)
    if team.threads > team.cores:
        log.warning(
            "%d threads share a rank's %d core(s): leave --threads out", team.threads, team.cores
        )
    if is_under_open_mpi():
        _advise_on_open_mpi(team)


def _advise_on_open_mpi(team: Team) -> None:
    log.info("mpirun kills ranks on Ctrl-C and SIGTERM: to stop with a checkpoint, send it SIGUSR1")
    ranks, granted = team.resources.ranks_per_node, granted_cores(1)
    if team.threads == team.cores and 2 * team.node_cores <= granted and 2 * ranks <= granted:
        log.warning(
            "Open MPI has bound this node's %d rank(s) to %d of its %d cores: to let threads use "
            "the others, give mpirun --bind-to none", ranks, team.node_cores, granted,
        )  # fmt: skip


@dataclass(frozen=True)
class _Readers:
    """The other ranks, which read parts of the data while the root plans."""

    team: Team

    @collective
    def map(self, work: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
        return self.team.map(work, parts, on_root=True)


def with_readers(team: Team, planning: Callable[[], Value]) -> Value | None:
    """Plan on the root, while all ranks share the reading of headers. Only the root is answered."""
    with reading_in_parts((readers := _Readers(team)).map):
        return team.direct(readers, planning)


def checked_plan(task: Task, job: Job, resources: Resources, refuses: bool = True) -> Plan:
    """Plan a job and log its memory and its work. It `refuses` one that would not fit."""
    plan = task.plan(job)
    estimate = whole_estimate(plan, resources)
    log.info("%s", memory_line(estimate, resources), extra=BRIEF_IN_A_STEP)
    log.info("work: %s", estimate.work, extra=BRIEF_IN_A_STEP)
    if refuses:
        resources.check(estimate)
    check_export(plan.job)
    return plan


def begin(
    task: Task, job: Job, team: Team, resume: bool, overwrite: bool, holding: ExitStack
) -> Beginning:
    """Nothing is written until the job has passed every check. `holding` keeps the lock."""
    folder = job.output
    output.check_folder(folder)
    lock = holding.enter_context(locked(folder)) if folder.exists() else None
    resume = resume and (folder / output.CHECKPOINT).exists()
    names = (*task.writes, *exported_names(job))
    if not (resume or overwrite):
        _refuse_earlier_work(folder, names)
    beginning, inputs = _resumed(task, job, team, overwrite) if resume else (None, [])
    if beginning is None:
        beginning, inputs = _planned(task, job, team)
    if lock is None:
        folder.mkdir(parents=True, exist_ok=True)
        lock = holding.enter_context(locked(folder))
        if (folder / output.CHECKPOINT).exists():
            raise FolderInUse(f"another job has just run in {folder}: choose another output")
    lock.check()
    if not beginning.is_finished:
        output.start_folder(folder, job_text(beginning.plan), inputs)
        if beginning.states is None:
            beginning.write_checkpoint({})
    return replace(beginning, lock=lock)


def _refuse_earlier_work(folder: Path, names: tuple[str, ...]) -> None:
    """A checkpoint counts once it holds some work."""
    output.refuse_results(folder, names)
    checkpoint = folder / output.CHECKPOINT
    if checkpoint.exists() and read_checkpoint(checkpoint)["states"]:
        output.refuse_results(folder, [output.CHECKPOINT])


def _planned(task: Task, job: Job, team: Team) -> tuple[Beginning, list[Path]]:
    with noting_inputs() as inputs:
        plan = checked_plan(task, job, team.resources)
    return Beginning(plan, fingerprint(plan.job, inputs), None), inputs


def _with_defaults(job: Job, defaults: Mapping[str, Any]) -> Job:
    """The job with these values for the keys that it does not set itself."""
    for path, value in defaults.items():
        name, key = path.split(".")
        if key not in (section := getattr(job, name)).model_fields_set:
            value = getattr(type(section).model_validate({key: value}), key)
            job = job.resolved(**{name: section.resolved(**{key: value})})
    return job


def _resumed(
    task: Task, job: Job, team: Team, or_afresh: bool
) -> tuple[Beginning | None, list[Path]]:
    """None if the job is to start afresh, and must be planned again for that."""
    folder, saved = job.output, upgraded(read_checkpoint(job.output / output.CHECKPOINT))
    former = (
        saved["former_defaults"] if saved["fingerprint"]["settings"]["task"] == job.task else {}
    )
    fresh, inputs = _planned(task, _with_defaults(job, former), team)
    if changed := differences(saved["fingerprint"], fresh.fingerprint):
        if or_afresh:
            log.info("starting afresh, since %s", changed)
            return None if former else fresh, inputs
        raise InputError(
            f"the checkpoint in {folder} is of another job: {changed}. Undo that, or start afresh "
            "with --overwrite"
        )
    is_whole = all((folder / name).exists() for name in (RESULT, SUMMARY))
    is_same = saved["fingerprint"]["settings"] == fresh.fingerprint["settings"]
    return replace(
        fresh, states=saved["states"], is_finished=is_whole and is_same, former_defaults=former
    ), inputs
