"""RTM and FWI of the built-in 3-D models, and one rough shot against Deepwave.

python drivers/volume_waves.py FOLDER [rtm] [fwi] [deepwave]
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from volumes import peaks

import hpcseis
from hpcseis.medium.builtin import builtin_model

CHANNEL_GRID = {
    "x": {"n": 51, "step": 40},
    "y": {"n": 41, "step": 40, "origin": 200},
    "z": {"n": 23, "step": 20},
}


def run(folder: Path, task: str, **keys: Any) -> hpcseis.Result:
    result = hpcseis.run(
        {"task": task, "output": folder / task, **keys}, overwrite=True, quiet=True
    )
    assert result is not None
    print(f"  {task}: {result.summary['seconds']['total']:.0f} s", *result.summary["warnings"])
    return result


def stations(x: tuple[int, float, float], y: tuple[int, float, float]) -> dict[str, Any]:
    keys = ("n", "step", "origin")
    return {"x": dict(zip(keys, x, strict=True)), "y": dict(zip(keys, y, strict=True)), "z": 20}


def migrate(folder: Path) -> None:
    survey = {
        "sources": stations((5, 400, 200), (5, 400, 200)),
        "receivers": stations((51, 40, 0), (51, 40, 0)),
        "t": {"n": 176, "step": 0.008},
    }
    common = {"wavelet": {"ricker": 12}}
    run(folder, "model", velocity={"builtin": "salt_dome"}, survey=survey, **common)
    conditions = ["true_amplitude", "laplacian", "correlation", "illumination"]
    image = run(
        folder, "rtm", data=folder / "model/data.su", rtm={"conditions": conditions},
        velocity={"builtin": "salt_dome", "smooth": 30}, **common,
    )["image"]  # fmt: skip
    x, y = np.meshgrid(*(axis.values for axis in image.axes[:2]), indexing="ij")
    across = np.hypot((x - 1100) / 450, (y - 1050) / 500)
    is_inner = (np.abs(x - 1000) <= 700) & (np.abs(y - 1000) <= 700)
    for name, columns, true in (
        ("the plane", is_inner & (across > 1.4), 800 + 0.1 * x + 0.05 * y),
        ("the salt's top", across < 0.5, 560 + 300 * across**2 + 100 * across**6),
    ):
        depth, height, _ = peaks(image, columns, true[columns], 70)
        missed = np.abs(depth - true[columns])
        print(
            f"  {name}: {np.median(missed):.1f} m off, {missed.max():.1f} m at worst, in "
            f"{columns.sum()} columns; its height is {np.median(height):.3f}"
        )


def invert(folder: Path) -> None:
    survey = {
        "sources": stations((4, 600, 100), (3, 700, 300)),
        "receivers": stations((26, 80, 0), (21, 80, 200)),
        "t": {"n": 151, "step": 0.008},
    }
    common = {"wavelet": {"ricker": 7}, "grid": CHANNEL_GRID}
    run(folder, "model", velocity={"builtin": "channel"}, survey=survey, **common)
    result = run(
        folder, "fwi", data=folder / "model/data.su", velocity={"builtin": "salt_dome"},
        fwi={"iterations": 6, "true_velocity": {"builtin": "channel"}}, **common,
    )  # fmt: skip
    x, y, z = result["velocity"].axes
    true = builtin_model("channel", x, z, y).values
    before, after = (np.std(result[name].values - true) for name in ("start_velocity", "velocity"))
    print(f"  RMS error: {before:.1f} m/s, then {after:.1f}, which is {after / before:.2f} of it")


def against_deepwave(folder: Path) -> None:
    """Deepwave gets a short step, since it does not correct time dispersion."""
    sys.path.append(str(Path(__file__).parent / "bench"))
    from wave_peers import Shot, with_deepwave

    axes = tuple(hpcseis.Axis(name, n, 10) for name, n in zip("xyz", (70, 60, 50), strict=True))
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(70, 60, 50)), 1.2)
    speeds = 2200 + 150 * noise / noise.std() + 700 * (axes[2].values > 300)
    velocity = hpcseis.Field(speeds.astype(np.float32), axes, "m/s")
    receivers = np.array([(x, y, 30.0) for x in range(20, 700, 90) for y in range(20, 600, 110)])
    shot = Shot(velocity, np.array([[250.0, 200, 50]]), receivers, 15, 8, 0.0004, 1500, 20)
    theirs = with_deepwave(shot)[0]()[:, ::10]
    survey = shot.survey().timed(hpcseis.Axis("t", theirs.shape[1], 0.004))
    found = hpcseis.WaveOperator(velocity, survey, hpcseis.Ricker(15, shot.delay)).forward()
    errors = np.linalg.norm(found - theirs, axis=1) / np.linalg.norm(theirs, axis=1)
    print(f"  the traces differ by {np.median(errors):.2%}, and by {errors.max():.2%} at worst")


def main() -> None:
    cases = {"rtm": migrate, "fwi": invert, "deepwave": against_deepwave}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(cases))
    given = parser.parse_args()
    for case in given.cases:
        print(f"{case}:", flush=True)
        cases[case](given.folder.resolve() / case)


if __name__ == "__main__":
    main()
