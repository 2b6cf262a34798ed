"""The commands that print a job file, and the schema of all job files."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.io.lines.describe import survey_lines
from hpcseis.job.data.section import DataSettings
from hpcseis.job.data.suggestions import suggestions, taken
from hpcseis.job.schema import job_schema
from hpcseis.job.template import job_template
from hpcseis.settings.section import validate
from hpcseis.tasks.catalogue import TASKS, find_task


def init(arguments: argparse.Namespace) -> None:
    """Print a task's job file. With --data, fill in the keys that those files imply."""
    task = arguments.task.strip().lower()
    settings = find_task(arguments.task).settings
    if not arguments.data:
        print(job_template(task, settings), end="")
        return
    if "data" not in settings.model_fields:
        raise InputError(f"task {task} reads no traces: leave out --data, and see survey.like")
    keys, remarks = _data_keys(arguments.data)
    print(job_template(task, settings, {"output": f"out/{task}", "data": keys}, remarks), end="")


def _data_keys(names: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The keys of `data` for these files, and remarks to head the job file."""
    keys: dict[str, Any] = {"file": names if len(names) > 1 else names[0]}
    data = validate(DataSettings, keys, Path.cwd(), "--data")
    remarks = []
    for found in suggestions(data):
        data, keys[found.key] = taken(data, found), _with_relative_paths(found.value)
        remarks.append(f"Check data.{found.key}: {found.reason}.")
    survey = data.open_line().survey
    keys |= {"source": survey.source_kind} if survey.source_kind else {}
    return keys, [*remarks, "The data hold:", survey_lines(survey)]


def _with_relative_paths(value: Any) -> Any:
    """A suggested value with its paths relative to the working folder, like those of --data."""
    if isinstance(value, dict):
        return {key: os.path.relpath(path) for key, path in value.items()}
    return value


def schema(_: argparse.Namespace) -> None:
    """Print the JSON Schema of job files."""
    print(json.dumps(job_schema({task: find_task(task).settings for task in TASKS}), indent=1))
