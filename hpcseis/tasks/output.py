"""The output folder: claiming it, filling it, and reading it back."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.atomic import write_text
from hpcseis.io.results import RESULT, read_fields, result_file, write_fields
from hpcseis.tasks.export import EXPORTABLE

SUMMARY, REPORT = "summary.json", "report.html"
JOB, LOG, ITERATIONS, CHECKPOINT = "job.yaml", "run.log", "iterations", "checkpoint.h5"

_JOB_HEADING = "# Written by hpcseis, with every setting resolved.\n"


@dataclass(frozen=True, eq=False)
class Result(Mapping[str, Field]):
    """The datasets of result.h5 by name, with summary.json as `summary`."""

    folder: Path
    summary: dict[str, Any]
    _fields: Mapping[str, Field]

    def __getitem__(self, name: str) -> Field:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return f"<Result in {self.folder}: {', '.join(self)}>"


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read an output folder, or one HDF5 file that a job wrote."""
    path = result_file(Path(path))
    fields, summary = read_fields(path), path.with_name(SUMMARY)
    return Result(path.parent, json.loads(summary.read_bytes()) if summary.exists() else {}, fields)


def check_folder(folder: Path) -> None:
    """Refuse a folder where the job could not write, or would replace the user's own job file."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"output: {nearest} is not a folder that you can write to: choose another")
    job = folder / JOB
    if job.exists() and not job.read_bytes().startswith(_JOB_HEADING.encode()):
        raise InputError(f"output: your own {job} would be replaced: choose another folder")


def refuse_results(folder: Path, names: Sequence[str]) -> None:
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


def save_iteration(folder: Path, entry: int, fields: Mapping[str, Field], job_text: str) -> None:
    """Entry 0 clears away the iterations of an earlier run."""
    (folder / ITERATIONS).mkdir(exist_ok=True)
    if entry == 0:
        remove_iterations(folder, 0)
    write_fields(folder / ITERATIONS / f"{entry:04d}.h5", fields, job_text)


def remove_iterations(folder: Path, first: int) -> None:
    for stale in (folder / ITERATIONS).glob("[0-9][0-9][0-9][0-9].h5"):
        if int(stale.stem) >= first:
            stale.unlink()
