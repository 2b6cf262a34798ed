"""Reading a line ten times as long, and each rank's memory while it is migrated."""

import timing  # isort: skip

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import hpcseis

SHOTS, CHANNELS, TIME = 240, 96, hpcseis.Axis("t", 751, 0.004)


def write_line(path: Path, shots: int) -> Path:
    source_x = np.repeat(25.0 * np.arange(shots), CHANNELS)
    survey = hpcseis.Survey(
        source_x, source_x - np.tile(150 + 25 * np.arange(CHANNELS), shots), TIME
    )
    trace = np.random.default_rng(0).standard_normal(TIME.n, np.float32)
    hpcseis.write_su(path, np.broadcast_to(trace, (len(survey), TIME.n)), survey)
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        lines = {str(n): write_line(folder / f"{n}.su", n) for n in (4, SHOTS, 10 * SHOTS)}
        tiny, _, long = lines.values()
        *_, once, tenfold = timing.best_times(
            {n: partial(hpcseis.read_traces, path) for n, path in lines.items()}
        ).values()
        timing.show(f"reading {10 * SHOTS} shots / {SHOTS} shots", tenfold, once)

        grid = {"x": {"n": 20, "step": 25}}
        job = {"task": "pstm", "output": folder / "out", "velocity": 2000, "grid": grid}
        idle, busy = (
            max(timing.launch(job | {"data": path}, 2, 1)["peak_memory_mb"])
            for path in (tiny, long)
        )
        timing.show(
            "pstm on two ranks: a rank's memory / its half of the file",
            busy - idle,
            long.stat().st_size / 2e6,
            "MB",
        )


if __name__ == "__main__":
    main()
