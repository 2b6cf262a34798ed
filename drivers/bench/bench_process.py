"""Task process on a raw line that needs every step: its rate, its scaling and its memory."""

import timing  # isort: skip

import tempfile
from pathlib import Path

import numpy as np

import hpcseis
from hpcseis.processing.spoiling import Faults, Spoiling
from hpcseis.processing.statics.surface_consistent import SurfaceModel

SHOTS, CHANNELS, TIME = 200, 96, hpcseis.Axis("t", 1000, 0.002)
WANTED_RATE, WANTED_TRIALS = 3000, 15  # traces a second, and seconds
LONGER = 10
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
            for n in (SHOTS, LONGER * SHOTS)
        )
        timing.launch(short, 1, 1)  # compiles the kernels
        small, large = (timing.launch(job, 1, 1) for job in (short, long))
        rate = LONGER * SHOTS * CHANNELS / large["seconds"]["total"]
        timing.show("process: traces a second on one core / wanted", rate, WANTED_RATE, "")
        trials, memory = (
            [one["seconds"]["trials"] for one in (large, small)],
            [one["peak_memory_mb"][0] for one in (large, small)],
        )
        timing.show("process: trials on one core / wanted", trials[0], WANTED_TRIALS)
        timing.show(f"process: trials, {LONGER * SHOTS} shots / {SHOTS}", trials[0], trials[1])
        label = f"process: peak memory, {LONGER * SHOTS} shots / {SHOTS}"
        timing.show(label, memory[0], memory[1], "MB")
        timing.show_scaling("process", long, "clean", "residual_statics", "total", repeats=1)


if __name__ == "__main__":
    main()
