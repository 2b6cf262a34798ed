"""The tasks by name, and a job file as its task's settings."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.io.store.result_file import SUMMARY
from hpcseis.job.common import Job
from hpcseis.job.loading import read_job, with_assignments
from hpcseis.runner.given_arrays import with_arrays_on_disk
from hpcseis.runner.task import Task
from hpcseis.settings.section import choices_hint, validate

TASKS = (
    "auto",
    "model",
    "process",
    "refraction",
    "pstm",
    "mva",
    "tomography",
    "psdm",
    "rtm",
    "lsm",
    "lsrtm",
    "fwi",
    "finish",
)

JobSource = str | os.PathLike[str] | Mapping[str, Any]


def find_task(name: Any) -> Task:
    """The task of a name in any letter case. Its code is imported only now."""
    if (name := name if name is None else str(name).strip().lower()) not in TASKS:
        problem = "`task` is needed" if name is None else f"there is no task '{name}'"
        raise InputError(f"{problem}. {choices_hint(name, list(TASKS))}")
    task: Task = import_module(f"hpcseis.tasks.{name}").TASK
    return task


def unfinished_before(job: Job, finished_too: bool = False) -> list[Job]:
    """The unfinished jobs that a job comes `after`, or all of them, in the order to run them."""
    jobs, seen = [job], set()
    while (path := jobs[0].after) is not None:
        if path in seen:
            raise InputError(f"{path} comes after itself: remove an `after` key")
        seen.add(path)
        if ((earlier := load_job(path)).output / SUMMARY).exists() and not finished_too:
            break
        jobs.insert(0, earlier)
    return jobs[:-1]


def load_job(source: JobSource, assignments: Sequence[str] = ()) -> Job:
    """A job file or a mapping as checked settings, with the `assignments` of --set."""
    if isinstance(source, Mapping):
        values, folder, name = source, Path.cwd(), "job"
    else:
        values, folder, name = read_job(Path(source)), Path(source).absolute().parent, str(source)
    values = with_arrays_on_disk(with_assignments(values, assignments), folder)
    settings = find_task(values.get("task")).settings
    return validate(settings, values | {"task": values["task"].strip().lower()}, folder, name)
