"""Task process on a raw line that needs every step: its rate, its scaling and its memory."""

import timing  # isort: skip

import tempfile
from pathlib import Path

import numpy as np

import hpcseis
from hpcseis.processing.spoiling import Faults, Spoiling
from hpcseis.processing.surface_consistent import SurfaceModel

SHOTS, CHANNELS, TIME = 200, 96, hpcseis.Axis("t", 1000, 0.002)
WANTED_RATE = 2000  # traces a second
FAULTS = Faults(
    statics=0.005, gains=4, first_arrival=(2000, 5), ground_roll=(450, 20),
    reverberation=(0.04, -0.5), minimum_phase=True, hum=50, reversed=0.02, wild=0.02, spikes=0.02,
)  # fmt: skip


def write_line(path: Path, shots: int) -> Path:
    offset, source_x = (
        25.0 * np.arange(1, CHANNELS + 1),
        np.repeat(25.0 * np.arange(shots), CHANNELS),
    )
    survey = hpcseis.Survey(source_x, source_x + np.tile(offset, shots), TIME)
    clean = np.zeros((CHANNELS, TIME.n), np.float32)
    for t in (0.4, 0.75, 1.1, 1.4, 1.7):
        phase = (np.pi * 28 * (TIME.values - np.hypot(t, offset / (1800 + 350 * t))[:, None])) ** 2
        clean += (1 - 2 * phase) * np.exp(-phase) / t
    spoiling = Spoiling(SurfaceModel.of(survey), hpcseis.Ricker(28), FAULTS, seed=0)
    traces = np.random.default_rng(0).standard_normal((len(survey), TIME.n), np.float32) / 20
    for shot in survey.shots:
        raw = traces[shot] + spoiling(clean, shot)
        spoiling.record(raw, shot, float(clean.max()))
        traces[shot] = raw
    hpcseis.write_su(path, traces, survey)
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short, long = (
            {"task": "process", "output": folder / "out", "data": write_line(folder / f"{n}.su", n)}
            for n in (SHOTS, 4 * SHOTS)
        )
        timing.launch(short, 1, 1)  # compiles the kernels
        small, large = (timing.launch(job, 1, 1) for job in (short, long))
        rate = 4 * SHOTS * CHANNELS / large["seconds"]["total"]
        timing.show("process: traces a second on one core / wanted", rate, WANTED_RATE, "")
        timing.show_scaling("process", long, "clean", "statics", "total", repeats=2)
        timing.show(
            f"process: peak memory, {4 * SHOTS} shots / {SHOTS}",
            large["peak_memory_mb"][0],
            small["peak_memory_mb"][0],
            "MB",
        )


if __name__ == "__main__":
    main()
