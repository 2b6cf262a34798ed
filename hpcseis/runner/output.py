"""The output folder: claiming it, and filling it."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.atomic import write_text
from hpcseis.io.results import RESULT, SUMMARY, write_fields
from hpcseis.runner.export import EXPORTABLE

REPORT = "report.html"
JOB, LOG, ITERATIONS, CHECKPOINT = "job.yaml", "run.log", "iterations", "checkpoint.h5"

_JOB_HEADING = "# Written by hpcseis, with every setting resolved.\n"


def check_folder(folder: Path) -> None:
    """Refuse a folder where the job could not write, or would replace the user's own job file."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"output: {nearest} is not a folder that you can write to: choose another")
    job = folder / JOB
    if job.exists() and not job.read_bytes().startswith(_JOB_HEADING.encode()):
        raise InputError(f"output: your own {job} would be replaced: choose another folder")


def refuse_results(folder: Path, names: Sequence[str]) -> None:
    """Refuse a folder that holds a result, or any file of these names."""
    present = [name for name in (RESULT, SUMMARY, REPORT, *names) if (folder / name).exists()]
    if present:
        unfinished = (folder / CHECKPOINT).exists() and not (folder / SUMMARY).exists()
        remedy = "go on with --resume" if unfinished else "choose another output"
        raise InputError(
            f"{folder} already holds results ({present[0]}): {remedy}, or replace them with "
            "--overwrite"
        )


def start_folder(folder: Path, job_text: str, inputs: Sequence[Path]) -> None:
    """The summary is written last, and so marks a finished run. Exports go with the old one."""
    with suppress(OSError, ValueError, AttributeError):
        for name in json.loads((folder / SUMMARY).read_bytes()).get("exported", ()):
            if name in EXPORTABLE and (path := folder / name) not in inputs:
                path.unlink(missing_ok=True)
    (folder / SUMMARY).unlink(missing_ok=True)
    write_text(folder / JOB, _JOB_HEADING + job_text)


def saved_iterations(folder: Path) -> list[Path]:
    """The files of a job's iterations, in order."""
    return sorted((folder / ITERATIONS).glob("[0-9][0-9][0-9][0-9].h5"))


def save_iteration(folder: Path, entry: int, fields: Mapping[str, Field], job_text: str) -> None:
    """Later entries go, which an earlier run left or which have been taken back."""
    (folder / ITERATIONS).mkdir(exist_ok=True)
    for stale in saved_iterations(folder):
        if int(stale.stem) > entry:
            stale.unlink()
    write_fields(folder / ITERATIONS / f"{entry:04d}.h5", fields, job_text)
