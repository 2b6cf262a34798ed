"""Starting a job on the root: planning it, claiming its folder, and finding where to resume."""

import logging
import platform
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from hpcseis.core.errors import InputError
from hpcseis.core.log_marks import BRIEF_IN_A_STEP, FILE_ONLY
from hpcseis.core.machine.resources import Resources
from hpcseis.core.version import VERSION
from hpcseis.io.files import noting_inputs
from hpcseis.io.lines.header_index import reading_in_parts
from hpcseis.io.protection import protecting
from hpcseis.io.store.checkpoint import read_checkpoint, write_checkpoint
from hpcseis.io.store.lock import FolderInUse, Lock, locked
from hpcseis.io.store.result_file import RESULT, SUMMARY
from hpcseis.job.common import Job
from hpcseis.job.loading import to_yaml
from hpcseis.parallel.context import States
from hpcseis.parallel.launch import is_under_open_mpi, library
from hpcseis.parallel.team import Team, collective
from hpcseis.parallel.threads import granted_cores
from hpcseis.runner.context import RunOptions
from hpcseis.runner.fingerprint import computes_the_same, differences, fingerprint
from hpcseis.runner.folder.export import check_export, exported_names
from hpcseis.runner.folder.inputs import Inputs, named_files
from hpcseis.runner.folder.ledger import CHECKPOINT, Ledger
from hpcseis.runner.folder.output import OutputFolder, check_folder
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
    states: States | None  # from the checkpoint; None unless a run is resumed
    is_finished: bool = False
    # Keys, as "section.key", whose defaults have changed since an earlier release began the run.
    former_defaults: Mapping[str, Any] = field(default_factory=dict)
    lock: Lock | None = None
    inputs: Inputs | None = None
    ledger: Ledger | None = None
    only_exports: bool = False  # whether the results stand, and only their exports have changed
    retire: Callable[[Collection[str]], None] = lambda exported: None  # see OutputFolder.retire

    def write_checkpoint(self, states: States) -> None:
        """Write these states, with what a later run needs to recognise the job."""
        content: dict[str, Any] = {"fingerprint": self.fingerprint, "states": states}
        content["former_defaults"] = self.former_defaults
        if (self.plan.job.output / SUMMARY).exists() and not self.only_exports:
            content["supersedes"] = True  # the results beside it are those before an update
        write_checkpoint(self.plan.job.output / CHECKPOINT, content, job_text(self.plan))


def job_text(plan: Plan) -> str:
    """The resolved job, as YAML."""
    return to_yaml(plan.job.model_dump(mode="json", exclude_none=True))


def log_head(job: Job, team: Team) -> None:
    """Log the versions, the ranks and the hosts."""
    hosts = ", ".join(team.hosts[:_HOSTS_NAMED]) + (", ..." if team.hosts[_HOSTS_NAMED:] else "")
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
    """Plan on the root, while all ranks share the reading of headers. The others get None."""
    with reading_in_parts((readers := _Readers(team)).map):
        return team.direct(readers, planning)


def checked_plan(task: Task, job: Job, resources: Resources, refuses: bool = True) -> Plan:
    """Plan a job and log its memory and work. If `refuses`, raise an error if it would not fit."""
    plan = task.plan(job)
    estimate = whole_estimate(plan, resources)
    log.info("%s", memory_line(estimate, resources), extra=BRIEF_IN_A_STEP)
    log.info("work: %s", estimate.work, extra=BRIEF_IN_A_STEP)
    if refuses:
        resources.check(estimate)
    check_export(plan.job)
    return plan


def written_names(task: Task, plan: Plan) -> list[str]:
    """The names and patterns of the files that a plan writes, beside those of every task."""
    omitted = task.omits(plan)
    own = [name for name in task.writes if name not in omitted]
    return [*own, *exported_names(plan.job, task.exports)]


def folder_for(task: Task, plan: Plan, opened: Iterable[Path], options: RunOptions) -> OutputFolder:
    """A plan's output folder, once it is checked that no input, `opened` or named, is written."""
    inputs = {*opened, *named_files(plan.job), *options.job_files}
    folder = OutputFolder(plan.job, written_names(task, plan), inputs, options.overwrite)
    folder.refuse_inputs()
    return folder


