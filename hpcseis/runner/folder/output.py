"""The output folder: claiming it, and filling it."""

import logging
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.atomic import check_writable, write_text
from hpcseis.io.lines.trace_files import has_trace_ending
from hpcseis.io.protection import Protection, remove_if_ours
from hpcseis.io.store.checkpoint import read_checkpoint
from hpcseis.io.store.result_file import RESULT, SUMMARY, write_fields
from hpcseis.job.common import Job
from hpcseis.runner.folder.export import EXPORTABLE
from hpcseis.runner.folder.ledger import (
    CHECKPOINT,
    JOB,
    LOG,
    RESOLVED,
    Ledger,
    began_as_ours,
    marked_job,
)

log = logging.getLogger(__name__)

REPORT = "report.html"
ITERATIONS = "iterations/[0-9][0-9][0-9][0-9].h5"

COMMON = (RESULT, SUMMARY, REPORT, CHECKPOINT, LOG)  # the files of every task, beside job.yaml

_WORKING_FILES = (".*.partial", ".lock")


def check_folder(folder: Path) -> None:
    """Refuse a folder where the job could not write, or would replace the user's own job file."""
    check_writable(next(path for path in (folder, *folder.parents) if path.exists()))
    if (folder / JOB).exists() and not began_as_ours(folder / JOB):
        raise InputError(
            f"output: your own {folder / JOB} would be replaced: choose another folder"
        )


class OutputFolder:
    """The folder of a planned job, which `writes` these names and patterns and reads `inputs`."""

    def __init__(
        self, job: Job, writes: Collection[str], inputs: Collection[Path], overwrite: bool
    ) -> None:
        self._job = job
        self._writes = [name for name in (*COMMON, *writes) if job.report or name != REPORT]
        self.ledger = Ledger(job.output)
        self.protection = Protection(inputs, overwrite, self.ledger.is_ours, self.ledger.note)
        # A job that is run from this folder's job.yaml must not rewrite it.
        self._job_name = RESOLVED if self.protection.is_input(job.output / JOB) else JOB
        self._writes.append(self._job_name)

    def _present(self, patterns: Iterable[str]) -> list[Path]:
        return [path for pattern in patterns for path in sorted(self._job.output.glob(pattern))]

    def refuse_inputs(self) -> None:
        """Refuse a job that would overwrite one of its inputs."""
        for path in self._present([*self._writes, *_WORKING_FILES]):
            self.protection.refuse_input(path)
        data = getattr(self._job, "data", None)
        trace_files = [one for one in self._writes if has_trace_ending(one) and "/" not in one]
        if trace_files and self._job.output in getattr(data, "file", ()):
            log.warning(
                "%s may be written among the shots in %s, and any later job on that folder would "
                "read it as more of them: choose another output", trace_files[0], self._job.output,
            )  # fmt: skip

    def refuse_foreign(self) -> None:
        """Refuse a job that would replace a user's file without permission."""
        for path in self._present(self._writes):
            self.protection.refuse_foreign(path)

    def refuse_results(self) -> None:
        """Refuse a folder that holds earlier results. An empty checkpoint does not count."""
        folder = self._job.output
        for path in self._present(self._writes):
            is_checkpoint = path.name == CHECKPOINT and path.parent == folder
            if path.name in (JOB, RESOLVED, LOG) or not self.ledger.is_ours(path):
                continue
            if is_checkpoint and not read_checkpoint(path)["states"]:
                continue
            unfinished = (folder / CHECKPOINT).exists() and not (folder / SUMMARY).exists()
            remedy = "go on with --resume" if unfinished else "choose another output"
            raise InputError(
                f"{folder} already holds results ({path.relative_to(folder)}): {remedy}, run again "
                "what has changed with --update, or replace them with --overwrite"
            )

    def retire(self, omitted: Collection[str], exported: Collection[str] = ()) -> None:
        """Remove an earlier run's files that would pass for this one's.

        These are its summary, which marks a finished run, its exports unless they have just been
        `exported` again, and the task's files that are `omitted` this time.
        """
        for path in self._present([*EXPORTABLE, *omitted]):
            if path.parent == self._job.output and path.name not in exported:
                remove_if_ours(path)
        (self._job.output / SUMMARY).unlink(missing_ok=True)

    def start(self, job_text: str, omitted: Collection[str], keeps_results: bool) -> None:
        """Write the job file, and retire the earlier results, unless the job keeps them for now.

        The folder of an `omitted` step is a result of its own, and stays.
        """
        folder = self._job.output
        own = [path for path in self._present([*self._writes, *omitted]) if path.is_file()]
        self.ledger.begin([*own, *self._present([REPORT, *EXPORTABLE])])
        for path in self._present(omitted):
            if path.name == RESULT and not self.protection.is_input(path):
                log.warning("%s is from an earlier run, not part of this result", path.parent)
        remove_if_ours(folder / RESOLVED)
        if not keeps_results:
            self.retire(omitted)
        text = marked_job(job_text)
        if self._job_name == JOB:
            write_text(folder / JOB, text)
        elif (folder / JOB).read_bytes() != text.encode(errors="backslashreplace"):
            log.info(
                "%s is this job's input, so the settings that are used go to %s", JOB, RESOLVED
            )
            write_text(folder / RESOLVED, text)


def saved_iterations(folder: Path) -> list[Path]:
    """The files of a job's iterations, in order."""
    return sorted(folder.glob(ITERATIONS))


def save_iteration(folder: Path, entry: int, fields: Mapping[str, Field], job_text: str) -> None:
    """Write one iteration, and remove later ones, which are of an earlier run or were undone."""
    path = (folder / ITERATIONS).with_name(f"{entry:04d}.h5")
    path.parent.mkdir(exist_ok=True)
    for stale in saved_iterations(folder):
        if int(stale.stem) > entry:
            remove_if_ours(stale)
    write_fields(path, fields, job_text)
