"""Task auto where time migration fails: under a lens and a wedge, and under weathering.

python drivers/tomography_lines.py [--folder FOLDER]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import hpcseis
from hpcseis import Axis, Field

X, Z = Axis("x", 401, 20), Axis("z", 131, 20)
BEDS, FLAT_BED = (250, 500, 800, 1100, 1400, 1700, 2000, 2300), 1700
SOIL, ROCK = 800, 2000


def lens_and_wedge() -> Field:
    """A lens that is 15% slow, and a wedge that is 10% fast, in a gradient."""
    x, z = X.values[:, None], Z.values
    lens = np.exp(-(((x - 3000) / 600) ** 2) - ((z - 650) / 200) ** 2)
    thickness = np.clip((x - 4200) / 5, 0, 400)
    wedge = np.tanh(thickness / 100) * np.exp(-(((z - 1000) / (thickness / 2 + 40)) ** 2))
    return Field((1700 + 0.6 * z) * (1 - 0.15 * lens + 0.1 * wedge), (X, Z), "m/s")


def velocity_keys(path: Path, velocity: Field) -> dict[str, Any]:
    path.parent.mkdir(parents=True, exist_ok=True)
    velocity.values.astype("<f4").tofile(path)
    axes = {a.name: {"n": a.n, "step": a.step, "origin": a.origin} for a in velocity.axes}
    return {"file": path, **axes}


def run(output: Path, **job: Any) -> hpcseis.Result:
    result = hpcseis.run(
        job | {"output": output, "report": False}, quiet=True, resume=True, overwrite=True
    )
    assert result is not None
    return result


def lens_shots(folder: Path) -> Path:
    reflectors = [
        {"points": [[0, z], [X.last, z]], "coefficient": 0.1 * (-1) ** n}
        for n, z in enumerate(BEDS)
    ]
    survey = {
        "sources": {"x": {"n": 111, "step": 50, "origin": 100}},
        "receivers": {"offset": {"n": 48, "step": 50, "origin": 50}},
        "t": {"n": 626, "step": 0.004},
    }
    model = {"kind": "kirchhoff", "reflectors": reflectors, "noise": 1.0}
    velocity = velocity_keys(folder / "lens.bin", lens_and_wedge())
    keys = {"velocity": velocity, "wavelet": {"ricker": 20}, "survey": survey, "model": model}
    run(folder / "lens", task="model", **keys)
    return folder / "lens/data.su"


def bed_depths(image: Field, x: Axis, depth: float, sign: int, reach: float = 120) -> np.ndarray:
    near = Axis.covering("z", depth - reach, depth + reach, 1)
    return near.values[(sign * image.resampled(x, near).values).argmax(axis=1)]


def under_a_lens(folder: Path) -> None:
    result = run(folder / "lens_auto", task="auto", data=lens_shots(folder))
    window = Axis.covering("x", 1500, 5500, 20), Axis.covering("z", 100, 2200, 20)
    start = hpcseis.open_result(folder / "lens_auto/tomography")["start_velocity"]
    for name, velocity in (("time migration", start), ("tomography", result["velocity"])):
        error = velocity.resampled(*window).values / lens_and_wedge().resampled(*window).values - 1
        print(f"lens and wedge, {name}: mean velocity error {np.abs(error).mean():.2%}")
    depths = bed_depths(result["image"], window[0], FLAT_BED, (-1) ** BEDS.index(FLAT_BED))
    print(f"the bed at {FLAT_BED} m is at most {np.abs(depths - FLAT_BED).max():.0f} m off")


def thickness(x: np.ndarray) -> np.ndarray:
    return 22 + 12 * np.sin(2 * np.pi * x / 1600)


def weathered_shots(folder: Path) -> Path:
    """A spread of 400 m each way, over a layer whose thickness has a wavelength of 1600 m."""
    x, z = Axis("x", 801, 4), Axis("z", 131, 4)
    share = np.clip((thickness(x.values)[:, None] - z.values) / z.step + 0.5, 0, 1)
    rock = np.where(z.values < 250, ROCK, np.where(z.values < 400, 2500, 3000))
    velocity = Field(1 / (share / SOIL + (1 - share) / rock), (x, z), "m/s")
    survey = {
        "sources": {"x": {"n": 61, "step": 40, "origin": 400}},
        "receivers": {"offset": {"n": 81, "step": 10, "origin": -400}},
        "t": {"n": 351, "step": 0.002},
    }
    keys = {"velocity": velocity_keys(folder / "weathered.bin", velocity), "survey": survey}
    run(folder / "weathered", task="model", wavelet={"ricker": 30}, model={"noise": 0.002}, **keys)
    return folder / "weathered/data.su"


def under_weathering(folder: Path) -> None:
    shots, x = weathered_shots(folder), Axis.covering("x", 500, 2700, 20)
    truth = thickness(x.values) * (1 / SOIL - 1 / ROCK)
    for name, refraction in (("with", None), ("without", False)):
        output = folder / f"{name}_refraction"
        result = run(output, task="auto", data=shots, auto={"refraction": refraction})
        error = (
            hpcseis.open_result(output / "process")["statics/receiver"].resampled(x).values - truth
        )
        depths = bed_depths(result["image"], x, 250, 1, 60)
        print(
            f"{name} refraction: statics of {1e3 * truth.min():.0f} to {1e3 * truth.max():.0f} ms "
            f"are at most {1e3 * np.abs(error).max():.1f} ms off; the bed at 250 m lies at "
            f"{depths.min():.0f} to {depths.max():.0f} m"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("out/tomography"))
    folder = parser.parse_args().folder
    under_a_lens(folder)
    under_weathering(folder)


if __name__ == "__main__":
    main()