def begin(task: Task, job: Job, team: Team, options: RunOptions, holding: ExitStack) -> Beginning:
    """Plan a job and claim its folder, in which nothing is written until every check is passed.

    `holding` keeps the folder's lock, and the protection of the inputs and the user's files.
    """
    check_folder(job.output)
    lock = holding.enter_context(locked(job.output)) if job.output.exists() else None
    resumes = (options.resume or options.update) and (job.output / CHECKPOINT).exists()
    may_restart = options.overwrite or options.is_step or options.update
    beginning = _resumed(task, job, team, options) if resumes else _planned(task, job, team)
    assert beginning.inputs is not None
    folder = folder_for(task, beginning.plan, beginning.inputs.versions, options)
    if not (resumes or may_restart):
        folder.refuse_results()
    if not beginning.is_finished:
        folder.refuse_foreign()
    if lock is None:
        job.output.mkdir(parents=True, exist_ok=True)
        lock = holding.enter_context(locked(job.output))
        if (job.output / CHECKPOINT).exists():
            raise FolderInUse(f"another job has just run in {job.output}: choose another output")
    lock.check()
    holding.enter_context(protecting(folder.protection))
    omitted = task.omits(beginning.plan)
    if not beginning.is_finished:
        folder.start(job_text(beginning.plan), omitted, keeps_results=options.update)
        if beginning.states is None or (options.update and not beginning.only_exports):
            beginning.write_checkpoint(beginning.states or {})
    retire = partial(folder.retire, omitted)
    return replace(beginning, lock=lock, ledger=folder.ledger, retire=retire)


def _planned(task: Task, job: Job, team: Team) -> Beginning:
    with noting_inputs() as opened:
        plan = checked_plan(task, job, team.resources)
    inputs = Inputs.summed(opened)
    return Beginning(plan, fingerprint(plan.job, inputs.checksums), None, inputs=inputs)


def _with_defaults(job: Job, defaults: Mapping[str, Any]) -> Job:
    """The job with these values for the keys that it does not set itself."""
    for path, value in defaults.items():
        name, key = path.split(".")
        if key not in (section := getattr(job, name)).model_fields_set:
            value = getattr(type(section).model_validate({key: value}), key)
            job = job.resolved(**{name: section.resolved(**{key: value})})
    return job


def _resumed(task: Task, job: Job, team: Team, options: RunOptions) -> Beginning:
    """Resume from the folder's checkpoint. If that is another job's, start afresh or refuse."""
    folder, saved = job.output, upgraded(read_checkpoint(job.output / CHECKPOINT))
    is_same_task = saved["fingerprint"]["settings"]["task"] == job.task
    former = saved["former_defaults"] if is_same_task else {}
    fresh = _planned(task, _with_defaults(job, former), team)
    if changed := differences(saved["fingerprint"], fresh.fingerprint, not options.update):
        if options.overwrite or options.is_step or options.update:
            log.info("starting afresh, since %s", changed)
            return _planned(task, job, team) if former else fresh
        assert fresh.inputs is not None
        folder_for(task, fresh.plan, fresh.inputs.versions, options)  # --overwrite may not help
        raise InputError(
            f"the checkpoint in {folder} is of another job: {changed}. Undo that, run again "
            "what has changed with --update, or start afresh with --overwrite"
        )
    is_whole = all((folder / name).exists() for name in (RESULT, SUMMARY))
    is_whole &= not (saved.get("supersedes") or (options.update and task.is_chain))
    is_same = saved["fingerprint"]["settings"] == fresh.fingerprint["settings"]
    stands = is_whole and computes_the_same(saved["fingerprint"], fresh.fingerprint)
    only_exports = stands and options.update and not (is_same and Ledger(folder).has_exports)
    return replace(
        fresh,
        states=saved["states"],
        is_finished=is_whole and is_same and not only_exports,
        former_defaults=former,
        only_exports=only_exports,
    )
