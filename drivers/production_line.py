"""A line of production size through process, mva and psdm, against what `check` has predicted.

    python drivers/production_line.py FOLDER [--shots N] [--ranks N] [TASK ...]

Each rank's address space is capped at half of the full line's file. The folder needs 12 GB.
"""

import argparse
import json
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from production import DEPTHS, FILE_BYTES, GRADIENT, SHOTS, TOP, write_line

import hpcseis

JOBS: dict[str, dict[str, Any]] = {
    "process": {"data": "raw.su"},
    "mva": {"data": "process/data.su", "mva": {"parameter": "interval", "iterations": 10}},
    "psdm": {"data": "process/data.su", "velocity": {"file": "mva/result.h5"}},
}
_UNITS = {"s": 1, "min": 60, "h": 3600}


def launch(command: str, job: Path, ranks: int, *flags: str) -> str:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (FILE_BYTES // 2,) * 2)

    words = [
        "mpiexec",
        "-n",
        str(ranks),
        sys.executable,
        "-m",
        "hpcseis",
        command,
        str(job),
        *flags,
    ]
    return subprocess.run(
        words, check=True, stdout=subprocess.PIPE, text=True, preexec_fn=cap
    ).stdout


def compare(folder: Path, task: str, ranks: int) -> None:
    job = folder / f"{task}.yaml"
    job.write_text(json.dumps({"task": task, "output": task, **JOBS[task]}))
    started = time.perf_counter()
    said = launch("check", job, ranks)
    checking = time.perf_counter() - started
    (memory,) = re.findall(r"memory per rank: about (\d+) MB", said)
    ((number, unit),) = re.findall(r"time: about ([\d.]+) (\w+)", said)
    launch("run", job, ranks, "--overwrite")
    summary = json.loads((folder / task / "summary.json").read_text())
    print(
        f"| `{task}` | {memory} | {max(summary['peak_memory_mb']):.0f} | "
        f"{float(number) * _UNITS[unit]:.0f} | {summary['seconds']['total']:.0f} | "
        f"{checking:.0f} |",
        flush=True,
    )


def show_errors(folder: Path) -> None:
    """Of the velocity at the beds, and of their depths, over the middle half of the line."""
    velocity, image = (
        hpcseis.open_result(folder / task)[name]
        for task, name in (("mva", "velocity"), ("psdm", "image"))
    )
    for depth in DEPTHS:
        growth = 2 * np.log1p(GRADIENT * depth / TOP)
        t, z = hpcseis.Axis("t", 1, 1, growth / GRADIENT), image.axes[1].values
        found = velocity.resampled(t).values[:, 0] / (TOP * np.sqrt(np.expm1(growth) / growth))
        near = np.abs(z - depth) < 0.08 * depth
        depths = z[near][np.abs(image.values[:, near]).argmax(axis=1)] / depth
        errors = (
            100 * np.median(one[len(one) // 4 : -len(one) // 4] - 1) for one in (found, depths)
        )
        print("bed at {} m: velocity {:+.1f}%, depth {:+.1f}%".format(depth, *errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", default=list(JOBS))
    parser.add_argument("--shots", type=int, default=SHOTS)
    parser.add_argument("--ranks", type=int, default=2)
    arguments = parser.parse_args()
    write_line(arguments.folder / "raw.su", arguments.shots)
    print("| task | predicted (MB) | peak (MB) | predicted (s) | taken (s) | `check` (s) |")
    for task in arguments.tasks:
        compare(arguments.folder, task, arguments.ranks)
    if "psdm" in arguments.tasks:
        show_errors(arguments.folder)


if __name__ == "__main__":
    main()
