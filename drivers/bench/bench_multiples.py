"""The Radon transform against PyLops', and SRME against RTM, with its memory."""

import timing  # isort: skip

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pylops.signalprocessing import FourierRadon2D, Radon2D

import hpcseis
from hpcseis.processing.demultiple.radon import ParabolicRadon

SHOTS, CHANNELS, TIME = 240, 96, hpcseis.Axis("t", 751, 0.004)


def radon() -> None:
    offset, curvatures = 50 + 25.0 * np.arange(CHANNELS), np.linspace(-0.1, 0.5, 100)
    ours = ParabolicRadon(offset, curvatures / TIME.step, TIME.n)
    axes = TIME.values, offset, curvatures / offset.max() ** 2
    peers = [
        FourierRadon2D(*axes, nfft=1024, kind="parabolic", engine="numba", dtype="float32"),
        # This one counts curvatures in samples and channels.
        Radon2D(
            *axes[:2],
            axes[2] * 25,
            kind="parabolic",
            centeredh=False,
            engine="numba",
            dtype="float32",
        ),
    ]
    panel = np.random.default_rng(0).standard_normal((len(curvatures), TIME.n), np.float32)
    seconds = timing.best_times(
        {
            "ours": lambda: ours.adjoint(ours.forward(panel)),
            "frequency": lambda: peers[0].H @ (peers[0] @ panel),
            "time": lambda: peers[1].H @ (peers[1] @ panel),
        },
        repeats=10,
    )
    for domain in ("frequency", "time"):
        timing.show(
            f"Radon, there and back: PyLops in {domain} / ours", seconds[domain], seconds["ours"]
        )


def write_line(path: Path, shots: int) -> Path:
    """A level sea floor with its multiples. Their values do not matter to the time."""
    offset, source_x = (
        100 + 25.0 * np.arange(CHANNELS),
        np.repeat(25.0 * np.arange(shots), CHANNELS),
    )
    survey = hpcseis.Survey(source_x, source_x + np.tile(offset, shots), TIME, 8, 8, "line")
    shot = np.zeros((CHANNELS, TIME.n), np.float32)
    for order in range(1, 6):
        phase = (np.pi * 17 * (TIME.values - np.hypot(0.4 * order, offset / 1500)[:, None])) ** 2
        shot -= (-0.3) ** order * (1 - 2 * phase) * np.exp(-phase)
    hpcseis.write_su(path, np.tile(shot, (shots, 1)), survey)
    return path


def prediction(folder: Path) -> None:
    steps = {"multiples": {"method": "srme"}, "deghost": False, "radon": False}
    short, long = (
        {
            "task": "process",
            "output": folder / "out",
            "process": steps,
            "data": write_line(folder / f"{n}.su", n),
        }
        for n in (SHOTS, 3 * SHOTS)
    )
    timing.launch(short | {"process": steps | {"multiples": False}}, 1, 1)  # compiles the kernels
    small, large = timing.launch(short, 1, 1), timing.launch(long, 1, 1)
    rtm: dict[str, Any] = {
        "task": "rtm",
        "output": folder / "rtm",
        "data": {"file": short["data"], "shots": [115, 126]},
    }
    rtm |= {"velocity": {"top": 1500, "gradient": 0.6}, "wavelet": {"ricker": 17}}
    migrated = timing.launch(rtm, 1, 1)["seconds"]["migrate"] * SHOTS / 12
    timing.show("SRME, three iterations / RTM", small["seconds"]["multiples"], migrated)
    timing.show(
        "SRME: one core / two ranks",
        small["seconds"]["multiples"],
        timing.launch(short, 2, 1)["seconds"]["multiples"],
    )
    memory = large["peak_memory_mb"][0], small["peak_memory_mb"][0]
    timing.show(f"process at sea: peak memory, {3 * SHOTS} shots / {SHOTS}", *memory, "MB")


if __name__ == "__main__":
    radon()
    with tempfile.TemporaryDirectory() as scratch:
        prediction(Path(scratch))
