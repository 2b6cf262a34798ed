"""A model of the efficiency on many ranks, calibrated on the line of production size.

    python drivers/bench/scaling_model.py FOLDER

The folder is that of drivers/production_line.py, whose runs give the times of mva and psdm. Task
pstm is timed by its trial, and the wave tasks on one shot over the whole line's grid. Then

    T(P) = serial + work * ceil(pieces / P) / pieces + what every rank repeats + messages

The network's figures are assumed, and so is a file system that keeps up with the reading.
"""

from hpcseis.migration.kirchhoff.migration import Records

import timing  # isort: skip

import argparse
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import hpcseis
from hpcseis.core.machine.resources import seconds
from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.estimation.mva.gathers.sharing import group_sizes
from hpcseis.migration.kirchhoff.migration import Migration
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.time.imaging import time_migration
from hpcseis.migration.kirchhoff.time.migration import TimeMigration
from hpcseis.parallel.team import Team
from hpcseis.tasks.catalogue import find_task, load_job

RANKS, SHOTS = (30, 100, 300, 1000), 2000
WAVES = {
    "velocity": {"top": 1800, "gradient": 0.5},
    "grid": {"x": {"n": 4481, "step": 12.5}, "z": {"n": 561, "step": 12.5}},
    "wavelet": {"ricker": 20},
}
BATCHES, LAST_BATCH = 4, 0.07  # of a rank in Kirchhoff migration, and the last one's share
SOLVE_PASSES, SOLVE_RANKS = 60, 15  # of lsm; the ranks that gain, since each also copies the image
ITERATIONS, MEASURED_ITERATIONS = 20, 2  # of the inversions


@dataclass(frozen=True)
class Network:
    latency: float
    bandwidth: float

    def reduce(self, size: float, ranks: int) -> float:
        """A sum or a broadcast. Large ones go in pieces, so each byte crosses a link twice."""
        return 2 * (self.latency * math.log2(ranks) + size / self.bandwidth)


@dataclass(frozen=True)
class Model:
    """Seconds on one core. `on_ranks` gives those of the work, with all that sharing it costs."""

    serial: float
    work: float
    on_ranks: Callable[[int], float]

    def row(self, task: str) -> str:
        whole = ((self.serial + self.work) / (n * (self.serial + self.on_ranks(n))) for n in RANKS)
        cells = " | ".join(f"{share:.0%}" for share in whole)
        wall = self.serial + self.on_ranks(300)
        return f"| `{task}` | {self.work:.0f} | {self.serial:.1f} | {cells} | {wall:.1f} |"


def planned(job: dict[str, Any] | Path) -> Any:
    return find_task((settings := load_job(job)).task).plan(settings)


def run(job: dict[str, Any]) -> dict[str, Any]:
    result = hpcseis.run(job | {"report": False}, overwrite=True, threads=1, quiet=True)
    assert result is not None
    return result.summary


def serial_and_work(summary: dict[str, Any]) -> tuple[float, float]:
    serial, spent = summary["serial_seconds"], summary["seconds"]
    return serial - spent.get("report", 0), (spent["total"] - serial) * summary["ranks"]


