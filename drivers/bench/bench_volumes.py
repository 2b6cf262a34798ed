"""3-D Kirchhoff migration against PyLops and against 2-D; and memory against what check says."""

import timing  # isort: skip

import json
import logging
import re
import resource
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

import hpcseis
from hpcseis import Axis, Field, Survey

RECORD, VELOCITY, GRADIENT = Axis("t", 750, 0.004), 2000.0, 0.4
X, Y = Axis("x", 32, 25), Axis("y", 32, 25)
T, Z = Axis("t", 248, 0.008), Axis("z", 248, 8)
SOURCES = np.add.outer(200.0 * np.arange(4) + 75, 100j * np.arange(8) + 25j).ravel()
RECEIVERS = np.add.outer(50.0 * np.arange(16), 200j * np.arange(4) + 100j).ravel()
EVERYTHING: dict[str, Any] = {
    "max_angle": 90,
    "max_stretch": 1e6,
    "gather_spacing": 400,
    "threads": 1,
}
ADDRESSES = 1.1e9  # bytes for each rank, in the last case


def speed() -> None:
    """2048 traces into 32 x 32 x 248 points, or in 2-D 1024 x 248, with every dip and no mute."""
    sources, receivers = np.repeat(SOURCES, len(RECEIVERS)), np.tile(RECEIVERS, len(SOURCES))
    area = Survey(
        sources.real, receivers.real, RECORD, source_y=sources.imag, receiver_y=receivers.imag
    )
    line = Survey(np.repeat(25.0 * np.arange(32), 64), np.tile(12.5 * np.arange(64), 32), RECORD)
    traces = np.random.default_rng(0).standard_normal((len(area), RECORD.n), np.float32)
    along = Axis("x", X.n * Y.n, X.step / Y.n)
    for task, down in (("pstm", T), ("psdm", Z)):

        def velocity(*lateral: Axis, down: Axis = down) -> Field:
            """In depth it is a tilted gradient."""
            x, *_, z = np.meshgrid(*(axis.values for axis in (*lateral, down)), indexing="ij")
            return Field(VELOCITY + GRADIENT * (z + x / 4) * (down is Z), (*lateral, down))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer = Kirchhoff(
                Z.values, X.values, RECORD.values,
                *(np.array([one.imag, one.real, 0 * one.real]) for one in (SOURCES, RECEIVERS)),
                velocity(X, Y).values.swapaxes(0, 1) if down is Z else VELOCITY,
                np.array([0, 1, 0], np.float32), 1, y=Y.values,
                mode="eikonal" if down is Z else "analytic", dynamic=True, engine="numba",
                dtype="float32",
            )  # fmt: skip
        assert np.mean(peer.rmatvec(traces.ravel()) != 0) > 0.9, "the peer has done no work"
        migrate = hpcseis.migrate_depth if down is Z else hpcseis.migrate_time
        best = timing.best_times(
            {
                "peer": partial(peer.rmatvec, traces.ravel()),
                "3-D": partial(migrate, traces, area, velocity(X, Y), **EVERYTHING),
                "2-D": partial(migrate, traces, line, velocity(along), **EVERYTHING),
            },
            repeats=1,
        )
        timing.show(f"PyLops dynamic 3-D Kirchhoff / {task}", best["peer"], best["3-D"])
        timing.show(f"{task}: sums a second in 3-D / in 2-D", best["2-D"], best["3-D"])


def command(job: dict[str, Any], ranks: int, limit: float | None, *arguments: str) -> str:
    path = Path(job["output"]).with_suffix(".yaml")
    path.write_text(json.dumps(job, default=str))

    def limited() -> None:
        if limit:
            resource.setrlimit(resource.RLIMIT_AS, (int(limit), int(limit)))

    launcher = ["mpiexec", "-n", str(ranks)] * (ranks > 1)
    return subprocess.run(
        [*launcher, sys.executable, "-m", "hpcseis", arguments[0], str(path), *arguments[1:]],
        check=True, stdout=subprocess.PIPE, text=True, preexec_fn=limited,
    ).stdout  # fmt: skip


def memory(folder: Path) -> None:
    def axis(n: int, step: float, origin: float = 0) -> dict[str, float]:
        return {"n": n, "step": step, "origin": origin}

    planes = [{"points": [[0, 0, z], [1000, 0, z + 50], [0, 1000, z]]} for z in (300, 600, 900)]
    gradient = {"top": 1800, "gradient": 0.6}
    model = {
        "task": "model",
        "output": folder / "shots",
        "velocity": gradient,
        "wavelet": {"ricker": 15},
        "survey": {
            "sources": {"x": axis(6, 180, 90), "y": axis(18, 60, 30)},
            "receivers": {"x": axis(19, 60), "y": axis(7, 180)},
            "t": axis(301, 0.004),
        },
        "model": {"kind": "kirchhoff", "reflectors": planes},
    }
    hpcseis.run(model | {"report": False}, quiet=True)
    data, analysed = folder / "shots/data.su", folder / "mva/result.h5"
    few, wide = (
        {"file": data, "shots": [50, 50]},
        {"x": axis(1000, 10, -4500), "y": axis(1000, 10, -4500)},
    )
    cases: list[tuple[str, dict[str, Any], int, float | None]] = [
        ("process", {"task": "process", "data": data}, 1, None),
        ("mva", {"task": "mva", "data": data, "mva": {"iterations": 2}}, 1, None),
        ("pstm", {"task": "pstm", "data": data, "velocity": analysed}, 2, None),
        ("psdm", {"task": "psdm", "data": data, "velocity": analysed}, 1, None),
        (
            "60 MB",
            {
                "task": "pstm",
                "data": few,
                "velocity": 2000,
                "grid": {"x": axis(220, 10), "y": axis(220, 10)},
            },
            1,
            None,
        ),
        (
            "1.2 GB",
            {"task": "pstm", "data": few, "velocity": 2000, "grid": wide, "export": "segy"},
            2,
            ADDRESSES,
        ),
    ]
    for name, keys, ranks, limit in cases:
        job = keys | {"output": folder / name.replace(".", "")}
        said = re.search(r"about (\d+) MB", command(job, ranks, limit, "check", "--no-trial"))
        command(job, ranks, limit, "run")
        used = json.loads((job["output"] / "summary.json").read_text())["peak_memory_mb"][0]
        assert said is not None
        label = keys["task"] if name == keys["task"] else f"{keys['task']}, an image of {name}"
        timing.show(f"{label}, {ranks} rank(s): memory / check", used, float(said[1]), "MB")


def main() -> None:
    logging.disable(logging.WARNING)
    if "memory" not in sys.argv:
        speed()
    if "speed" not in sys.argv:
        with tempfile.TemporaryDirectory() as scratch:
            memory(Path(scratch))


if __name__ == "__main__":
    main()
