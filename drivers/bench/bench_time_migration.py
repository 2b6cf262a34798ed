"""Time migration against PyLops; the price of a gradient; scaling; memory."""

import timing  # isort: skip

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

import hpcseis
from hpcseis.migration.kirchhoff.time.imaging import time_migration
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import Team
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.mva import MvaJob, plan

VELOCITY = 2000.0


def against_pylops() -> None:
    """4000 traces into 400 x 250 points, with nothing muted and every dip on both sides."""
    sources, receivers = np.arange(40) * 100.0, np.arange(100) * 40.0
    record = hpcseis.Axis("t", 1000, 0.004)
    x, t = hpcseis.Axis("x", 400, 10), hpcseis.Axis("t", 250, 0.008, 0.008)
    traces = np.random.default_rng(0).standard_normal((40, 100, record.n), np.float32)
    survey = hpcseis.Survey(np.repeat(sources, 100), np.tile(receivers, 40), record)
    velocity = hpcseis.Field(np.full((x.n, t.n), VELOCITY), (x, t))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = Kirchhoff(
            t.values * VELOCITY / 2, x.values, record.values,
            np.array([sources, 0 * sources]), np.array([receivers, 0 * receivers]),
            VELOCITY, np.array([0, 1, 0], np.float32), 1,
            mode="analytic", dynamic=True, engine="numba", dtype="float32",
        )  # fmt: skip

    def ours() -> object:
        flat = traces.reshape(len(survey), -1)
        return hpcseis.migrate_time(
            flat, survey, velocity, max_angle=90, max_stretch=1e6, threads=1
        )

    best = timing.best_times({"ours": ours, "peer": lambda: peer.H @ traces})
    timing.show("PyLops dynamic Kirchhoff / pstm", best["peer"], best["ours"])


def modelled_line(folder: Path, shots: int, channels: int) -> Path:
    job = {
        "task": "model",
        "output": folder,
        "report": False,
        "velocity": {"top": 1500, "gradient": 0.5},
        "wavelet": {"ricker": 20},
        "survey": {
            "sources": {"x": {"n": shots, "step": 25}},
            "receivers": {"offset": {"n": channels, "step": 25, "origin": 100}},
            "t": {"n": 751, "step": 0.004},
        },
        "model": {"kind": "kirchhoff", "reflectors": [{"points": [[-1e3, 600], [9e3, 2000]]}]},
    }
    hpcseis.run(job, quiet=True)
    return folder / "data.su"


def gradient_price(job: dict[str, Any]) -> None:
    settings = load_job(job)
    assert isinstance(settings, MvaJob)
    planned, context = plan(settings).analysis, Context(Team(threads=1))
    analysis = planned.gathers(context)
    start = planned.start
    grid = planned.sampling.grid
    t = planned.sampling.t
    analysis.freeze(start)
    sections = planned.imaging.load(np.arange(len(planned.imaging.data.survey)), t.step, 1)
    velocity = start.rms(grid, t)
    migration = time_migration(planned.imaging, grid.places, t, velocity)
    random = np.random.default_rng(0)

    def gradient() -> object:
        moved = start.with_coefficients(start.coefficients + random.random())  # or it is cached
        return analysis.evaluate(moved, "product")

    best = timing.best_times(
        {"gradient": gradient, "plain": lambda: migration.gathers(sections, velocity)}
    )
    timing.show("objective and gradient / migration", best["gradient"], best["plain"])


def memory(job: dict[str, Any], tiny_line: Path) -> None:
    """The interpreter's own memory is that of the same job on a line of 16 traces."""
    for ranks in (1, 2):
        idle = max(timing.launch({**job, "data": tiny_line}, ranks, 1)["peak_memory_mb"])
        used = max(timing.launch(job, ranks, 1)["peak_memory_mb"]) - idle
        result = hpcseis.open_result(job["output"])
        images = result["image"].values.nbytes + result["gathers"].values.nbytes / ranks
        allowed = (3 * Path(job["data"]).stat().st_size / ranks + images) / 1e6
        label = f"{job['task']}, {ranks} rank(s): memory / (3 x traces + images)"
        timing.show(label, used, allowed, "MB")


def main() -> None:
    against_pylops()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        line, tiny = modelled_line(folder / "line", 160, 96), modelled_line(folder / "tiny", 4, 4)
        pstm = {
            "task": "pstm",
            "output": folder / "out",
            "data": line,
            "velocity": {"top": 1500, "gradient": 400},
        }
        mva = {**pstm, "task": "mva", "mva": {"objective": "product", "iterations": 8}}
        gradient_price(mva)
        timing.show_scaling("pstm", pstm, "migrate")
        timing.show_scaling("mva iterations", mva, "optimize")
        memory(pstm, tiny)
        memory(mva, tiny)


if __name__ == "__main__":
    main()