def sharing_cost(
    imaging: SectionImaging, make: Callable[[], Migration], network: Network
) -> Callable[[float, int], float]:
    """The seconds of a migration with so much work, on so many ranks."""
    traces, migration = np.arange(len(imaging.data.survey)), make()
    one = imaging.load(traces[len(traces) // 2, None], imaging.data.survey.time.step, 1)
    batch = partial(imaging._migrated, traces[:1], migration, one, 1)
    best = timing.best_times(
        {"batch": batch, "shares": partial(imaging.shares, 300, traces), "make": make}, 1
    )
    repeated = best["make"] + best["shares"] + BATCHES * best["batch"]
    image, classes = 8 * imaging.grid.n * imaging.down.n, len(imaging.classes.filled)
    gathers = np.zeros(int(imaging.gather_bytes / classes / 4), np.float32)
    adding = timing.best_times({"": lambda: gathers + gathers})[""]

    def on_ranks(work: float, ranks: int) -> float:
        # Every rank sends rank 0 the gathers of each class that it has had a part of.
        funnel = (ranks + classes) * (gathers.nbytes / network.bandwidth + adding)
        sent = network.reduce(image * 9 / 8 + 100 * len(traces), ranks) + funnel
        return work / ranks * (1 + LAST_BATCH / 2) + repeated + sent

    return on_ranks


def kirchhoff_models(folder: Path, network: Network) -> dict[str, Model]:
    job = {"task": "pstm", "data": folder / "process/data.su", "output": folder / "pstm"}
    job["velocity"] = {"file": folder / "mva/result.h5"}
    pstm, psdm = planned(job), planned(folder / "psdm.yaml").method
    imaging, work = pstm.imaging, pstm.timing(Team().resources).shared
    with mock.patch.object(TimeMigration, "_add"):  # everything but the sums themselves
        serial = serial_and_work(run(job))[0]
    make = partial(
        time_migration,
        imaging,
        imaging.grid.places,
        imaging.down,
        pstm.velocity_on(imaging.grid, imaging.down),
    )
    in_time = sharing_cost(imaging, make, network)
    models = {"pstm": Model(serial, work, partial(in_time, work))}
    models["mva"] = analysis_model(folder, network, models["pstm"])

    serial, work = serial_and_work(json.loads((folder / "psdm/summary.json").read_text()))
    end = imaging.data.survey.time.last
    in_depth = sharing_cost(psdm.imaging, lambda: psdm.rays.stand_in(Records(end))[0], network)
    tables = psdm.rays.tables.bytes
    models["psdm"] = Model(serial, work, lambda n: in_depth(work, n) + network.reduce(tables, n))
    return models


def analysis_model(folder: Path, network: Network, last: Model) -> Model:
    summary = json.loads((folder / "mva/summary.json").read_text())
    serial, work = serial_and_work(summary)
    evaluations = sum(stage["evaluations"] for stage in summary["stages"])
    analysis = planned(folder / "mva.yaml").analysis
    imaging, x, t = analysis.imaging, analysis.sampling.grid.x, analysis.sampling.t
    velocity = hpcseis.open_result(folder / "mva")["velocity"].resampled(x, t).values
    classes = len(imaging.classes.filled)
    section = imaging.load(np.flatnonzero(imaging.classes.index == classes // 2), t.step, 1)
    gather = np.random.default_rng(0).normal(size=(classes, t.n))
    measuring = 2 * sum(seconds(partial(one, gather, gather)) for one in MEASURES.values())

    def one_class(groups: int) -> float:
        """Its slowest stretch, times the groups. Each filters anew the traces that reach it."""
        parts = np.array_split(np.arange(x.n), groups)
        migrations = (time_migration(imaging, x.values[p], t, velocity[p]) for p in parts)
        rivals = {
            str(n): partial(one.gathers, section, velocity[parts[n]], derivative=True)
            for n, one in enumerate(migrations)
        }
        return groups * max(timing.best_times(rivals, 1).values())

    def on_ranks(ranks: int) -> float:
        sizes = group_sizes(ranks, classes, x.n)
        repeating = one_class(len(sizes)) / one_class(1) if len(sizes) > 1 else 1
        own = math.ceil(x.n / ranks)
        exchange = max(sizes) * network.latency + 8 * own * classes * t.n / network.bandwidth
        each = exchange + 6 * network.reduce(0, ranks) + measuring * (own - x.n / ranks)
        return (work - last.work) / ranks * repeating + evaluations * each + last.on_ranks(ranks)

    return Model(serial, work, on_ranks)


def wave_model(folder: Path, task: str, network: Network, planning: float) -> Model:
    data = {"file": folder / "process/data.su", "shots": [SHOTS // 2] * 2}
    job, passes = WAVES | {"task": task, "data": data, "output": folder / task}, 1
    few = {"iterations": MEASURED_ITERATIONS, "tolerance": 0}
    sections: dict[str, Any] = {"lsrtm": few, "fwi": {**few, "stages": [{}]}}
    job |= {task: sections[task]} if task in sections else {}
    summary = run(job)
    serial, work = serial_and_work(summary)
    serial -= summary["seconds"]["plan"]
    if task in sections:
        passes, scale = ITERATIONS, ITERATIONS / MEASURED_ITERATIONS
        serial, work = serial * scale, work * scale
    solve = max(summary["seconds"].get("solve", 0) - serial, 0)  # its shared part
    work, passes = work - solve, passes + SOLVE_PASSES * bool(solve)
    size = 8 * 4481 * 561 * 4  # a model there, and up to three sums back

    def on_ranks(ranks: int) -> float:
        return (
            work * math.ceil(SHOTS / ranks)
            + solve / min(ranks, SOLVE_RANKS)
            + passes * network.reduce(size, ranks)
        )

    return Model(serial + planning, work * SHOTS + solve, on_ranks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", default=["kirchhoff", "rtm", "lsm", "lsrtm", "fwi"])
    parser.add_argument("--latency", type=float, default=5e-6, help="seconds")
    parser.add_argument("--bandwidth", type=float, default=5e9, help="bytes a second")
    given = parser.parse_args()
    folder, network = given.folder.resolve(), Network(given.latency, given.bandwidth)
    print(f"| task | work (s) | serial (s) | {' | '.join(map(str, RANKS))} ranks | on 300 (s) |")
    whole = WAVES | {"task": "rtm", "data": folder / "process/data.su", "output": folder / "rtm"}
    planning = timing.best_times({"": partial(planned, whole)}, 1)[""]
    for task in given.tasks:
        if task == "kirchhoff":
            models = kirchhoff_models(folder, network)
        else:
            models = {task: wave_model(folder, task, network, planning)}
        print(*(model.row(name) for name, model in models.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main()
