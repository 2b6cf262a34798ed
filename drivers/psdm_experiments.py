"""Kirchhoff and beam migration of single offset sections, after Ferreira (2007), chapters 5 and 6.

Prints a table, and leaves a report of every migration.

    python drivers/psdm_experiments.py
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import hpcseis

X = np.arange(-1000, 5001, 20.0)
GRID = {"x": {"n": 301, "step": 10, "origin": 500}, "z": {"n": 301, "step": 5, "origin": 200}}
GRADIENT = {"top": 1800, "gradient": 0.4}
SHOTS = {"n": 321, "step": 12.5}
METHODS = ("kirchhoff", "beams", "gaussian_beams")


def bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((x - centre) / width) ** 2))


ANTICLINE = np.c_[X, 1300 - 450 * bump(X, 2000, 700)]
# name: (velocity, reflector, the x at which it is measured)
EXPERIMENTS: dict[str, tuple[Any, np.ndarray, float]] = {
    "diffractor": (2000, np.array([[2000, 900]]), 2000),
    "flat": (2000, np.c_[X, 0 * X + 900], 2000),
    "dip of 20 degrees": (2000, np.c_[X, 900 + 0.364 * (X - 2000)][40:], 2000),
    "flank of 45 degrees": (2000, np.array([[1400, 1400], [2300, 500]]), 1900),
    "syncline, trough": (2000, np.c_[X, 800 + 500 * bump(X, 2000, 450)], 2000),
    "anticline in a gradient": (GRADIENT, ANTICLINE, 2000),
}


def run(folder: Path, task: str, **keys: Any) -> hpcseis.Result:
    result = hpcseis.run({"task": task, "output": folder, **keys}, overwrite=True, quiet=True)
    assert result is not None, "run this driver on one rank"
    return result


def section(
    folder: Path,
    velocity: Any,
    reflectors: list[np.ndarray],
    shots: Any = SHOTS,
    frequency: float = 20,
) -> Path:
    survey = {
        "sources": {"x": shots},
        "receivers": {"offset": {"n": 1, "step": 1, "origin": 200}},
        "t": {"n": 626, "step": 0.004},
    }
    model = {"kind": "kirchhoff", "reflectors": [{"points": one.tolist()} for one in reflectors]}
    run(
        folder,
        "model",
        velocity=velocity,
        wavelet={"ricker": frequency},
        survey=survey,
        model=model,
        report=False,
    )
    return folder / "data.su"


def with_noise(data: Path, share: float) -> Path:
    """Noise in the wavelet's own band, with an RMS of `share` times the strongest sample."""
    traces, survey = hpcseis.read_traces(data)
    white = np.random.default_rng(0).normal(size=traces.shape)
    noise = ndimage.gaussian_filter1d(white, 1 / (np.pi * 20 * 2**0.5 * survey.time.step), order=2)
    hpcseis.write_su(
        data.with_name("noisy.su"), traces + share * traces.max() * noise / noise.std(), survey
    )
    return data.with_name("noisy.su")


def migrate(folder: Path, data: Path, velocity: Any, method: str) -> hpcseis.Field:
    return run(
        folder / method, "psdm", data=data, velocity=velocity, grid=GRID, psdm={"method": method}
    )["image"]


def peak(image: hpcseis.Field, at: float) -> tuple[float, float]:
    x, z = image.axes
    column = image.values[round((at - x.origin) / x.step)]
    return float(column.max()), float(z.values[column.argmax()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", type=float, default=0.2, help="RMS over the strongest sample")
    parser.add_argument("--output", type=Path, default=Path("out/psdm_experiments"))
    arguments = parser.parse_args()
    output = arguments.output

    print("| reflector (0.1) | depth (m) |", " | ".join(METHODS), "| gains in noise (dB) |")
    print("|---|---|---|---|---|---|")
    for name, (velocity, points, at) in EXPERIMENTS.items():
        folder = output / name.split()[0].rstrip(",")
        data = section(folder / "model", velocity, [points])
        noisy_data = with_noise(data, arguments.noise)
        clean = [migrate(folder / "clean", data, velocity, method) for method in METHODS]
        noisy = [migrate(folder / "noisy", noisy_data, velocity, method) for method in METHODS]
        plain, *others = (np.linalg.norm(image.values - clean[0].values) for image in noisy)
        peaks = " | ".join("{:.3f}, {:.0f}".format(*peak(image, at)) for image in clean)
        gains = ", ".join(f"{20 * np.log10(plain / error):.1f}" for error in others)
        print(f"| {name} | {np.interp(at, *points.T):.0f} | {peaks} | {gains} |")

    for error in (-20, -10, -5, 5, 10, 20):
        wrong = {key: value * (1 + error / 100) for key, value in GRADIENT.items()}
        folder, data = output / f"error{error:+d}", output / "anticline/model/data.su"
        depths = [peak(migrate(folder, data, wrong, method), 2000)[1] for method in METHODS]
        print(f"velocity {error:+d}%: the 850 m crest is at {depths} m")

    print(f"the reports are under {output}")


if __name__ == "__main__":
    main()
