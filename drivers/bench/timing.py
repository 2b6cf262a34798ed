"""What the benchmarks share. Import it first: it holds every library to one thread."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_times(rivals: Mapping[str, Callable[[], object]], repeats: int = 3) -> dict[str, float]:
    """Seconds for each rival, warmed up and run in turns so that all meet the same machine."""
    best = dict.fromkeys(rivals, float("inf"))
    for repeat in range(repeats + 1):
        for name, work in rivals.items():
            spent = seconds(work)
            if repeat:
                best[name] = min(best[name], spent)
    return best


def launch(job: Mapping[str, Any], ranks: int, threads: int) -> dict[str, Any]:
    """Run a job in processes of its own, and return its summary."""
    path = Path(job["output"]).with_suffix(".yaml")
    path.write_text(json.dumps({**job, "report": False}, default=str))
    command = [sys.executable, "-m", "hpcseis", "run", str(path), "--overwrite"]
    launcher = ["mpiexec", "-n", str(ranks)]
    subprocess.run(
        [*launcher, *command, f"--threads={threads}"], check=True, stdout=subprocess.PIPE
    )
    return json.loads((Path(job["output"]) / "summary.json").read_text())


def show_scaling(label: str, job: Mapping[str, Any], *phases: str, repeats: int = 3) -> None:
    teams = {"one core": (1, 1), "two ranks": (2, 1), "two threads": (1, 2)}
    runs = [
        {name: launch(job, *team)["seconds"] for name, team in teams.items()}
        for _ in range(repeats)
    ]
    for phase in phases:
        best = {name: min(run[name][phase] for run in runs) for name in teams}
        title = f"{label}, {phase}" if len(phases) > 1 else label
        for name in ("two ranks", "two threads"):
            show(f"{title}: one core / {name}", best["one core"], best[name])


def show(label: str, first: float, second: float, unit: str = "s") -> None:
    print(f"{label:<62}{first:8.3g} / {second:<7.3g}{unit:<3}= {first / second:.2f}", flush=True)
