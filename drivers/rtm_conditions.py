"""The imaging conditions side by side, in the sharp velocity that provokes backscatter.

After Santos, Pestana and Araujo (2012): two layers, 2000 over 2500 m/s, and a salt body.

    mpiexec -n 2 python drivers/rtm_conditions.py
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import hpcseis

CONDITIONS = [
    "correlation",
    "illumination",
    "laplacian",
    "decomposition",
    "poynting",
    "true_amplitude",
]
INTERFACE, SMOOTHING = 800.0, 40.0  # metres


def model_and_migrate(
    folder: Path, medium: dict[str, Any], width: float, shots: int, scheme: str
) -> hpcseis.Result | None:
    spread = {"x": {"n": round(width / 10), "step": 10}, "z": 10}
    sources = {"x": {"n": shots, "step": width / shots, "origin": width / shots / 2}, "z": 10}
    survey = {"sources": sources, "receivers": spread, "t": {"n": 501, "step": 0.004}}
    common = medium | {"wave": {"scheme": scheme}}
    model = {"task": "model", "output": folder / "model", "survey": survey}
    hpcseis.run(common | model, overwrite=True, quiet=True)
    rtm = {"task": "rtm", "output": folder / "rtm", "data": {"file": folder / "model/data.su"}}
    return hpcseis.run(
        common | rtm | {"rtm": {"conditions": CONDITIONS}}, overwrite=True, quiet=True
    )


def backscatter(image: hpcseis.Field) -> float:
    """The RMS of the smoothed image above the reflector over the reflector's peak, in decibels."""
    x, z = image.axes
    middle = slice(x.n // 4, -x.n // 4)
    smooth = ndimage.gaussian_filter(image.values, (SMOOTHING / x.step, SMOOTHING / z.step))
    above = smooth[middle, (z.values > 200) & (z.values < INTERFACE - 200)]
    peak = np.abs(image.values[middle, np.abs(z.values - INTERFACE) < 50]).max(axis=1).mean()
    return float(20 * np.log10(np.sqrt(np.mean(above**2)) / peak))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=40)
    parser.add_argument("--scheme", choices=("fd", "rem"), default="fd")
    parser.add_argument("--output", type=Path, default=Path("out/conditions"))
    arguments = parser.parse_args()

    two_layers = {"velocity": {"builtin": "two_layers"}, "wavelet": {"ricker": 15}}
    salt = {"velocity": {"builtin": "diffractors"}, "wavelet": {"ricker": 25}}
    for name, medium, width in (("two_layers", two_layers, 3000), ("salt", salt, 2490)):
        folder = arguments.output / name
        result = model_and_migrate(folder, medium, width, arguments.shots, arguments.scheme)
        if result is None:  # not rank 0
            continue
        if name == "two_layers":
            levels = {
                condition: backscatter(result[f"images/{condition}"]) for condition in CONDITIONS
            }
            for condition, level in levels.items():
                print(f"{condition:<16}{levels['correlation'] - level:5.1f} dB less backscatter")
        print(f"the report is in {result.folder}")


if __name__ == "__main__":
    main()
